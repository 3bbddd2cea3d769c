//! The log's volumes, each with one data set of frames.
//!
//! ```text
//! frame: "ELG1" | payload length (4) | payload checksum (4) | header checksum (4) | payload
//! ```
//!
//! The digit is the version of the payload. Later versions keep this header, so that their frames are never taken
//! for the end of the log. A volume always has room for a header after its last frame, so a file that was cut short
//! is not taken for it either.

use std::ops::RangeInclusive;
use std::sync::Arc;

use espalier_devices::{Device, Disk, Extent, Owner, Volume, VtocEntry};

use crate::clock;
use crate::codec::little_endian;
use crate::error::{Error, Result, failed};

const FOLDER: &str = "log";

/// The version of log records.
const FORMAT_VERSION: u8 = 1;

pub(super) const MAGIC: &[u8; 3] = b"ELG";
const VERSION: usize = MAGIC.len();
const LENGTH: usize = VERSION + 1;
const PAYLOAD_CHECKSUM: usize = LENGTH + 4;
const HEADER_CHECKSUM: usize = PAYLOAD_CHECKSUM + 4;
pub(super) const HEADER_BYTES: usize = HEADER_CHECKSUM + 4;

/// The log volumes of one system.
#[derive(Clone)]
pub(crate) struct LogVolumes {
    pub(crate) disk: Arc<dyn Disk>,
    pub(crate) owner: Owner,
    pub(crate) device: Device,
    /// Where to look, in order, for a volume that is not on `disk`, and which volumes each place has.
    pub(crate) archives: Vec<(Arc<dyn Disk>, RangeInclusive<u32>)>,
}

impl LogVolumes {
    pub(crate) fn new(disk: Arc<dyn Disk>, owner: Owner, device: Device) -> Self {
        Self { disk, owner, device, archives: Vec::new() }
    }

    /// The log on `disk`, of whichever system the newest readable label names. `None` if it has no volumes.
    pub(crate) fn find(disk: &Arc<dyn Disk>) -> Result<Option<Self>> {
        let mut labels =
            Self::numbers(&**disk)?.into_iter().rev().map(|n| Volume::open(&**disk, &path(n), &serial(n)));
        let newest = labels.next().map(|newest| newest.or_else(|error| labels.flatten().next().ok_or(error)));
        let newest = newest.transpose().map_err(|error| Error::from(error).in_log())?;
        Ok(newest.map(|volume| Self::new(disk.clone(), volume.owner(), volume.device())))
    }

    /// The numbers of those on the disk, ascending.
    pub(crate) fn numbers(disk: &dyn Disk) -> Result<Vec<u32>> {
        let names = disk.list(FOLDER).map_err(failed("list", disk, FOLDER))?;
        let number = |name: &String| name.strip_prefix('L')?.strip_suffix(".ckd")?.parse().ok();
        let mut numbers: Vec<u32> = names.iter().filter_map(number).collect();
        numbers.sort_unstable();
        Ok(numbers)
    }

    /// Whether anything was ever logged, by whichever system. If not, what is there is at most the remains of
    /// a creation that was cut short.
    pub(crate) fn has_history(disk: &dyn Disk) -> Result<bool> {
        if Self::numbers(disk)?.iter().any(|&number| number > 1) {
            return Ok(true);
        }
        let Ok(volume) = Volume::open(disk, &path(1), &serial(1)) else { return Ok(false) };
        let mut start = [0; HEADER_BYTES];
        Ok(LogVolume { number: 1, volume }.read(0, &mut start).is_ok() && start != [0; HEADER_BYTES])
    }

    pub(crate) fn open(&self, number: u32) -> Result<LogVolume> {
        let open = |disk: &Arc<dyn Disk>| Volume::open(&**disk, &path(number), &serial(number));
        let mut volume = open(&self.disk);
        for (archive, _) in self.archives.iter().filter(|(_, volumes)| volumes.contains(&number)) {
            if matches!(volume, Err(espalier_devices::Error::Missing { .. })) {
                volume = open(archive);
            }
        }
        let volume = volume.map_err(|error| Error::from(error).in_log())?;
        if volume.owner() != self.owner {
            let problem = format!("belongs to system {}, not to {}", volume.owner(), self.owner);
            return Err(Error::LogDamaged { place: format!("volume {}", volume.place()), problem });
        }
        Ok(LogVolume { number, volume })
    }

    /// Creates an empty volume, durably.
    pub(crate) fn create(&self, number: u32) -> Result<LogVolume> {
        let attempt = || {
            let volume =
                Volume::create(&*self.disk, Some(&path(number)), &serial(number), self.device, self.owner)?;
            let volume = LogVolume { number, volume };
            volume.record_size()?;
            self.disk.sync_folder(FOLDER).map_err(failed("sync", &*self.disk, FOLDER))?;
            Ok(volume)
        };
        attempt().inspect_err(|_| drop(self.remove(number)))
    }

    /// Creates a volume that nothing leads to, beyond `after` and all that are there. Returns its number.
    pub(crate) fn start_afresh(&self, after: u32) -> Result<u32> {
        let last = Self::numbers(&*self.disk)?.into_iter().fold(after, u32::max);
        self.create(last.saturating_add(2)).map(|volume| volume.number)
    }

    /// Whether no volume on the disk is labelled as another system's.
    pub(crate) fn is_ours(&self) -> Result<bool> {
        let volumes =
            Self::numbers(&*self.disk)?.into_iter().map(|n| Volume::open(&*self.disk, &path(n), &serial(n)));
        Ok(volumes.flatten().all(|volume| volume.owner() == self.owner))
    }

    /// Copies a volume that is no longer written, durably.
    pub(crate) fn copy_to(&self, number: u32, disk: &dyn Disk) -> Result<()> {
        let path = path(number);
        let read = || {
            let file = self.disk.open(&path)?;
            let mut image = vec![0; file.size()? as usize];
            file.read_at(0, &mut image).map(|()| image)
        };
        let image = read().map_err(failed("read", &*self.disk, &path))?;
        let written = disk.create(&path).and_then(|file| file.write_at(0, &image).and_then(|()| file.sync()));
        written.and_then(|()| disk.sync_folder(FOLDER)).map_err(failed("write", disk, &path))
    }

    pub(crate) fn remove(&self, number: u32) -> Result<()> {
        self.disk.remove(&path(number)).map_err(failed("remove", &*self.disk, &path(number)))
    }
}

fn serial(number: u32) -> String {
    format!("L{:05}", number % 100_000)
}

fn path(number: u32) -> String {
    format!("{FOLDER}/L{number:05}.ckd")
}

pub(crate) struct LogVolume {
    pub(super) number: u32,
    volume: Volume,
}

impl LogVolume {
    /// The bytes that its formatted tracks can hold.
    pub(super) fn capacity(&self) -> u64 {
        let device = self.volume.device();
        let tracks = (self.volume.cylinders() * device.heads()).saturating_sub(device.first_data_track());
        u64::from(tracks) * device.data_bytes_per_track()
    }

    /// Grows to hold `bytes` of frames. They then only overwrite, so syncing one changes nothing in the file system.
    pub(super) fn reserve(&self, bytes: u64) -> Result<()> {
        if self.cylinders_for(bytes) > self.volume.cylinders() {
            self.volume.grow(self.cylinders_for(bytes))?;
            // Syncs even if the VTOC cannot be written, since the new tracks will be used either way.
            self.record_size().or_else(|error| self.volume.sync().map_err(Error::from).and(Err(error)))?;
        }
        Ok(())
    }

    /// Wipes out whatever follows `end`, so that it cannot be mistaken for a later frame.
    pub(super) fn end_at(&self, end: u64) -> Result<()> {
        if self.cylinders_for(end) < self.volume.cylinders() {
            // A torn frame's header must go first. Outliving the cut, it would show a file that ends inside a frame.
            self.volume.write(self.position(end), &[0; HEADER_BYTES])?;
            self.volume.sync()?;
        }
        self.volume.truncate(self.cylinders_for(end))?;
        self.volume.erase_from(self.position(end))?;
        self.record_size()
    }

    pub(super) fn read(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        self.volume.read(self.position(offset), buffer).map_err(|error| Error::from(error).in_log())
    }

    /// Fills in the header, for which `frame` has room, then writes and syncs.
    pub(super) fn write_frame(&self, offset: u64, frame: &mut [u8]) -> Result<()> {
        let (header, payload) = frame.split_at_mut(HEADER_BYTES);
        header[..VERSION].copy_from_slice(MAGIC);
        header[VERSION] = b'0' + FORMAT_VERSION;
        header[LENGTH..PAYLOAD_CHECKSUM].copy_from_slice(&(payload.len() as u32).to_le_bytes());
        header[PAYLOAD_CHECKSUM..HEADER_CHECKSUM].copy_from_slice(&crc32fast::hash(payload).to_le_bytes());
        let checksum = self.header_checksum(offset, header);
        header[HEADER_CHECKSUM..].copy_from_slice(&checksum);
        self.volume.write(self.position(offset), frame)?;
        Ok(self.volume.sync()?)
    }

    /// The frame at `offset`, header included, if there is a sound one.
    pub(super) fn read_frame(&self, offset: u64) -> Result<Option<Vec<u8>>> {
        let mut frame = vec![0; HEADER_BYTES];
        self.require_room(offset)?;
        self.read(offset, &mut frame)?;
        if !frame.starts_with(MAGIC) || frame[HEADER_CHECKSUM..] != self.header_checksum(offset, &frame) {
            return Ok(None);
        }
        let version = frame[VERSION].saturating_sub(b'0');
        if version > FORMAT_VERSION {
            let place = self.volume.place().into();
            return Err(Error::NewerFormat { place, found: version.into(), known: FORMAT_VERSION.into() });
        }
        let bytes = HEADER_BYTES as u64 + little_endian(&frame[LENGTH..PAYLOAD_CHECKSUM]);
        if offset + bytes > self.capacity() {
            return Err(self.damage(offset, "the file ends inside a frame"));
        }
        frame.append(&mut vec![0; bytes as usize - HEADER_BYTES]);
        let (header, payload) = frame.split_at_mut(HEADER_BYTES);
        self.read(offset + HEADER_BYTES as u64, payload)?;
        let sound = header[PAYLOAD_CHECKSUM..HEADER_CHECKSUM] == crc32fast::hash(payload).to_le_bytes();
        Ok(sound.then_some(frame))
    }

    /// Fails unless the file has room for a header at `offset`.
    pub(super) fn require_room(&self, offset: u64) -> Result<()> {
        if offset.saturating_add(HEADER_BYTES as u64) > self.capacity() {
            return Err(self.damage(self.capacity(), "the file is cut short"));
        }
        Ok(())
    }

    pub(super) fn damage(&self, offset: u64, problem: &str) -> Error {
        Error::damaged(self.volume.address(self.position(offset)), problem).in_log()
    }

    /// It covers the frame's system and place too, so that no copy of a frame passes for one anywhere else.
    fn header_checksum(&self, offset: u64, header: &[u8]) -> [u8; 4] {
        let mut hasher = crc32fast::Hasher::new();
        for field in [self.volume.owner().0, self.number.into(), offset] {
            hasher.update(&field.to_le_bytes());
        }
        hasher.update(&header[..HEADER_CHECKSUM]);
        hasher.finalize().to_le_bytes()
    }

    fn position(&self, offset: u64) -> u64 {
        let device = self.volume.device();
        u64::from(device.first_data_track()) * device.data_bytes_per_track() + offset
    }

    /// With the room for one more header.
    fn cylinders_for(&self, bytes: u64) -> u32 {
        let device = self.volume.device();
        self.position(bytes + HEADER_BYTES as u64)
            .div_ceil(device.data_bytes_per_track() * u64::from(device.heads())) as u32
    }

    /// Makes the VTOC give all tracks to the log, and syncs.
    fn record_size(&self) -> Result<()> {
        let (device, cylinders) = (self.volume.device(), self.volume.cylinders());
        let first_track = device.first_data_track();
        let extents =
            vec![Extent { volume: 0, first_track, tracks: cylinders * device.heads() - first_track }];
        let name = format!("ESPALIER.LOG.{}", serial(self.number));
        self.volume.write_vtoc(
            0,
            cylinders,
            vec![VtocEntry { name, created_day: clock::today(), extents }],
        )?;
        Ok(self.volume.sync()?)
    }
}
