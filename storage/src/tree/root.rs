//! One version of a tree, and the searches that need no cursor.

use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::{Arc, OnceLock};

use super::entry::Value;
use crate::error::{Error, Result};
use crate::page::{Node, PageRef, Space};

/// A root page, and the space that holds it and all below it.
pub(crate) struct Tree {
    pub(crate) space: Arc<Space>,
    pub(crate) root: Option<PageRef>,
    /// Every search starts here, so it is kept where threads need no lock to reach it.
    root_node: OnceLock<Node>,
}

impl Tree {
    pub(crate) fn new(space: Arc<Space>, root: Option<PageRef>) -> Arc<Self> {
        Arc::new(Self { space, root, root_node: OnceLock::new() })
    }

    pub(crate) fn entries(&self) -> u64 {
        self.root.map_or(0, |root| root.entries)
    }

    /// Goes down from the root for as long as `step` names a child. `None` if the tree is empty.
    #[inline]
    pub(super) fn descend<T>(
        &self,
        mut step: impl FnMut(PageRef, &Node) -> ControlFlow<T, PageRef>,
    ) -> Result<Option<T>> {
        let Some(root) = self.root else { return Ok(None) };
        let node = match self.root_node.get() {
            Some(node) => node,
            None => self.space.read(root).map(|node| self.root_node.get_or_init(|| node))?,
        };
        match step(root, node) {
            Break(found) => Ok(Some(found)),
            Continue(child) => self.descend_from(child, node.height(), step).map(Some),
        }
    }

    /// The same from a child of a branch of height `above`. Heights must fall, so no damage can lead in a circle.
    #[inline]
    pub(super) fn descend_from<T>(
        &self,
        mut page: PageRef,
        mut above: usize,
        mut step: impl FnMut(PageRef, &Node) -> ControlFlow<T, PageRef>,
    ) -> Result<T> {
        loop {
            // The height is read last, since `step` begins by fetching the page into the processor's cache.
            match self.space.with(page, |node| (step(page, node), node.height()))? {
                (_, height) if height + 1 != above => return Err(self.misplaced(page)),
                (Break(found), _) => return Ok(found),
                (Continue(child), height) => (page, above) = (child, height),
            }
        }
    }

    #[cold]
    fn misplaced(&self, page: PageRef) -> Error {
        self.space.damage(page.block, "it is at the wrong height")
    }

    pub(crate) fn get(&self, key: &[u8]) -> Result<Option<Value>> {
        let found = self.descend(|page, node| {
            node.prefetch_slots(page.entries as usize);
            match node.height() {
                0 => Break(node.search(key).ok().map(|index| Value::in_page(node, index))),
                _ => Continue(node.child(node.child_index(key))),
            }
        });
        found.map(Option::flatten)
    }

    /// How many keys are below `key`.
    pub(crate) fn rank(&self, key: &[u8]) -> Result<u64> {
        let mut below = 0;
        let rank = self.descend(|_, node| {
            if node.height() == 0 {
                return Break(below + node.search(key).unwrap_or_else(|above| above) as u64);
            }
            let index = node.child_index(key);
            below += (0..index).map(|child| node.child(child).entries).sum::<u64>();
            Continue(node.child(index))
        });
        rank.map(Option::unwrap_or_default)
    }

    /// The key that has `rank` keys below it.
    pub(crate) fn key_at(&self, mut rank: u64) -> Result<Option<Vec<u8>>> {
        let key = self.descend(|_, node| {
            if node.height() == 0 {
                return Break((rank < node.count() as u64).then(|| node.key(rank as usize)));
            }
            for child in (0..=node.count()).map(|index| node.child(index)) {
                match rank.checked_sub(child.entries) {
                    Some(rest) => rank = rest,
                    None => return Continue(child),
                }
            }
            Break(None)
        });
        key.map(Option::flatten)
    }
}
