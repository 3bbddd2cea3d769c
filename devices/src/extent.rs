//! Runs of tracks, and the map of those that are free.

use std::collections::BTreeMap;

/// Consecutive tracks of one volume.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Extent {
    /// The volume's place in its group, from 0.
    pub volume: u16,
    /// Counted from the start of the volume.
    pub first_track: u32,
    /// At least 1.
    pub tracks: u32,
}

impl Extent {
    pub(crate) fn end_track(&self) -> u32 {
        self.first_track.saturating_add(self.tracks)
    }
}

/// The unallocated tracks of a volume, including those that its file has not grown to yet.
pub(crate) struct FreeTracks {
    /// From the first track of each run to the one after its last. Runs never touch.
    runs: BTreeMap<u32, u32>,
    end: u32,
}

impl FreeTracks {
    pub(crate) fn new(first: u32, end: u32) -> Self {
        Self { runs: BTreeMap::from([(first, end)]), end }
    }

    /// The length of the run that starts exactly at `track`.
    pub(crate) fn run_at(&self, track: u32) -> Option<u32> {
        self.runs.get(&track).map(|end| end - track)
    }

    /// The start and length of the lowest run of at least `tracks`.
    pub(crate) fn first_fit(&self, tracks: u32) -> Option<(u32, u32)> {
        self.runs.iter().map(|(&first, &end)| (first, end - first)).find(|&(_, length)| length >= tracks)
    }

    /// Takes the extent's tracks, or returns false if any of them is not free.
    pub(crate) fn take(&mut self, extent: &Extent) -> bool {
        let Some((&first, &end)) = self.runs.range(..=extent.first_track).next_back() else { return false };
        if extent.tracks == 0 || extent.end_track() > end {
            return false;
        }
        self.runs.remove(&first);
        for (first, end) in [(first, extent.first_track), (extent.end_track(), end)] {
            if first < end {
                self.runs.insert(first, end);
            }
        }
        true
    }

    pub(crate) fn give(&mut self, extent: &Extent) {
        let end = self.runs.remove(&extent.end_track()).unwrap_or(extent.end_track());
        let before = self.runs.range(..extent.first_track).next_back();
        let first =
            before.filter(|run| *run.1 == extent.first_track).map_or(extent.first_track, |run| *run.0);
        self.runs.insert(first, end);
    }

    /// The track after the last one in use.
    pub(crate) fn high_water(&self) -> u32 {
        self.runs.last_key_value().filter(|run| *run.1 == self.end).map_or(self.end, |run| *run.0)
    }
}
