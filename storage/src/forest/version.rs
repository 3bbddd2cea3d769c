//! The roots of all trees after one commit.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::Mutex;

use super::reclaim::Reclaimer;
use crate::tree::Tree;
use crate::tree_id::TreeId;

const CHUNK: u32 = 16;

type Chunk = [Option<Arc<Tree>>; CHUNK as usize];

/// Trees by number. Versions share the chunks that a commit leaves alone, so many trees do not slow it.
#[derive(Clone, Default)]
pub(crate) struct Trees {
    /// Each with its own number, ascending. Numbers that no tree has had take no room.
    chunks: Vec<(u32, Arc<Chunk>)>,
}

impl Trees {
    #[inline]
    pub(crate) fn get(&self, id: TreeId) -> Option<&Arc<Tree>> {
        let number = id.0 / CHUNK;
        let chunk = match self.chunks.get(number as usize) {
            Some((found, chunk)) if *found == number => chunk,
            _ => &self.chunks[self.position(number).ok()?].1,
        };
        chunk[(id.0 % CHUNK) as usize].as_ref()
    }

    pub(crate) fn set(&mut self, id: TreeId, tree: Option<Arc<Tree>>) {
        let index = self.position(id.0 / CHUNK).unwrap_or_else(|index| {
            self.chunks.insert(index, (id.0 / CHUNK, Arc::default()));
            index
        });
        Arc::make_mut(&mut self.chunks[index].1)[(id.0 % CHUNK) as usize] = tree;
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (TreeId, &Arc<Tree>)> {
        let slots =
            self.chunks.iter().flat_map(|(number, chunk)| (number * CHUNK..=u32::MAX).zip(chunk.iter()));
        slots.filter_map(|(id, tree)| Some((TreeId(id), tree.as_ref()?)))
    }

    fn position(&self, number: u32) -> Result<usize, usize> {
        self.chunks.binary_search_by_key(&number, |(found, _)| *found)
    }
}

/// While a version lives, no page of its trees is freed.
pub(crate) struct Version {
    /// The number of the commit. They count up from 0, the empty system, without gaps.
    pub(crate) sequence: u64,
    pub(crate) trees: Trees,
    reclaimer: Arc<Reclaimer>,
}

impl Version {
    pub(super) fn new(sequence: u64, trees: Trees, reclaimer: &Arc<Reclaimer>) -> Arc<Self> {
        reclaimer.register(sequence);
        Arc::new(Self { sequence, trees, reclaimer: reclaimer.clone() })
    }
}

impl Drop for Version {
    fn drop(&mut self) {
        self.reclaimer.release(self.sequence);
    }
}

/// A place for the newest version of some kind. Learning that it has not changed takes no lock.
pub(crate) struct Published {
    sequence: AtomicU64,
    version: Mutex<Arc<Version>>,
}

impl Published {
    pub(crate) fn new(version: Arc<Version>) -> Self {
        Self { sequence: AtomicU64::new(version.sequence), version: Mutex::new(version) }
    }

    #[inline]
    pub(crate) fn sequence(&self) -> u64 {
        self.sequence.load(Ordering::Acquire)
    }

    pub(crate) fn get(&self) -> Arc<Version> {
        self.version.lock().clone()
    }

    /// Returns the version before, so that the caller can drop it when it holds no lock.
    #[must_use]
    pub(crate) fn replace(&self, version: Arc<Version>) -> Arc<Version> {
        let mut current = self.version.lock();
        self.sequence.store(version.sequence, Ordering::Release);
        std::mem::replace(&mut current, version)
    }
}
