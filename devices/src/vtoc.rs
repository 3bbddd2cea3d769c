//! The volume label and the table of contents, as z/OS and Hercules' tools read them.

use chrono::Datelike;

use crate::ebcdic;
use crate::extent::Extent;
use crate::geometry::Device;
use crate::track;

const KEY_BYTES: usize = 44;
const DATA_BYTES: usize = 96;
const FORMAT_1_EXTENTS: usize = 3;
const FORMAT_3_EXTENTS: usize = 13;
const EXTENT_BYTES: usize = 10;
/// Where a format 1 or 3 DSCB holds the address of the next format 3.
const CHAIN: usize = 135;
/// The format 4 and the format 5.
const FIXED_DSCBS: usize = 2;

/// z/OS allows a data set no more on one volume.
pub(crate) const MAX_EXTENTS: usize = 123;

/// Where the label's serial and owner lie on track 0: after the home address, R0, IPL1, IPL2 and VOL1's key.
const LABEL_OFFSET: usize = 5 + 16 + (8 + 4 + 24) + (8 + 4 + 144) + (8 + 4);
pub(crate) const OWNER_FIELD: std::ops::Range<usize> = LABEL_OFFSET + 41..LABEL_OFFSET + 51;

type Dscb = [u8; KEY_BYTES + DATA_BYTES];

/// A data set as a VTOC lists it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct VtocEntry {
    /// Up to 44 capitals, digits, `@`, `#`, `$` and dots.
    pub name: String,
    /// Days since 1970.
    pub created_day: u32,
    /// All its extents in order, on whichever volume.
    pub extents: Vec<Extent>,
}

/// How many DSCBs a VTOC has for data sets.
pub(crate) fn capacity(device: Device) -> usize {
    device.vtoc_tracks() as usize * device.records_per_track(KEY_BYTES, DATA_BYTES) - FIXED_DSCBS
}

/// How many DSCBs a data set needs on a volume where it has `extents`.
pub(crate) fn dscbs_for(extents: usize) -> usize {
    if extents == 0 { 0 } else { 1 + extents.saturating_sub(FORMAT_1_EXTENTS).div_ceil(FORMAT_3_EXTENTS) }
}

/// The image of track 0: two empty IPL records and the label.
pub(crate) fn label_track(device: Device, serial: &str, owner: &str) -> Vec<u8> {
    let mut keys = [0; 12];
    ebcdic::put(&mut keys, "IPL1IPL2VOL1");
    let mut label = [0; 80];
    ebcdic::put(&mut label, &format!("VOL1{serial:6}{:31}{owner}", ""));
    label[11..16].copy_from_slice(&address(device, 0));
    let records = [(&keys[..4], &[][..], 24), (&keys[4..8], &[], 144), (&keys[8..], &label, label.len())];
    let mut slot = vec![0; device.slot_bytes()];
    track::format(device, 0, &mut slot, records.into_iter());
    slot
}

/// What one volume's VTOC says.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Vtoc {
    /// The volume's place in its group.
    pub(crate) volume: u16,
    pub(crate) cylinders: u32,
    pub(crate) entries: Vec<VtocEntry>,
}

impl Vtoc {
    /// The images of the VTOC's tracks, which start at track 1.
    pub(crate) fn tracks(&self, device: Device, serial: &str) -> Vec<u8> {
        let mut dscbs = vec![[0; _], format_5()];
        let mut last_format_1 = 1;
        for entry in &self.entries {
            last_format_1 = dscbs.len();
            self.describe(device, serial, entry, &mut dscbs);
        }
        let total = capacity(device) + FIXED_DSCBS;
        assert!(dscbs.len() <= total, "allocation leaves room in the VTOC");
        dscbs[0] = self.format_4(device, last_format_1, total - dscbs.len());
        dscbs.resize(total, [0; _]);

        let mut image = vec![0; device.vtoc_tracks() as usize * device.slot_bytes()];
        let by_track = dscbs.chunks(device.records_per_track(KEY_BYTES, DATA_BYTES));
        for (track, (slot, dscbs)) in (1..).zip(image.chunks_mut(device.slot_bytes()).zip(by_track)) {
            let records = dscbs.iter().map(|dscb| (&dscb[..KEY_BYTES], &dscb[KEY_BYTES..], DATA_BYTES));
            track::format(device, track, slot, records);
        }
        image
    }

    /// Appends a data set's format 1 DSCB and its chain of format 3.
    fn describe(&self, device: Device, serial: &str, entry: &VtocEntry, dscbs: &mut Vec<Dscb>) {
        let extents: Vec<_> = entry.extents.iter().filter(|extent| extent.volume == self.volume).collect();
        let mut dscb = self.format_1(device, serial, entry, &extents);
        for (sequence, extent) in extents.iter().enumerate() {
            let slot = sequence.checked_sub(FORMAT_1_EXTENTS).map(|later| later % FORMAT_3_EXTENTS);
            if slot == Some(0) {
                dscb[CHAIN..].copy_from_slice(&address(device, dscbs.len() + 1));
                dscbs.push(std::mem::replace(&mut dscb, format_3()));
            }
            let at = match slot {
                None => 105 + sequence * EXTENT_BYTES,
                Some(slot @ 0..4) => 4 + slot * EXTENT_BYTES,
                Some(slot) => 5 + slot * EXTENT_BYTES,
            };
            put_extent(&mut dscb[at..], device, sequence, extent.first_track, extent.tracks);
        }
        dscbs.push(dscb);
    }

    fn format_1(&self, device: Device, serial: &str, entry: &VtocEntry, extents: &[&Extent]) -> Dscb {
        let mut volumes: Vec<u16> = entry.extents.iter().map(|extent| extent.volume).collect();
        volumes.dedup();
        let number = volumes.iter().position(|&volume| volume == self.volume).unwrap_or(0) as u16 + 1;
        let created = chrono::DateTime::from_timestamp(i64::from(entry.created_day) * 86_400, 0);
        let created = created.unwrap_or_default();
        let block_bytes = (device.block_bytes() as u16).to_be_bytes();
        let tracks: u32 = extents.iter().map(|extent| extent.tracks).sum();

        let mut dscb = [0; _];
        ebcdic::put(&mut dscb[..KEY_BYTES], &entry.name);
        dscb[44] = 0xF1;
        ebcdic::put(&mut dscb[45..51], serial);
        dscb[51..53].copy_from_slice(&number.to_be_bytes());
        dscb[53] = (created.year() - 1900) as u8;
        dscb[54..56].copy_from_slice(&(created.ordinal() as u16).to_be_bytes());
        dscb[59] = extents.len() as u8;
        ebcdic::put(&mut dscb[62..75], "ESPALIER");
        dscb[82] = 0x40; // DSORG=PS
        dscb[84] = 0x80; // RECFM=F
        dscb[86..88].copy_from_slice(&block_bytes);
        dscb[88..90].copy_from_slice(&block_bytes);
        dscb[93] = if volumes.last().is_none_or(|&last| last == self.volume) { 0x80 } else { 0 };
        dscb[94..98].copy_from_slice(&[0x80, 0, 0, 1]); // grows by tracks
        if let Some(last_track) = tracks.checked_sub(1) {
            dscb[98..100].copy_from_slice(&(last_track as u16).to_be_bytes());
            dscb[100] = device.blocks_per_track() as u8;
        }
        dscb
    }

    fn format_4(&self, device: Device, last_format_1: usize, unused: usize) -> Dscb {
        let (constants, directory_blocks) = device.vtoc_constants();
        let mut dscb = [0; _];
        dscb[..KEY_BYTES].fill(0x04);
        dscb[44] = 0xF4;
        dscb[45..50].copy_from_slice(&address(device, last_format_1));
        dscb[50..52].copy_from_slice(&(unused as u16).to_be_bytes());
        dscb[52..56].copy_from_slice(&device.cchh(self.cylinders * device.heads()));
        dscb[58] = 0x80; // the format 5 does not list the free space
        dscb[59] = 1;
        dscb[62..64].copy_from_slice(&(self.cylinders as u16).to_be_bytes());
        dscb[64..66].copy_from_slice(&(device.heads() as u16).to_be_bytes());
        dscb[66..68].copy_from_slice(&(device.track_bytes() as u16).to_be_bytes());
        dscb[68..74].copy_from_slice(&constants);
        dscb[74] = device.records_per_track(KEY_BYTES, DATA_BYTES) as u8;
        dscb[75] = directory_blocks;
        put_extent(&mut dscb[105..], device, 0, 1, device.vtoc_tracks());
        dscb
    }
}

fn format_3() -> Dscb {
    empty_dscb(3)
}

fn format_5() -> Dscb {
    empty_dscb(5)
}

fn empty_dscb(format: u8) -> Dscb {
    let mut dscb = [0; _];
    dscb[..4].fill(format);
    dscb[44] = 0xF0 | format;
    dscb
}

fn put_extent(field: &mut [u8], device: Device, sequence: usize, first_track: u32, tracks: u32) {
    field[0] = 0x01;
    field[1] = sequence as u8;
    field[2..6].copy_from_slice(&device.cchh(first_track));
    field[6..10].copy_from_slice(&device.cchh(first_track + tracks - 1));
}

/// The CCHHR of the DSCB with this place in the VTOC.
fn address(device: Device, index: usize) -> [u8; 5] {
    let per_track = device.records_per_track(KEY_BYTES, DATA_BYTES);
    let [c1, c2, h1, h2] = device.cchh(1 + (index / per_track) as u32);
    [c1, c2, h1, h2, (index % per_track + 1) as u8]
}
