//! Repacks trees, and gives the space back to the file system.

use std::sync::Arc;

use crate::changes::{Base, Changes};
use crate::error::{Error, Result};
use crate::kernel::{Kernel, Redo};
use crate::progress::{Meter, Progress};
use crate::store::Store;
use crate::tree::Tree;
use crate::tree_id::TreeId;

/// The first pass must build beyond the old tracks. Only a second can move down into them.
const PASSES: u64 = 2;

/// The size of the data volumes around a [`Store::compact`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Compaction {
    /// Of all their files, at the start.
    pub volume_bytes_before: u64,
    /// The same at the end.
    pub volume_bytes_after: u64,
}

impl Store {
    /// Rebuilds each tree in full pages in key order, one commit to a tree. Readers go on throughout. Commits go
    /// on too, unless one changes the tree meanwhile: it is then rebuilt again while commits wait.
    pub fn compact(&self, trees: &[TreeId], label: &str, progress: Progress) -> Result<Compaction> {
        self.checkpoint()?;
        let volume_bytes_before = self.statistics().volume_bytes;
        let entries: u64 =
            trees.iter().map(|&tree| self.view().estimate(tree, &[], None)).sum::<Result<_>>()?;
        let mut meter = Meter::new(PASSES * entries, progress);

        for _ in 0..PASSES {
            trees.iter().try_for_each(|&tree| rebuild(self.kernel(), tree, label, &mut meter))?;
        }
        self.checkpoint()?;
        Ok(Compaction { volume_bytes_before, volume_bytes_after: self.statistics().volume_bytes })
    }
}

fn rebuild(kernel: &Kernel, id: TreeId, label: &str, meter: &mut Meter) -> Result<()> {
    drop(kernel.writer()?);
    let (source, packed) = pack(kernel, id, meter)?;
    let mut checkpoints = kernel.checkpoints.lock();
    let mut writer = kernel.writer()?;
    let unchanged = kernel.latest.get().trees.get(id).is_some_and(|now| Arc::ptr_eq(now, &source));
    drop(source);
    let packed = Some(packed)
        .filter(|_| unchanged)
        .map_or_else(|| pack(kernel, id, meter).map(|again| again.1), Ok)?;
    let mut changes = Changes::default();
    changes.rebase(id, Base::Replaced(packed));
    kernel.commit_by_checkpoint(&mut checkpoints, &mut writer, &changes, label, Redo::Nothing).map(drop)
}

/// The latest version of a tree, and a packed copy of it.
fn pack(kernel: &Kernel, id: TreeId, meter: &mut Meter) -> Result<(Arc<Tree>, Arc<Tree>)> {
    let version = kernel.latest.get();
    let source = version.trees.get(id).ok_or(Error::NoTree(id))?;
    Ok((source.clone(), kernel.forest.copy_tree(source, meter)?))
}
