//! A position among the entries of one tree.

use std::ops::ControlFlow::{self, Break, Continue};
use std::ops::Range;
use std::sync::Arc;

use smallvec::SmallVec;

use super::root::Tree;
use crate::error::Result;
use crate::page::{Node, PageRef};

/// A suffix up to this long is copied as one fixed block, which is much quicker than an exact copy.
const SHORT_SUFFIX: usize = 32;

/// The entry that a seek is to land on.
#[derive(Clone, Copy)]
pub(crate) enum Target<'a> {
    AtOrAfter(&'a [u8]),
    After(&'a [u8]),
    Before(&'a [u8]),
    Last,
}

impl Target<'_> {
    pub(crate) fn is_forward(self) -> bool {
        matches!(self, Self::AtOrAfter(_) | Self::After(_))
    }

    /// How many of a page's keys lie before the gap that the seek starts from.
    #[inline]
    fn gap(self, node: &Node) -> usize {
        match self {
            Self::AtOrAfter(key) | Self::Before(key) if node.height() == 0 => {
                node.search(key).unwrap_or_else(|above| above)
            }
            Self::AtOrAfter(key) | Self::After(key) | Self::Before(key) => node.child_index(key),
            Self::Last => node.count(),
        }
    }
}

/// The branches above a leaf, each with the child that was taken.
type Path = SmallVec<[(PageRef, usize); 3]>;

#[derive(Clone)]
pub(crate) struct Walk {
    tree: Arc<Tree>,
    path: Path,
    /// The leaf that `path` leads to. It is kept even when the walk is off any entry, for the next seek.
    leaf: Option<Node>,
    index: usize,
    /// The leaf's count while the walk is on an entry, else 0.
    end: usize,
    /// The leaf's prefix, then the entry's suffix, then slack.
    key: SmallVec<[u8; 96]>,
    prefix_length: usize,
    key_length: usize,
    value: Range<usize>,
}

impl Walk {
    pub(crate) fn new(tree: Arc<Tree>) -> Self {
        let key = SmallVec::from_buf([0; _]);
        Self {
            tree,
            path: Path::new(),
            leaf: None,
            index: 0,
            end: 0,
            key,
            prefix_length: 0,
            key_length: 0,
            value: 0..0,
        }
    }

    pub(crate) fn tree(&self) -> &Arc<Tree> {
        &self.tree
    }

    #[inline]
    pub(crate) fn is_valid(&self) -> bool {
        self.end > 0
    }

    #[inline]
    pub(crate) fn key(&self) -> &[u8] {
        &self.key[..self.key_length]
    }

    #[inline]
    pub(crate) fn value(&self) -> &[u8] {
        self.leaf.as_ref().map_or(&[], |leaf| &leaf.bytes()[self.value.clone()])
    }

    /// The leaf, and its entries from the current one on.
    #[inline]
    pub(crate) fn rest_of_leaf(&self) -> Option<(&Node, Range<usize>)> {
        self.leaf.as_ref().filter(|_| self.is_valid()).map(|leaf| (leaf, self.index..self.end))
    }

    pub(crate) fn seek(&mut self, target: Target) -> Result<bool> {
        let nearby = self.leaf.as_ref().map(|leaf| (target.gap(leaf), leaf.count()));
        let (gap, count) = match nearby {
            Some((gap, count)) if 0 < gap && gap < count => (gap, count),
            _ => {
                self.leave();
                self.leaf = None;
                self.path.clear();
                let found = self.tree.descend(follow(&mut self.path, |node| target.gap(node)))?;
                let Some(leaf) = found else { return Ok(false) };
                let place = (target.gap(&leaf), leaf.count());
                self.enter(leaf);
                place
            }
        };
        let index =
            if target.is_forward() { Some(gap).filter(|&gap| gap < count) } else { gap.checked_sub(1) };
        match index {
            Some(index) => Ok(self.land(index)),
            None => self.cross(target.is_forward()),
        }
    }

    /// Moves forward by `entries`, which must not pass the first entry of the next leaf.
    #[inline]
    pub(crate) fn advance(&mut self, entries: usize) -> Result<bool> {
        if self.index + entries < self.end {
            Ok(self.land(self.index + entries))
        } else if self.is_valid() {
            self.cross(true)
        } else {
            Ok(false)
        }
    }

    pub(crate) fn retreat(&mut self) -> Result<bool> {
        match self.index.checked_sub(1) {
            _ if !self.is_valid() => Ok(false),
            Some(index) => Ok(self.land(index)),
            None => self.cross(false),
        }
    }

    /// Moves to the nearest entry of the next leaf, or of the one before.
    fn cross(&mut self, forward: bool) -> Result<bool> {
        self.leave();
        self.leaf = None;
        while let Some((branch, taken)) = self.path.pop() {
            let index = if forward { taken + 1 } else { taken.wrapping_sub(1) };
            let sibling =
                self.tree.space.with(branch, |node| (index <= node.count()).then(|| node.child(index)))?;
            if let Some(sibling) = sibling {
                self.path.push((branch, index));
                let edge = |node: &Node| if forward { 0 } else { node.count() };
                let leaf = self.tree.descend_from(sibling, follow(&mut self.path, edge))?;
                let index = edge(&leaf).saturating_sub(1);
                self.enter(leaf);
                return Ok(self.land(index));
            }
        }
        Ok(false)
    }

    fn leave(&mut self) {
        (self.index, self.end, self.key_length, self.value) = (0, 0, 0, 0..0);
    }

    fn enter(&mut self, leaf: Node) {
        self.prefix_length = leaf.prefix().len();
        copy_into(&mut self.key, 0, leaf.prefix());
        self.leaf = Some(leaf);
    }

    #[inline]
    fn land(&mut self, index: usize) -> bool {
        let Some(leaf) = &self.leaf else { return false };
        let (suffix, value) = leaf.cell(index);
        let source = leaf.bytes()[suffix.start..].first_chunk::<SHORT_SUFFIX>();
        match (source, self.key[self.prefix_length..].first_chunk_mut()) {
            (Some(source), Some(room)) if suffix.len() <= SHORT_SUFFIX => *room = *source,
            _ => copy_into(&mut self.key, self.prefix_length, &leaf.bytes()[suffix.clone()]),
        }
        (self.index, self.end, self.value) = (index, leaf.count(), value);
        self.key_length = self.prefix_length + suffix.len();
        true
    }
}

fn copy_into(key: &mut SmallVec<[u8; 96]>, offset: usize, bytes: &[u8]) {
    if key.len() < offset + bytes.len() {
        key.resize(offset + bytes.len() + SHORT_SUFFIX, 0);
    }
    key[offset..][..bytes.len()].copy_from_slice(bytes);
}

/// A step of a descent that takes the child that `choose` names, notes it in `path`, and stops at the leaf.
#[inline]
fn follow(
    path: &mut Path,
    choose: impl Fn(&Node) -> usize,
) -> impl FnMut(PageRef, &Node) -> ControlFlow<Node, PageRef> {
    move |page, node| {
        if node.height() == 0 {
            return Break(node.clone());
        }
        let index = choose(node);
        path.push((page, index));
        Continue(node.child(index))
    }
}
