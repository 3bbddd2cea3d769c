//! A growing sequence of bytes, laid over extents.

use std::ops::Range;
use std::sync::Arc;

use parking_lot::{Mutex, RwLock};

use crate::error::{Error, Result};
use crate::extent::Extent;
use crate::geometry::Device;
use crate::group::VolumeGroup;
use crate::volume::Volume;

/// A data set grows by this fraction of its size, so that it needs few extents and wastes little.
const GROWTH_DIVISOR: u32 = 8;
/// The most tracks that it takes ahead of need.
const GROWTH_TRACKS_MAX: u32 = 512;

#[derive(Clone)]
struct Placed {
    extent: Extent,
    volume: Arc<Volume>,
    /// The data set's tracks before this extent.
    tracks_before: u32,
}

/// The blocks of some extents, addressed as one run of bytes. Dropping it frees the tracks.
pub struct DataSet {
    group: Arc<VolumeGroup>,
    placed: RwLock<Vec<Placed>>,
    /// Held while the extents change, so that readers do not wait while tracks are formatted.
    resizing: Mutex<()>,
}

impl DataSet {
    /// A data set without tracks.
    pub fn new(group: &Arc<VolumeGroup>) -> Self {
        Self { group: group.clone(), placed: RwLock::default(), resizing: Mutex::default() }
    }

    /// The data set that was recorded with `extents`.
    pub fn open(group: &Arc<VolumeGroup>, extents: &[Extent]) -> Result<Self> {
        let data_set = Self::new(group);
        for (&extent, volume) in extents.iter().zip(group.claim(extents)?) {
            let tracks_before = data_set.tracks();
            data_set.placed.write().push(Placed { extent, volume, tracks_before });
        }
        Ok(data_set)
    }

    /// The model of its volumes.
    pub fn device(&self) -> Device {
        self.group.device()
    }

    /// Its extents, in order.
    pub fn extents(&self) -> Vec<Extent> {
        self.placed.read().iter().map(|placed| placed.extent).collect()
    }

    /// The tracks that it holds.
    pub fn tracks(&self) -> u32 {
        self.placed.read().last().map_or(0, |last| last.tracks_before + last.extent.tracks)
    }

    /// The bytes in all the blocks of its tracks.
    pub fn capacity_bytes(&self) -> u64 {
        u64::from(self.tracks()) * self.device().data_bytes_per_track()
    }

    /// The volume, cylinder, head and record of the byte at `offset`, for messages.
    pub fn address(&self, offset: u64) -> String {
        match self.locate(offset) {
            Some((volume, positions)) => volume.address(positions.start),
            None => format!("byte {offset} of a data set"),
        }
    }

    /// Fills `buffer` from `offset`.
    pub fn read(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        self.transfer(offset, buffer.len(), |volume, position, part| volume.read(position, &mut buffer[part]))
    }

    /// Writes `bytes` at `offset`, growing first if need be.
    pub fn write(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.reserve(offset + bytes.len() as u64)?;
        self.transfer(offset, bytes.len(), |volume, position, part| volume.write(position, &bytes[part]))
    }

    /// Sets the disk to work on bytes that have been written, so that a later sync is short. Those of a work file
    /// are never synced, and are left alone.
    pub fn write_behind(&self, written: Range<u64>) {
        let bytes = if self.group.is_temporary() { 0 } else { written.end - written.start };
        let advise = |volume: &Volume, position, part: Range<usize>| {
            volume.write_behind(position, part.len());
            Ok(())
        };
        self.transfer(written.start, bytes as usize, advise).ok();
    }

    /// Grows to hold at least `bytes`.
    pub fn reserve(&self, bytes: u64) -> Result<()> {
        let needed = self.tracks_for(bytes);
        if needed <= self.tracks() {
            return Ok(());
        }
        let _resizing = self.resizing.lock();
        while self.tracks() < needed {
            let (held, missing) = (self.extents(), needed - self.tracks());
            let ahead = (self.tracks() / GROWTH_DIVISOR).min(GROWTH_TRACKS_MAX);
            let (extent, volume) = match self.group.allocate(&held, missing.max(ahead)) {
                Err(Error::DiskFull { .. }) if ahead > missing => self.group.allocate(&held, missing)?,
                allocated => allocated?,
            };
            self.append(extent, volume);
        }
        Ok(())
    }

    /// Frees the tracks that lie wholly beyond the first `bytes`.
    pub fn release_after(&self, bytes: u64) {
        let _resizing = self.resizing.lock();
        let keep = self.tracks_for(bytes);
        let mut held = self.extents();
        let mut placed = self.placed.write();
        while let Some(last) = placed.last_mut().filter(|last| last.tracks_before + last.extent.tracks > keep)
        {
            let kept = keep.saturating_sub(last.tracks_before);
            self.group.release(&held, last.extent.tracks - kept);
            last.extent.tracks = kept;
            if kept == 0 {
                placed.pop();
                held.pop();
            }
        }
    }

    fn append(&self, extent: Extent, volume: Arc<Volume>) {
        let tracks_before = self.tracks();
        let mut placed = self.placed.write();
        match placed.last_mut().map(|last| &mut last.extent) {
            Some(last) if (last.volume, last.end_track()) == (extent.volume, extent.first_track) => {
                last.tracks += extent.tracks;
            }
            _ => placed.push(Placed { extent, volume, tracks_before }),
        }
    }

    fn tracks_for(&self, bytes: u64) -> u32 {
        u32::try_from(bytes.div_ceil(self.device().data_bytes_per_track())).unwrap_or(u32::MAX)
    }

    /// The volume that holds `offset`, and its positions from there to the end of the extent.
    fn locate(&self, offset: u64) -> Option<(Arc<Volume>, Range<u64>)> {
        let per_track = self.device().data_bytes_per_track();
        let bytes = |tracks: u32| u64::from(tracks) * per_track;
        let placed = self.placed.read();
        let index =
            placed.partition_point(|placed| bytes(placed.tracks_before + placed.extent.tracks) <= offset);
        let Placed { extent, volume, tracks_before } = placed.get(index)?;
        let start = bytes(extent.first_track) + offset - bytes(*tracks_before);
        Some((volume.clone(), start..bytes(extent.end_track())))
    }

    fn transfer(
        &self,
        offset: u64,
        bytes: usize,
        mut each: impl FnMut(&Volume, u64, Range<usize>) -> Result<()>,
    ) -> Result<()> {
        let mut done = 0;
        while done < bytes {
            let Some((volume, positions)) = self.locate(offset + done as u64) else {
                let problem = "it lies beyond the data set's extents".into();
                return Err(Error::Damaged { place: self.address(offset + done as u64), problem });
            };
            let end = bytes.min(done + (positions.end - positions.start) as usize);
            each(&volume, positions.start, done..end)?;
            done = end;
        }
        Ok(())
    }
}

impl Drop for DataSet {
    fn drop(&mut self) {
        self.release_after(0);
        if self.group.is_temporary() {
            // Work files only shrink here. If one cannot, it still goes with the process.
            self.group.trim().ok();
        }
    }
}
