//! One result of a scan.

use std::ops::Range;

/// A segment, with its way down from the root. A `depth` counts from 0 at the PCB's root.
///
/// Bytes have their stored layout, LL included. Those to which the PCB is not sensitive are zero.
pub struct Row<'a> {
    pub(super) id: &'a [u8],
    pub(super) keys: &'a [u8],
    pub(super) segment: &'a [u8],
    pub(super) levels: &'a [Level],
}

/// What a scan keeps of one level of its current row.
#[derive(Clone, Debug, Default)]
pub(super) struct Level {
    /// In [`Row::keys`].
    pub(super) key: Range<usize>,
    pub(super) sequence: Option<i64>,
    pub(super) bytes: Vec<u8>,
}

impl<'a> Row<'a> {
    /// The bytes of the scanned segment.
    #[inline]
    pub fn segment(&self) -> &'a [u8] {
        self.segment
    }

    /// The bytes of the segment or an ancestor. An ancestor's are empty unless the request asked for them.
    #[inline]
    pub fn bytes(&self, depth: usize) -> &'a [u8] {
        if depth + 1 == self.levels.len() { self.segment } else { &self.levels[depth].bytes }
    }

    /// What a level adds to the key feedback.
    #[inline]
    pub fn key(&self, depth: usize) -> &'a [u8] {
        &self.keys[self.levels[depth].key.clone()]
    }

    /// The twin sequence number of a level whose key is not unique. It stays the same for the life of the segment.
    #[inline]
    pub fn sequence(&self, depth: usize) -> Option<i64> {
        self.levels[depth].sequence
    }

    /// The bytes of the row's [`RowId`](crate::RowId).
    #[inline]
    pub fn id(&self) -> &'a [u8] {
        self.id
    }
}
