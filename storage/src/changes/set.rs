//! A unit's changes, tree by tree.

use std::sync::Arc;

use smallvec::SmallVec;

use super::merge::Merge;
use super::pending::Pending;
use super::run::Run;
use crate::error::Result;
use crate::page::Space;
use crate::tree::{Entry, Target, Tree, Value};
use crate::tree_id::TreeId;

/// This many runs of one level are merged into one of the next, which bounds the runs that a search must try.
const MERGE_WIDTH: usize = 8;

/// What a tree's changed entries are laid over.
#[derive(Clone, Default)]
pub(crate) enum Base {
    /// The tree as it is when they are read or committed.
    #[default]
    Kept,
    Created(Arc<Tree>),
    /// It was cleared or loaded.
    Replaced(Arc<Tree>),
    Dropped,
}

#[derive(Clone, Default)]
pub(crate) struct TreeChanges {
    pub(crate) base: Base,
    pending: Pending,
    /// Oldest first.
    runs: Vec<Run>,
}

impl TreeChanges {
    /// At most this many keys are changed.
    pub(crate) fn entries(&self) -> u64 {
        self.pending.entries + self.runs.iter().map(|run| run.tree.entries()).sum::<u64>()
    }

    /// What they say of `key`, if anything: a value, or that there is none.
    pub(crate) fn get(&self, key: &[u8]) -> Result<Option<Option<Value>>> {
        match self.pending.find(Target::AtOrAfter(key)).filter(|entry| entry.key() == key) {
            Some(entry) => Ok(Some(entry.shared_value())),
            None => self.runs.iter().rev().find_map(|run| run.get(key).transpose()).transpose(),
        }
    }

    pub(crate) fn over(&self, base: &Arc<Tree>) -> Merge {
        Merge::new(self.pending.clone(), &self.runs, Some(base))
    }

    /// Gives the last change to each key, in key order.
    pub(crate) fn for_each(&self, each: &mut dyn FnMut(&Entry) -> Result<()>) -> Result<()> {
        if self.runs.is_empty() {
            return self.pending.for_each(each);
        }
        Merge::new(self.pending.clone(), &self.runs, None).for_each(each)
    }

    fn spill(&mut self, work_space: &dyn Fn() -> Arc<Space>) -> Result<()> {
        self.runs.push(Run::write(work_space(), 0, |each| self.pending.for_each(each))?);
        self.pending = Pending::default();
        while let Some(first) = self.runs.len().checked_sub(MERGE_WIDTH)
            && self.runs[first..].iter().all(|run| run.level == self.runs[first].level)
        {
            let merge = Merge::new(Pending::default(), &self.runs[first..], None);
            let merged = Run::write(work_space(), self.runs[first].level + 1, |each| merge.for_each(each))?;
            self.runs.splice(first.., [merged]);
        }
        Ok(())
    }
}

#[derive(Clone, Default)]
pub(crate) struct Changes {
    /// In order of their numbers.
    trees: SmallVec<[(TreeId, TreeChanges); 4]>,
}

impl Changes {
    pub(crate) fn trees(&self) -> &[(TreeId, TreeChanges)] {
        &self.trees
    }

    #[inline]
    pub(crate) fn of(&self, tree: TreeId) -> Option<&TreeChanges> {
        self.position(tree).ok().map(|index| &self.trees[index].1)
    }

    pub(crate) fn memory_bytes(&self) -> usize {
        self.trees.iter().map(|(_, changes)| changes.pending.memory_bytes).sum()
    }

    /// Whether some of them are on disk, and so may be too many for one log record.
    pub(crate) fn is_large(&self) -> bool {
        self.trees.iter().any(|(_, changes)| {
            let loaded =
                matches!(&changes.base, Base::Created(tree) | Base::Replaced(tree) if tree.root.is_some());
            loaded || !changes.runs.is_empty()
        })
    }

    pub(crate) fn insert(&mut self, tree: TreeId, entry: Entry) {
        self.slot(tree).pending.insert(entry);
    }

    /// Spills the trees with the most in memory until `incoming_bytes` more would stay within `limit_bytes`.
    pub(crate) fn make_room(
        &mut self,
        incoming_bytes: usize,
        limit_bytes: usize,
        work_space: &dyn Fn() -> Arc<Space>,
    ) -> Result<()> {
        while self.memory_bytes() > limit_bytes.saturating_sub(incoming_bytes) {
            let largest = self.trees.iter_mut().max_by_key(|(_, changes)| changes.pending.memory_bytes);
            largest.map_or(Ok(()), |(_, changes)| changes.spill(work_space))?;
        }
        Ok(())
    }

    /// Starts a tree afresh from `base`, forgetting its earlier changes.
    pub(crate) fn rebase(&mut self, tree: TreeId, base: Base) {
        let slot = self.slot(tree);
        let base = match (&slot.base, base) {
            (Base::Created(_), Base::Replaced(content)) => Base::Created(content),
            (Base::Created(_), Base::Dropped) => return self.trees.retain(|(id, _)| *id != tree),
            (_, base) => base,
        };
        *slot = TreeChanges { base, ..TreeChanges::default() };
    }

    #[inline]
    fn position(&self, tree: TreeId) -> std::result::Result<usize, usize> {
        self.trees.binary_search_by_key(&tree, |(id, _)| *id)
    }

    fn slot(&mut self, tree: TreeId) -> &mut TreeChanges {
        let index = self.position(tree).unwrap_or_else(|index| {
            self.trees.insert(index, (tree, TreeChanges::default()));
            index
        });
        &mut self.trees[index].1
    }
}
