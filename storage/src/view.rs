//! A frozen state of all the trees.

use std::sync::Arc;

use crate::changes::{Base, Changes, TreeChanges};
use crate::error::{Error, Result};
use crate::forest::Version;
use crate::tree::{Tree, Value};
use crate::tree_id::TreeId;

/// A snapshot: one commit, and perhaps the changes that a unit of work had made on top of it.
///
/// Reading never waits for a lock. While a view lives, the pages that it shows keep their blocks.
#[derive(Clone)]
pub struct View {
    pub(crate) version: Arc<Version>,
    pub(crate) changes: Option<Arc<Changes>>,
}

impl View {
    pub(crate) fn of(version: Arc<Version>) -> Self {
        Self { version, changes: None }
    }

    /// The number of the commit that it shows.
    #[inline]
    pub fn sequence(&self) -> u64 {
        self.version.sequence
    }

    /// The tree of this name. The search is linear, so keep the result.
    pub fn tree(&self, name: &str) -> Option<TreeId> {
        self.named_trees().find(|(_, found)| *found == name).map(|(id, _)| id)
    }

    /// Every tree with its name, in the order of their numbers.
    pub fn trees(&self) -> Vec<(TreeId, String)> {
        let mut trees: Vec<_> = self.named_trees().map(|(id, name)| (id, name.to_owned())).collect();
        trees.sort();
        trees
    }

    /// The value of `key`.
    pub fn get(&self, tree: TreeId, key: &[u8]) -> Result<Option<Value>> {
        let (base, changes) = self.resolve(tree)?;
        match changes.map_or(Ok(None), |changes| changes.get(key))? {
            Some(changed) => Ok(changed),
            None => base.get(key),
        }
    }

    /// How many keys lie from `from` up to but without `to`. It is exact, except that every key which the view's
    /// own unit has changed in the tree counts as one more.
    pub fn estimate(&self, tree: TreeId, from: &[u8], to: Option<&[u8]>) -> Result<u64> {
        let (base, changes) = self.resolve(tree)?;
        Ok(ranks(base, from, to)?.1 + changes.map_or(0, TreeChanges::entries))
    }

    /// Fewer than `parts` ascending keys, above `from` and below `to`, that cut the range into even parts.
    pub fn split_points(
        &self,
        tree: TreeId,
        from: &[u8],
        to: Option<&[u8]>,
        parts: usize,
    ) -> Result<Vec<Vec<u8>>> {
        let base = self.resolve(tree)?.0;
        let (first, count) = ranks(base, from, to)?;
        let parts = count.min(parts as u64);
        let rank = |part| first + (u128::from(count) * u128::from(part) / u128::from(parts)) as u64;
        (1..parts).filter_map(|part| base.key_at(rank(part)).transpose()).collect()
    }

    /// A tree's committed or loaded entries, and the changes to them if there are any.
    #[inline]
    pub(crate) fn resolve(&self, tree: TreeId) -> Result<(&Arc<Tree>, Option<&TreeChanges>)> {
        let changes = self.changes.as_ref().and_then(|changes| changes.of(tree));
        let base = match changes.map(|changes| &changes.base) {
            None | Some(Base::Kept) => self.version.trees.get(tree),
            Some(Base::Created(base) | Base::Replaced(base)) => Some(base),
            Some(Base::Dropped) => None,
        };
        match base {
            Some(base) => Ok((base, changes.filter(|changes| changes.entries() > 0))),
            None => Err(Error::NoTree(tree)),
        }
    }

    /// Whether both are clones of one view, and so show the same. It only compares pointers.
    #[inline]
    pub fn is_same(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.version, &other.version)
            && self.changes.as_ref().map(Arc::as_ptr) == other.changes.as_ref().map(Arc::as_ptr)
    }

    fn named_trees(&self) -> impl Iterator<Item = (TreeId, &str)> {
        let changed = self.changes.iter().flat_map(|changes| changes.trees()).map(|(id, _)| *id);
        let created = changed.filter(|&id| self.version.trees.get(id).is_none());
        let ids = self.version.trees.iter().map(|(id, _)| id).chain(created);
        ids.filter_map(|id| Some((id, self.resolve(id).ok()?.0.space.name())))
    }
}

/// How many keys lie below a range, and how many in it.
fn ranks(tree: &Tree, from: &[u8], to: Option<&[u8]>) -> Result<(u64, u64)> {
    let first = tree.rank(from)?;
    Ok((first, to.map_or(Ok(tree.entries()), |to| tree.rank(to))?.saturating_sub(first)))
}

impl std::fmt::Debug for View {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("View").field("sequence", &self.sequence()).finish_non_exhaustive()
    }
}
