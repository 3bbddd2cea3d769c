//! The roots of all trees after one commit.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::Mutex;

use super::reclaim::Reclaimer;
use crate::tree::Tree;
use crate::tree_id::TreeId;

const CHUNK: usize = 16;

/// Trees by number. Versions share the chunks that a commit leaves alone, so many trees do not slow it.
#[derive(Clone, Default)]
pub(crate) struct Trees {
    chunks: Vec<Arc<[Option<Arc<Tree>>; CHUNK]>>,
}

impl Trees {
    #[inline]
    pub(crate) fn get(&self, id: TreeId) -> Option<&Arc<Tree>> {
        self.chunks.get(id.0 as usize / CHUNK)?[id.0 as usize % CHUNK].as_ref()
    }

    pub(crate) fn set(&mut self, id: TreeId, tree: Option<Arc<Tree>>) {
        let chunk = id.0 as usize / CHUNK;
        self.chunks.resize_with(self.chunks.len().max(chunk + 1), Arc::default);
        Arc::make_mut(&mut self.chunks[chunk])[id.0 as usize % CHUNK] = tree;
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (TreeId, &Arc<Tree>)> {
        let slots = (0..).zip(self.chunks.iter().flat_map(|chunk| chunk.iter()));
        slots.filter_map(|(id, tree)| Some((TreeId(id), tree.as_ref()?)))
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
