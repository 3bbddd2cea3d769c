//! Track images, and where a data byte lies among their count fields.
//!
//! ```text
//! home address (5) | count (8), R0 (8) | count (8), key, data | ... | eight X'FF' | zeros
//! ```

use crate::geometry::Device;

/// The image file's own header, before track 0.
pub(crate) const HEADER_BYTES: usize = 512;

const HOME_ADDRESS_BYTES: usize = 5;
const COUNT_BYTES: usize = 8;
const FIRST_RECORD: usize = HOME_ADDRESS_BYTES + COUNT_BYTES + 8;
const END_MARKER: [u8; 8] = [0xFF; 8];

/// Where a track starts in the image file.
pub(crate) fn file_offset(device: Device, track: u32) -> u64 {
    HEADER_BYTES as u64 + u64::from(track) * device.slot_bytes() as u64
}

/// Fills a zeroed `slot` with a track of `records`, each a key and its data. Empty data stands for
/// `data_bytes` zeros.
pub(crate) fn format<'a>(
    device: Device,
    track: u32,
    slot: &mut [u8],
    records: impl Iterator<Item = (&'a [u8], &'a [u8], usize)>,
) {
    let cchh = device.cchh(track);
    slot[1..HOME_ADDRESS_BYTES].copy_from_slice(&cchh);
    let mut at = HOME_ADDRESS_BYTES;
    let record_zero = (&[][..], &[][..], 8);
    for (number, (key, data, data_bytes)) in [record_zero].into_iter().chain(records).enumerate() {
        slot[at..at + 4].copy_from_slice(&cchh);
        slot[at + 4] = number as u8;
        slot[at + 5] = key.len() as u8;
        slot[at + 6..at + COUNT_BYTES].copy_from_slice(&(data_bytes as u16).to_be_bytes());
        at += COUNT_BYTES;
        slot[at..][..key.len()].copy_from_slice(key);
        at += key.len();
        slot[at..][..data.len()].copy_from_slice(data);
        at += data_bytes;
    }
    slot[at..at + END_MARKER.len()].copy_from_slice(&END_MARKER);
}

/// Fills zeroed `slots` with tracks of empty data blocks, from `first_track` on.
pub(crate) fn format_data(device: Device, first_track: u32, slots: &mut [u8]) {
    for (track, slot) in (first_track..).zip(slots.chunks_mut(device.slot_bytes())) {
        let block = (&[][..], &[][..], device.block_bytes());
        format(device, track, slot, std::iter::repeat_n(block, device.blocks_per_track()));
    }
}

/// Some data bytes that lie together in the file.
pub(crate) struct Piece {
    pub(crate) track: u32,
    /// From 1.
    pub(crate) record: usize,
    pub(crate) file_offset: u64,
    pub(crate) bytes: usize,
}

/// The piece that starts at `position`, which counts the data bytes of whole tracks from track 0, and ends
/// with its block or after `bytes`.
pub(crate) fn piece(device: Device, position: u64, bytes: usize) -> Piece {
    let (block_bytes, per_track) = (device.block_bytes(), device.data_bytes_per_track());
    let (track, on_track) = ((position / per_track) as u32, (position % per_track) as usize);
    let record = on_track / block_bytes + 1;
    let file_offset = file_offset(device, track) + (FIRST_RECORD + record * COUNT_BYTES + on_track) as u64;
    Piece { track, record, file_offset, bytes: bytes.min(record * block_bytes - on_track) }
}

/// The pieces of `bytes` data bytes from `position`.
pub(crate) fn pieces(device: Device, position: u64, bytes: usize) -> impl Iterator<Item = Piece> {
    let mut done = 0;
    std::iter::from_fn(move || {
        let next = (done < bytes).then(|| piece(device, position + done as u64, bytes - done))?;
        done += next.bytes;
        Some(next)
    })
}
