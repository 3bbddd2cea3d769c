//! Builds a tree from entries in key order, writing each page once and holding few in memory.

use std::sync::Arc;

use super::root::Tree;
use crate::error::{Error, Result};
use crate::page::{Cells, PageRef, Space, Writes};

/// A level's entries are cut into pages when they reach this size, which is several pages of any kind.
const LEVEL_BYTES: usize = 256 << 10;

struct Level {
    cells: Cells,
    /// What the parent needs before the first of `cells`.
    separator: Vec<u8>,
}

/// Fills a space of its own, so that giving up is only a matter of dropping it.
pub(crate) struct Builder {
    space: Arc<Space>,
    writes: Writes,
    /// From the leaves up.
    levels: Vec<Level>,
    /// After a failed write the levels are in no state to go on.
    failure: Option<Error>,
}

impl Builder {
    pub(crate) fn new(space: Arc<Space>) -> Self {
        Self { writes: space.writes(), space, levels: Vec::new(), failure: None }
    }

    pub(crate) fn push(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        self.failure.clone().map_or(Ok(()), Err)?;
        if self.levels.first().is_some_and(|leaves| leaves.cells.key(leaves.cells.len() - 1) >= key) {
            return Err(Error::OutOfOrder);
        }
        self.add(0, key, value).inspect_err(|error| self.failure = Some(error.clone()))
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
        if height == self.levels.len() {
            self.levels.push(Level { cells: Cells::new(height), separator: Vec::new() });
        }
        let cells = &mut self.levels[height].cells;
        cells.push(key, value);
        if cells.size_bytes() < LEVEL_BYTES { Ok(()) } else { self.write_level(height, false) }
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
