//! Frees a page as soon as no live version can reach it.
//!
//! A retired page is listed under the newest live version that has it. When that version goes, the page passes
//! to the one before if that has it too, and is otherwise free. A long scan therefore holds only the pages that
//! it can see, however many commits go by. Such a page leaves the pool if the disk has it: mostly it is held only by the
//! last checkpoint, and its memory is better used for the next copy.

use std::collections::BTreeMap;

use parking_lot::Mutex;

use crate::tree::Retired;

#[derive(Default)]
pub(super) struct Reclaimer {
    /// Every live version, by its commit number.
    live: Mutex<BTreeMap<u64, Vec<Retired>>>,
}

impl Reclaimer {
    pub(super) fn register(&self, sequence: u64) {
        let known = self.live.lock().insert(sequence, Vec::new());
        assert!(known.is_none(), "no two live versions have one number");
    }

    /// Notes pages that the live version `sequence` has and its successor has not.
    pub(super) fn retire(&self, sequence: u64, pages: Vec<Retired>) {
        self.live.lock().insert(sequence, pages);
    }

    pub(super) fn release(&self, sequence: u64) {
        let mut live = self.live.lock();
        let pages = live.remove(&sequence).unwrap_or_default();
        let mut before = live.range_mut(..sequence).next_back();
        for retired in pages {
            match &mut before {
                Some((earlier, list)) if retired.page.born <= **earlier => {
                    retired.space.uncache(retired.page);
                    list.push(retired);
                }
                _ => retired.space.free(retired.page),
            }
        }
    }

    /// Shows `look` every retired page that is not free yet, and frees none meanwhile.
    pub(super) fn inspect<T>(&self, look: impl FnOnce(&mut dyn Iterator<Item = &Retired>) -> T) -> T {
        look(&mut self.live.lock().values().flatten())
    }
}
