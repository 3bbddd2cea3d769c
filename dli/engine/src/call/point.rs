//! A point in the hierarchic sequence of a PCB.

use std::cmp::Ordering;

use crate::navigator::Occurrence;

/// An occurrence on each level from the root down, and a mark among the children of the lowest.
#[derive(Debug, Default)]
pub(super) struct Point {
    /// Only the first `depth` count. The others keep their memory for later.
    levels: Vec<Occurrence>,
    depth: usize,
    /// How the point lies to the chain of `node` under the lowest level. Never `On`; `Ahead` of any node before
    /// all the children.
    mark: Stand,
    node: usize,
    place: Vec<u8>,
}

/// How a point lies to one chain of twins.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Stand {
    /// The whole chain lies ahead.
    #[default]
    Ahead,
    /// On a twin, or among its dependents.
    On,
    /// Just before a place.
    Before,
    /// Just past a place and its dependents.
    After,
    /// The whole chain lies behind.
    Behind,
}

impl Point {
    #[inline]
    pub(super) fn levels(&self) -> &[Occurrence] {
        &self.levels[..self.depth]
    }

    #[inline]
    pub(super) fn depth(&self) -> usize {
        self.depth
    }

    /// The parent of the level at `depth`.
    #[inline]
    pub(super) fn parent(&self, depth: usize) -> Option<&Occurrence> {
        self.levels().get(depth.checked_sub(1)?)
    }

    /// Whether the point is just past its lowest segment, before any of that one's dependents.
    #[inline]
    pub(super) fn is_on_segment(&self) -> bool {
        self.mark == Stand::Ahead
    }

    /// The node in whose chain the point lies at `depth`.
    #[inline]
    pub(super) fn node_at(&self, depth: usize) -> Option<usize> {
        match self.levels().get(depth) {
            Some(level) => Some(level.node),
            None => (depth == self.depth && !self.is_on_segment()).then_some(self.node),
        }
    }

    /// How the point lies to the chain of `node` under its own parent at `depth`, and at which place.
    #[inline]
    pub(super) fn stand(&self, depth: usize, node: usize) -> (Stand, &[u8]) {
        match (self.node_at(depth).map(|own| own.cmp(&node)), self.levels().get(depth)) {
            (None | Some(Ordering::Less), _) => (Stand::Ahead, &[]),
            (Some(Ordering::Greater), _) => (Stand::Behind, &[]),
            (Some(Ordering::Equal), Some(level)) => (Stand::On, &level.place),
            (Some(Ordering::Equal), None) => (self.mark, &self.place),
        }
    }

    /// Moves to just past the segment on the lowest of the first `depth` levels.
    #[inline]
    pub(super) fn truncate(&mut self, depth: usize) {
        self.depth = self.depth.min(depth);
        self.mark = Stand::Ahead;
    }

    /// Moves to just past a new occurrence at `depth`, which the caller fills in.
    #[inline(always)]
    pub(super) fn enter(&mut self, depth: usize) -> &mut Occurrence {
        if self.levels.len() <= depth {
            self.grow(depth + 1);
        }
        (self.depth, self.mark) = (depth + 1, Stand::Ahead);
        &mut self.levels[depth]
    }

    #[cold]
    fn grow(&mut self, levels: usize) {
        self.levels.resize_with(levels, Occurrence::default);
    }

    /// Moves to just past new occurrences on every level down to `depth`, which the caller fills in.
    pub(super) fn enter_all(&mut self, depth: usize) -> &mut Vec<Occurrence> {
        self.enter(depth);
        &mut self.levels
    }

    /// Moves into the chain of `node` at `depth`.
    pub(super) fn set_mark(&mut self, depth: usize, node: usize, mark: Stand, place: &[u8]) {
        (self.depth, self.node, self.mark) = (depth, node, mark);
        self.place.clear();
        self.place.extend_from_slice(place);
    }

    /// Moves past the occurrence at `depth` and its dependents.
    pub(super) fn pass(&mut self, depth: usize) {
        let level = &self.levels[depth];
        (self.depth, self.node, self.mark) = (depth, level.node, Stand::After);
        self.place.clone_from(&level.place);
    }

    /// Whether both have the same occurrences on their first `depth` levels.
    pub(super) fn agrees_with(&self, other: &Point, depth: usize) -> bool {
        let shared = self.levels().iter().zip(other.levels()).take_while(|(own, other)| own.is_same(other));
        shared.count() >= depth
    }

    pub(super) fn copy_from(&mut self, other: &Point) {
        for (depth, level) in other.levels().iter().enumerate() {
            self.enter(depth).clone_from(level);
        }
        self.set_mark(other.depth, other.node, other.mark, &other.place);
    }
}
