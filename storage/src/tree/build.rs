//! Builds a tree from entries in key order, writing each page once and holding few in memory.

use std::sync::Arc;

use super::root::Tree;
use crate::error::{Error, Result};
use crate::page::{Cells, PageRef, Space, Writes};

/// A level's entries are cut into pages when they reach this size, which is several pages of any kind.
const LEVEL_BYTES: usize = 256 << 10;
/// The disk is set to work on every so many bytes, so that the sync at the end finds little left to do.
const WRITE_BEHIND_BYTES: u64 = 4 << 20;

struct Level {
    cells: Cells,
    /// What the parent needs before the first of `cells`.
    separator: Vec<u8>,
}

/// Fills a space of its own, so that giving up is only a matter of dropping it.
pub(crate) struct Builder {
    space: Arc<Space>,
    writes: Writes,
    /// The offset in the data set up to which the disk has been set to work.
    offered: u64,
    /// From the leaves up.
    levels: Vec<Level>,
    /// After a failed write the levels are in no state to go on.
    failure: Option<Error>,
}

impl Builder {
    pub(crate) fn new(space: Arc<Space>) -> Self {
        Self { writes: space.writes(), space, offered: 0, levels: Vec::new(), failure: None }
    }

    pub(crate) fn push(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        self.failure.clone().map_or(Ok(()), Err)?;
        if self.levels.first().is_some_and(|leaves| !leaves.cells.may_be_followed_by(key)) {
            return Err(Error::OutOfOrder);
        }
        self.add(0, key, value).inspect_err(|error| self.failure = Some(error.clone()))
    }

    /// Adds entries whose keys are known to ascend from the last.
    pub(crate) fn append(&mut self, entries: &Cells) -> Result<()> {
        self.failure.clone().map_or(Ok(()), Err)?;
        if entries.len() == 0 {
            return Ok(());
        }
        self.cells(0).append(entries);
        self.write_if_full(0).inspect_err(|error| self.failure = Some(error.clone()))
    }

    pub(crate) fn finish(mut self) -> Result<Arc<Tree>> {
        self.failure.take().map_or(Ok(()), Err)?;
        let mut height = 0;
        let root = loop {
            let Some(level) = self.levels.get(height) else { break None };
            if height > 0 && height + 1 == self.levels.len() && level.cells.len() == 1 {
                break Some(PageRef::decode(level.cells.value(0)));
            }
            self.write_level(height, true)?;
            height += 1;
        };
        self.space.data_set().release_after(self.writes.flush()?);
        Ok(Tree::new(self.space, root))
    }

    fn add(&mut self, height: usize, key: &[u8], value: &[u8]) -> Result<()> {
        self.cells(height).push(key, value);
        self.write_if_full(height)
    }

    fn cells(&mut self, height: usize) -> &mut Cells {
        if height == self.levels.len() {
            self.levels.push(Level { cells: Cells::new(height), separator: Vec::new() });
        }
        &mut self.levels[height].cells
    }

    fn write_if_full(&mut self, height: usize) -> Result<()> {
        if self.levels[height].cells.size_bytes() < LEVEL_BYTES {
            return Ok(());
        }
        self.write_level(height, false)?;
        let written = self.writes.written_to();
        if written >= self.offered + WRITE_BEHIND_BYTES {
            self.space.data_set().write_behind(self.offered..written);
            self.offered = written;
        }
        Ok(())
    }

    /// Writes a level's pages. Unless it is finished, the last stays behind to be filled.
    fn write_level(&mut self, height: usize, finished: bool) -> Result<()> {
        let Level { cells, separator } = &mut self.levels[height];
        let mut pages = cells.pages(self.space.block_bytes());
        let kept = pages.pop_if(|_| !finished).filter(|kept| kept.start > 0);
        let mut links = Vec::new();
        for page in pages {
            let node = cells.encode(page.clone());
            let place = self.space.allocate(&node, 0, cells.entries_below(page.clone()));
            self.writes.push(place.block, place.born, &node)?;
            links.push((
                if page.start == 0 { &separator[..] } else { cells.separator(page.start) }.to_vec(),
                place,
            ));
        }
        if let Some(kept) = kept {
            *separator = cells.separator(kept.start).to_vec();
            cells.discard(kept.start);
        }
        links.iter().try_for_each(|(key, place)| self.add(height + 1, key, &place.encode()))
    }
}
