//! One occurrence of a node.

use std::ops::Range;

use crate::short_bytes::set_tail;

/// Names an occurrence by keys alone, so that it survives any change to the database.
#[derive(Debug, Default)]
pub(crate) struct Occurrence {
    pub(crate) node: usize,
    /// Where it stands among its twins. Twins without a unique key end their place with a tie.
    pub(crate) place: Vec<u8>,
    /// Where the place holds the key.
    pub(super) key: Range<usize>,
    /// The path of the source, unless that is the place.
    pub(super) path: Vec<u8>,
    /// The path of the destination parent. Empty if the node has none, or if it was never loaded.
    pub(crate) destination: Vec<u8>,
    /// Whether the source is physically deleted and still reached, with its dependents, by a logical path.
    pub(super) retained: bool,
}

impl Occurrence {
    /// What it adds to the key feedback.
    #[inline]
    pub(crate) fn key(&self) -> &[u8] {
        &self.place[self.key.clone()]
    }

    /// The path of the stored segment, or of the logical child of a concatenated one.
    #[inline]
    pub(crate) fn path(&self) -> &[u8] {
        if self.path.is_empty() { &self.place } else { &self.path }
    }

    pub(crate) fn is_retained(&self) -> bool {
        self.retained
    }

    pub(crate) fn is_same(&self, other: &Occurrence) -> bool {
        self.node == other.node && self.place == other.place
    }

    /// Makes it the occurrence of `node` whose place is its path.
    #[inline(always)]
    pub(crate) fn set(&mut self, node: usize, place: &[u8], key: Range<usize>) {
        self.node = node;
        set_tail(&mut self.place, 0, place);
        self.key = key;
        self.path.clear();
        self.destination.clear();
        self.retained = false;
    }
}

impl Clone for Occurrence {
    fn clone(&self) -> Occurrence {
        let mut copy = Occurrence::default();
        copy.clone_from(self);
        copy
    }

    fn clone_from(&mut self, other: &Occurrence) {
        self.set(other.node, &other.place, other.key.clone());
        self.path.extend_from_slice(&other.path);
        self.destination.extend_from_slice(&other.destination);
        self.retained = other.retained;
    }
}
