//! Moving through a tree in key order.

use std::ops::Range;
use std::sync::Arc;

use smallvec::SmallVec;

use crate::changes::Merge;
use crate::error::Result;
use crate::page::Node;
use crate::tree::{Target, Walk};
use crate::tree_id::TreeId;
use crate::view::View;

impl View {
    /// A cursor that is on no entry yet.
    pub fn cursor(&self, tree: TreeId) -> Result<Cursor> {
        let (base, changes) = self.resolve(tree)?;
        let merge = changes.map(|changes| changes.over(base));
        Ok(Cursor { view: self.clone(), tree, walk: Walk::new(base.clone()), merge })
    }

    /// Whether the tree has no entries.
    pub fn is_empty(&self, tree: TreeId) -> Result<bool> {
        Ok(!self.cursor(tree)?.seek(&[])?)
    }
}

/// A position in one tree of a [`View`], which it keeps alive.
///
/// Every move returns whether the cursor is now on an entry. Once it is off, only a seek brings it back.
#[derive(Clone)]
pub struct Cursor {
    view: View,
    tree: TreeId,
    walk: Walk,
    /// Takes the place of `walk` when the view's unit has changed the tree.
    merge: Option<Merge>,
}

impl Cursor {
    /// Moves to the first key at or above `key`. It is cheaper when that is in the current leaf.
    #[inline]
    pub fn seek(&mut self, key: &[u8]) -> Result<bool> {
        self.go(Target::AtOrAfter(key))
    }

    /// Moves to the first key above `key`.
    pub fn seek_after(&mut self, key: &[u8]) -> Result<bool> {
        self.go(Target::After(key))
    }

    /// Moves to the last key below `key`.
    pub fn seek_before(&mut self, key: &[u8]) -> Result<bool> {
        self.go(Target::Before(key))
    }

    /// Moves to the first key above all that start with `prefix`.
    pub fn seek_past(&mut self, prefix: &[u8]) -> Result<bool> {
        match successor(prefix) {
            Some(successor) => self.seek(&successor),
            None => self.go(Target::Before(&[])),
        }
    }

    /// Moves to the last key that starts with `prefix`, or failing that to the last below it.
    pub fn seek_last(&mut self, prefix: &[u8]) -> Result<bool> {
        self.go(successor(prefix).as_deref().map_or(Target::Last, Target::Before))
    }

    /// Moves to the next key.
    #[inline]
    #[expect(clippy::should_implement_trait, reason = "entries are lent, which an iterator cannot do")]
    pub fn next(&mut self) -> Result<bool> {
        match &mut self.merge {
            None => self.walk.advance(1),
            Some(merge) => merge.step(true).and_then(|()| merge.skip_deleted()),
        }
    }

    /// Moves to the next entry of the current [`Run`], and gives its key and value. If there is none it stays.
    #[inline(always)]
    pub fn next_in_run(&mut self) -> Option<(&[u8], &[u8])> {
        self.walk.advance_in_leaf(1)
    }

    /// Moves forward by `entries`. That takes one step for each [`Run`].
    pub fn advance(&mut self, mut entries: usize) -> Result<bool> {
        while entries > 0 && self.is_valid() {
            let step = entries.min(self.run().len());
            if step == 1 { self.next() } else { self.walk.advance(step) }?;
            entries -= step;
        }
        Ok(self.is_valid())
    }

    /// Whether it is on an entry.
    #[inline(always)]
    pub fn is_valid(&self) -> bool {
        self.merge.as_ref().map_or(self.walk.is_valid(), |merge| merge.key().is_some())
    }

    /// The entry's key; empty if it is on none.
    #[inline(always)]
    pub fn key(&self) -> &[u8] {
        self.merge.as_ref().map_or_else(|| self.walk.key(), |merge| merge.key().unwrap_or_default())
    }

    /// The entry's value; empty if it is on none.
    #[inline(always)]
    pub fn value(&self) -> &[u8] {
        self.merge.as_ref().map_or_else(|| self.walk.value(), |merge| merge.value().unwrap_or_default())
    }

    /// The current entry, and as many of the following ones as lie with it in memory.
    #[inline]
    pub fn run(&self) -> Run<'_> {
        match self.walk.rest_of_leaf() {
            Some((leaf, entries)) => Run { entries, source: Source::Leaf(leaf) },
            None => Run { entries: 0..self.is_valid().into(), source: Source::One(self.key(), self.value()) },
        }
    }

    /// Makes it read `view`, which is how a cursor keeps up with a live unit of work. Returns false if it still
    /// has its position, and true if the tree may differ there: it is then on no entry, and must seek.
    #[inline]
    pub fn follow(&mut self, view: &View) -> Result<bool> {
        if self.view.is_same(view) { Ok(false) } else { self.rebind(view) }
    }

    fn rebind(&mut self, view: &View) -> Result<bool> {
        let (base, changes) = view.resolve(self.tree)?;
        let moved = changes.is_some() || self.merge.is_some() || !Arc::ptr_eq(base, self.walk.tree());
        if moved {
            self.walk.restart(base);
            self.merge = changes.map(|changes| changes.over(base));
        }
        self.view = view.clone();
        Ok(moved)
    }

    #[inline]
    fn go(&mut self, target: Target) -> Result<bool> {
        match &mut self.merge {
            None => self.walk.seek(target),
            Some(merge) => merge.seek(target).and_then(|()| merge.skip_deleted()),
        }
    }
}

impl std::fmt::Debug for Cursor {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("Cursor")
            .field("tree", &self.tree)
            .field("key", &self.key())
            .finish_non_exhaustive()
    }
}

/// The lowest key above all that start with `prefix`, if there is one.
fn successor(prefix: &[u8]) -> Option<SmallVec<[u8; 96]>> {
    let last = prefix.iter().rposition(|&byte| byte != 0xFF)?;
    let mut key = SmallVec::from_slice(&prefix[..=last]);
    key[last] += 1;
    Some(key)
}

enum Source<'a> {
    Leaf(&'a Node),
    One(&'a [u8], &'a [u8]),
}

/// Consecutive entries that can be read without moving the cursor or copying a key.
pub struct Run<'a> {
    source: Source<'a>,
    entries: Range<usize>,
}

impl<'a> Run<'a> {
    /// The number of entries.
    #[inline]
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Whether the cursor is on no entry.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// What every key starts with.
    #[inline]
    pub fn prefix(&self) -> &'a [u8] {
        match self.source {
            Source::Leaf(leaf) => leaf.prefix(),
            Source::One(..) => &[],
        }
    }

    /// How many of the keys lie below `key`.
    pub fn count_before(&self, key: &[u8]) -> usize {
        match self.source {
            Source::Leaf(leaf) => {
                leaf.search(key).unwrap_or_else(|above| above).saturating_sub(self.entries.start)
            }
            Source::One(own, _) => self.len().min((own < key).into()),
        }
    }

    /// The first `count` entries, as [`Self::entry`] gives them but quicker, if they lie in a page.
    #[inline]
    pub fn in_page(&self, count: usize) -> Option<impl Iterator<Item = (&'a [u8], &'a [u8])> + use<'a>> {
        let Source::Leaf(leaf) = self.source else { return None };
        Some(leaf.entries(self.entries.start..self.entries.start + count.min(self.len())))
    }

    /// The rest of the key, and the value, of the entry at `index`, which must be below [`Self::len`].
    #[inline]
    pub fn entry(&self, index: usize) -> (&'a [u8], &'a [u8]) {
        match self.source {
            Source::Leaf(leaf) => leaf.entry(self.entries.start + index),
            Source::One(key, value) => (key, value),
        }
    }
}
