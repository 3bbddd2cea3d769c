//! A position among the entries of one tree.

use std::ops::ControlFlow::{self, Break, Continue};
use std::ops::Range;
use std::sync::Arc;

use smallvec::SmallVec;

use super::root::Tree;
use crate::error::Result;
use crate::page::{GUESS_REACH, Guess, Keys, Node, PageRef};

/// A prefix or a suffix up to this long is copied as one fixed block, which is much quicker than an exact copy.
const SHORT_PIECE: usize = 16;

/// A walk's trust in guesses rises with each good one up to this, and falls with each bad one. It follows them
/// while that is above half. Keys that are unevenly spread, as text is, make them more costly than useful.
const TRUST_MAX: u8 = 15;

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
    #[inline(always)]
    fn gap(self, node: &Node, keys: Keys, near: Option<usize>) -> usize {
        let Some(key) = self.key() else { return node.count() };
        match keys.search(key, near) {
            Ok(equal) => equal + usize::from(matches!(self, Self::After(_)) || node.height() > 0),
            Err(above) => above,
        }
    }

    #[inline(always)]
    fn key(&self) -> Option<&[u8]> {
        match self {
            Self::AtOrAfter(key) | Self::After(key) | Self::Before(key) => Some(key),
            Self::Last => None,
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
    trust: u8,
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
            trust: TRUST_MAX / 2 + 1,
        }
    }

    /// Goes over to another version of the tree, or stays in this one. Either way it is then on no entry.
    pub(crate) fn restart(&mut self, tree: &Arc<Tree>) {
        self.leave();
        if !Arc::ptr_eq(tree, &self.tree) {
            (self.tree, self.leaf) = (tree.clone(), None);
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
        &self.key.as_slice()[..self.key_length]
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
        let nearby =
            self.leaf.as_ref().map(|leaf| (target.gap(leaf, leaf.keys(), Some(self.index)), leaf.count()));
        let (gap, count) = match nearby {
            Some((gap, count)) if 0 < gap && gap < count => (gap, count),
            _ => {
                self.leave();
                self.leaf = None;
                let Some((leaf, gap)) = self.descend(target)? else { return Ok(false) };
                let count = leaf.count();
                self.enter(leaf);
                (gap, count)
            }
        };
        let index =
            if target.is_forward() { Some(gap).filter(|&gap| gap < count) } else { gap.checked_sub(1) };
        match index {
            Some(index) => Ok(self.land(index).is_some()),
            None => self.cross(target.is_forward()),
        }
    }

    /// Finds the leaf of a seek and the gap in it, and notes the way there.
    #[inline]
    fn descend(&mut self, target: Target) -> Result<Option<(Node, usize)>> {
        let (path, trust) = (&mut self.path, &mut self.trust);
        let (trusted, mut guess, mut is_leaf) = (*trust > TRUST_MAX / 2, None::<Guess>, false);
        path.clear();
        self.tree.descend(
            #[inline(always)]
            |page, node| {
                // A leaf's count is known from its parent, so nothing of it is waited for before all is asked for.
                let count = if is_leaf { page.entries as usize } else { node.count() };
                match guess {
                    Some(guess) if trusted && is_leaf => node.prefetch_guess::<true>(count, guess),
                    Some(guess) if trusted => node.prefetch_guess::<false>(count, guess),
                    _ if path.is_empty() => {}
                    _ => node.prefetch_slots(count),
                }
                let (keys, near) = (node.keys(), guess.map(|guess| guess.of(count)));
                let gap = target.gap(node, keys, near.filter(|_| trusted));
                if node.height() == 0 {
                    match near {
                        Some(near) if near.abs_diff(gap) <= GUESS_REACH => *trust = TRUST_MAX.min(*trust + 1),
                        Some(_) => *trust = trust.saturating_sub(1),
                        None => {}
                    }
                    return Break((node.clone(), gap));
                }
                let (child, within) = keys.child(gap, target.key().unwrap_or_default());
                (guess, is_leaf) = (within, node.height() == 1);
                path.push((page, gap));
                Continue(child)
            },
        )
    }

    /// Moves forward by `entries`, which must not pass the first entry of the next leaf.
    #[inline]
    pub(crate) fn advance(&mut self, entries: usize) -> Result<bool> {
        Ok(self.advance_in_leaf(entries).is_some() || self.is_valid() && self.cross(true)?)
    }

    /// Moves forward by `entries` and gives the key and the value there, or stays if that would leave the leaf.
    #[inline(always)]
    pub(crate) fn advance_in_leaf(&mut self, entries: usize) -> Option<(&[u8], &[u8])> {
        self.leaf.as_ref().filter(|_| self.index + entries < self.end)?.prefetch_ahead(self.value.end);
        self.land(self.index + entries)
    }

    pub(crate) fn retreat(&mut self) -> Result<bool> {
        match self.index.checked_sub(1) {
            _ if !self.is_valid() => Ok(false),
            Some(index) => Ok(self.land(index).is_some()),
            None => self.cross(false),
        }
    }

    /// Moves to the nearest entry of the next leaf, or of the one before.
    fn cross(&mut self, forward: bool) -> Result<bool> {
        self.leave();
        self.leaf = None;
        while let Some((branch, taken)) = self.path.pop() {
            let index = if forward { taken + 1 } else { taken.wrapping_sub(1) };
            let (sibling, following, height) = self.tree.space.with(branch, |node| {
                let child = |index| (index <= node.count()).then(|| node.child(index));
                let following = (forward && node.height() == 1).then(|| child(index + 1)).flatten();
                (child(index), following, node.height())
            })?;
            if let Some(sibling) = sibling {
                self.path.push((branch, index));
                let edge = |node: &Node| if forward { 0 } else { node.count() };
                let leaf = self.tree.descend_from(sibling, height, follow(&mut self.path, edge))?;
                following.into_iter().for_each(|following| self.tree.space.prefetch(following));
                let index = edge(&leaf).saturating_sub(1);
                self.enter(leaf);
                return Ok(self.land(index).is_some());
            }
        }
        Ok(false)
    }

    #[inline]
    fn leave(&mut self) {
        (self.index, self.end, self.key_length, self.value) = (0, 0, 0, 0..0);
    }

    #[inline(always)]
    fn enter(&mut self, leaf: Node) {
        let (bytes, prefix) = (leaf.bytes(), leaf.prefix_range());
        self.prefix_length = prefix.len();
        copy_into(&mut self.key, 0, bytes, prefix);
        self.leaf = Some(leaf);
    }

    #[inline(always)]
    fn land(&mut self, index: usize) -> Option<(&[u8], &[u8])> {
        let leaf = self.leaf.as_ref()?;
        let (bytes, (suffix, value)) = (leaf.bytes(), leaf.cell(index));
        let (start, length) = (self.prefix_length, suffix.end - suffix.start);
        (self.index, self.end, self.value, self.key_length) =
            (index, leaf.count(), value.clone(), start + length);
        copy_into(&mut self.key, start, bytes, suffix);
        Some((&self.key.as_slice()[..start + length], &bytes[value]))
    }
}

/// Copies a piece of a page into `key` at `offset`, perhaps with some of the bytes after it.
#[inline(always)]
fn copy_into(key: &mut SmallVec<[u8; 96]>, offset: usize, page: &[u8], piece: Range<usize>) {
    let room = key.as_mut_slice().get_mut(offset..).and_then(|room| room.first_chunk_mut());
    match (page[piece.start..].first_chunk::<SHORT_PIECE>(), room) {
        (Some(source), Some(room)) if piece.end - piece.start <= SHORT_PIECE => *room = *source,
        _ => copy_exactly(key, offset, &page[piece]),
    }
}

fn copy_exactly(key: &mut SmallVec<[u8; 96]>, offset: usize, bytes: &[u8]) {
    if key.len() < offset + bytes.len() {
        key.resize(offset + bytes.len() + SHORT_PIECE, 0);
    }
    key.as_mut_slice()[offset..][..bytes.len()].copy_from_slice(bytes);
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
