//! One image file: its label, its growth, and the data bytes on its tracks.

use std::fmt;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};

use parking_lot::Mutex;

use crate::disk::{Disk, DiskFile};
use crate::ebcdic;
use crate::error::{Error, Result};
use crate::geometry::Device;
use crate::track::{self, HEADER_BYTES};
use crate::vtoc::{self, Vtoc, VtocEntry};

/// Longer transfers are cut up, to bound the buffer that holds their count fields.
const TRANSFER_BYTES: usize = 1 << 20;

/// The system that a volume belongs to: 40 bits, written as ten hexadecimal digits in its label.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Owner(pub u64);

impl Owner {
    /// The identity of a new system.
    pub fn random() -> Self {
        use std::hash::BuildHasher;
        Self(std::hash::RandomState::new().hash_one(std::time::SystemTime::now()) >> 24)
    }
}

impl fmt::Display for Owner {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:010X}", self.0)
    }
}

/// A labelled CKD volume. A *position* on it counts the data bytes of whole tracks from track 0.
pub struct Volume {
    file: Arc<dyn DiskFile>,
    place: String,
    serial: String,
    device: Device,
    owner: Owner,
    cylinders: AtomicU32,
    unsynced: AtomicBool,
    /// Linux reports a lost write to one caller only, so syncs take turns and the first failure stays.
    sync_failure: Mutex<Option<Error>>,
    vtoc: Mutex<Option<Vtoc>>,
}

impl Volume {
    /// Writes a volume of one cylinder with an empty VTOC. Without a `path` it is a nameless work file.
    pub fn create(
        disk: &dyn Disk,
        path: Option<&str>,
        serial: &str,
        device: Device,
        owner: Owner,
    ) -> Result<Self> {
        let place = disk.place(path.unwrap_or("(work file)"));
        let file = path.map_or_else(|| disk.create_temporary(), |path| disk.create(path));
        let file = file.map_err(|cause| Error::io("create", &place, cause))?;
        let volume = Self::new(file, place, serial, device, owner, 1);
        let vtoc = Vtoc { volume: 0, cylinders: 1, entries: Vec::new() };
        let mut data = vec![0; (device.heads() - device.first_data_track()) as usize * device.slot_bytes()];
        track::format_data(device, device.first_data_track(), &mut data);
        volume.write_file(0, &[volume.label_image(), vtoc.tracks(device, serial), data].concat())?;
        *volume.vtoc.lock() = Some(vtoc);
        Ok(volume)
    }

    /// Opens the volume at `path`, which must be labelled `serial`. A partial last cylinder does not count.
    pub fn open(disk: &dyn Disk, path: &str, serial: &str) -> Result<Self> {
        let place = disk.place(path);
        let file = disk.open(path).map_err(|cause| match cause.kind() {
            io::ErrorKind::NotFound => Error::Missing { place: place.clone() },
            _ => Error::io("open", &place, cause),
        })?;
        let unreadable = |cause| Error::io("read", &place, cause);
        let damaged = |problem: &str| Error::Damaged { place: place.clone(), problem: problem.into() };

        let mut start = [0; 2 * HEADER_BYTES];
        file.read_at(0, &mut start).map_err(unreadable)?;
        let device = Device::ALL.into_iter().find(|&device| start[..HEADER_BYTES] == header(device));
        let device = device.ok_or_else(|| damaged("it has no header of an uncompressed CKD image"))?;
        let owner = u64::from_str_radix(&ebcdic::text(&start[HEADER_BYTES..][vtoc::OWNER_FIELD]), 16);
        let owner = Owner(owner.map_err(|_| damaged("its label names no Espalier system"))?);
        let track_bytes = file.size().map_err(unreadable)?.saturating_sub(HEADER_BYTES as u64);
        let cylinders = track_bytes / (device.slot_bytes() as u64 * u64::from(device.heads()));
        let cylinders = cylinders.min(device.cylinders().into()) as u32;

        let volume = Self::new(file, place.clone(), serial, device, owner, cylinders);
        if volume.label_image()[..start.len()] != start {
            return Err(damaged(&format!("its label is not that of {serial}")));
        }
        Ok(volume)
    }

    fn new(
        file: Arc<dyn DiskFile>,
        place: String,
        serial: &str,
        device: Device,
        owner: Owner,
        size: u32,
    ) -> Self {
        Self {
            file,
            place,
            serial: serial.into(),
            device,
            owner,
            cylinders: AtomicU32::new(size),
            unsynced: AtomicBool::new(true),
            sync_failure: Mutex::default(),
            vtoc: Mutex::default(),
        }
    }

    /// The model that it emulates.
    pub fn device(&self) -> Device {
        self.device
    }

    /// The system named in its label.
    pub fn owner(&self) -> Owner {
        self.owner
    }

    /// The file's path, for messages.
    pub fn place(&self) -> &str {
        &self.place
    }

    /// The cylinders that the file holds now.
    pub fn cylinders(&self) -> u32 {
        self.cylinders.load(Ordering::Acquire)
    }

    /// The size of the file.
    pub fn size_bytes(&self) -> u64 {
        self.file_bytes(self.cylinders())
    }

    /// The path, cylinder, head and record of `position`, for messages.
    pub fn address(&self, position: u64) -> String {
        let piece = track::piece(self.device, position, 1);
        format!("{} record {}", self.track_address(piece.track), piece.record)
    }

    fn track_address(&self, track: u32) -> String {
        let heads = self.device.heads();
        format!("{} at cylinder {} head {}", self.place, track / heads, track % heads)
    }

    /// Appends formatted cylinders until there are `cylinders`. Callers take turns at changing the size.
    pub fn grow(&self, cylinders: u32) -> Result<()> {
        let before = self.cylinders();
        if cylinders <= before {
            return Ok(());
        }
        let mut image = vec![0; self.device.slot_bytes() * self.device.heads() as usize];
        for cylinder in before..cylinders {
            track::format_data(self.device, cylinder * self.device.heads(), &mut image);
            if let Err(error) = self.write_file(self.file_bytes(cylinder), &image) {
                // Gives the room back. If that fails too, the next open cuts the file.
                self.truncate(before).ok();
                return Err(error);
            }
        }
        self.cylinders.store(cylinders, Ordering::Release);
        Ok(())
    }

    /// Cuts off whatever follows the first `cylinders`, which must be there.
    pub fn truncate(&self, cylinders: u32) -> Result<()> {
        if cylinders > self.cylinders() {
            let problem = format!("it has {} whole cylinders of {cylinders}", self.cylinders());
            return Err(Error::Damaged { place: self.place.clone(), problem });
        }
        let failed = |cause| Error::io("shorten", &self.place, cause);
        self.cylinders.store(cylinders, Ordering::Release);
        if self.file.size().map_err(failed)? > self.file_bytes(cylinders) {
            self.file.truncate(self.file_bytes(cylinders)).map_err(failed)?;
            self.unsynced.store(true, Ordering::Release);
        }
        Ok(())
    }

    /// Reads data bytes. Within a block that is one `pread` straight into `buffer`.
    pub fn read(&self, mut position: u64, buffer: &mut [u8]) -> Result<()> {
        for part in buffer.chunks_mut(TRANSFER_BYTES) {
            let (start, span) = self.span(position, part.len());
            if span == part.len() {
                self.read_file(start, part)?;
            } else {
                let mut image = vec![0; span];
                self.read_file(start, &mut image)?;
                let mut done = 0;
                for piece in track::pieces(self.device, position, part.len()) {
                    let from = &image[(piece.file_offset - start) as usize..];
                    part[done..][..piece.bytes].copy_from_slice(&from[..piece.bytes]);
                    done += piece.bytes;
                }
            }
            position += part.len() as u64;
        }
        Ok(())
    }

    /// Overwrites data bytes. Count fields between them are written again unchanged, to make one `pwrite`.
    pub fn write(&self, mut position: u64, bytes: &[u8]) -> Result<()> {
        for part in bytes.chunks(TRANSFER_BYTES) {
            let (start, span) = self.span(position, part.len());
            if span == part.len() {
                self.write_file(start, part)?;
            } else {
                let first_track = track::piece(self.device, position, 1).track;
                let origin = track::file_offset(self.device, first_track);
                let skipped = (start - origin) as usize;
                let mut image = vec![0; (skipped + span).next_multiple_of(self.device.slot_bytes())];
                track::format_data(self.device, first_track, &mut image);
                let mut done = 0;
                for piece in track::pieces(self.device, position, part.len()) {
                    let to = &mut image[(piece.file_offset - origin) as usize..];
                    to[..piece.bytes].copy_from_slice(&part[done..][..piece.bytes]);
                    done += piece.bytes;
                }
                self.write_file(start, &image[skipped..][..span])?;
            }
            position += part.len() as u64;
        }
        Ok(())
    }

    /// Sets the disk to work on some data bytes that have been written, without waiting for it.
    pub(crate) fn write_behind(&self, position: u64, bytes: usize) {
        let (start, span) = self.span(position, bytes);
        self.file.write_behind(start, span as u64);
    }

    /// Formats the rest of the volume afresh from `position`, writing only the tracks that need it.
    pub fn erase_from(&self, position: u64) -> Result<()> {
        let first = track::piece(self.device, position, 1);
        for number in first.track..self.cylinders() * self.device.heads() {
            let mut image = vec![0; self.device.slot_bytes()];
            track::format_data(self.device, number, &mut image);
            let origin = track::file_offset(self.device, number);
            let start = origin.max(first.file_offset);
            self.write_if_different(start, &image[(start - origin) as usize..])?;
        }
        Ok(())
    }

    /// Makes every earlier write durable.
    pub fn sync(&self) -> Result<()> {
        let mut failure = self.sync_failure.lock();
        if failure.is_none() && self.unsynced.swap(false, Ordering::AcqRel) {
            let failed = |cause| Error::SyncFailed { place: self.place.clone(), cause: Arc::new(cause) };
            *failure = self.file.sync().err().map(failed);
        }
        failure.clone().map_or(Ok(()), Err)
    }

    /// Makes the VTOC list `entries`, with their extents on the volume that is number `volume` of its group.
    pub fn write_vtoc(&self, volume: u16, cylinders: u32, entries: Vec<VtocEntry>) -> Result<()> {
        let wanted = Some(Vtoc { volume, cylinders, entries });
        let mut written = self.vtoc.lock();
        if let Some(vtoc) = wanted.as_ref().filter(|_| wanted != *written) {
            *written = None;
            let image = vtoc.tracks(self.device, &self.serial);
            for (number, slot) in (1..).zip(image.chunks(self.device.slot_bytes())) {
                self.write_if_different(track::file_offset(self.device, number), slot)?;
            }
            *written = wanted;
        }
        Ok(())
    }

    /// Checks the label, the VTOC and the format of every track of the first `cylinders`, though not what
    /// data blocks hold. Returns the addresses of the tracks that are wrong.
    pub fn verify(&self, cylinders: u32) -> Result<Vec<String>> {
        let slot_bytes = self.device.slot_bytes();
        let mut wrong = Vec::new();
        let mut found = vec![0; slot_bytes];
        let mut compare = |number: u32, expected: &[u8], has_data: bool| {
            self.read_file(track::file_offset(self.device, number), &mut found)?;
            let per_track = self.device.data_bytes_per_track();
            for piece in track::pieces(self.device, 0, if has_data { per_track as usize } else { 0 }) {
                found[piece.file_offset as usize - HEADER_BYTES..][..piece.bytes].fill(0);
            }
            if found != expected {
                wrong.push(self.track_address(number));
            }
            Ok::<_, Error>(())
        };

        compare(0, &self.label_image()[HEADER_BYTES..], false)?;
        if let Some(vtoc) = &*self.vtoc.lock() {
            for (number, slot) in (1..).zip(vtoc.tracks(self.device, &self.serial).chunks(slot_bytes)) {
                compare(number, slot, false)?;
            }
        }
        let mut expected = vec![0; slot_bytes];
        for number in self.device.first_data_track()..cylinders * self.device.heads() {
            track::format_data(self.device, number, &mut expected);
            compare(number, &expected, true)?;
        }
        Ok(wrong)
    }

    /// Where data bytes start in the file, and how many bytes of the file they span.
    fn span(&self, position: u64, bytes: usize) -> (u64, usize) {
        let start = track::piece(self.device, position, 1).file_offset;
        let last = track::piece(self.device, position + bytes as u64 - 1, 1).file_offset;
        (start, (last + 1 - start) as usize)
    }

    fn file_bytes(&self, cylinders: u32) -> u64 {
        track::file_offset(self.device, cylinders * self.device.heads())
    }

    fn label_image(&self) -> Vec<u8> {
        [&header(self.device)[..], &vtoc::label_track(self.device, &self.serial, &self.owner.to_string())]
            .concat()
    }

    fn read_file(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        self.file.read_at(offset, buffer).map_err(|cause| Error::io("read", &self.place, cause))
    }

    fn write_file(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        let written = self.file.write_at(offset, bytes);
        self.unsynced.store(true, Ordering::Release);
        written.map_err(|cause| Error::io("write", &self.place, cause))
    }

    fn write_if_different(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        let mut found = vec![0; bytes.len()];
        self.read_file(offset, &mut found)?;
        if found == bytes { Ok(()) } else { self.write_file(offset, bytes) }
    }
}

fn header(device: Device) -> [u8; HEADER_BYTES] {
    let mut header = [0; HEADER_BYTES];
    header[..8].copy_from_slice(b"CKD_P370");
    header[8..12].copy_from_slice(&device.heads().to_le_bytes());
    header[12..16].copy_from_slice(&(device.slot_bytes() as u32).to_le_bytes());
    header[16] = device.code();
    header
}
