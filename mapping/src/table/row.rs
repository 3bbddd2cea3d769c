//! A segment with the keys above it, from a scan or from anywhere else.

use espalier_engine::scan;

/// One row of a table. A depth counts from 0 at the PCB's root.
pub trait Row {
    /// The stored bytes of the segment at `depth` on the row's path.
    fn bytes(&self, depth: usize) -> &[u8];
    /// The key of the segment at `depth`.
    fn key(&self, depth: usize) -> &[u8];
    /// Its sequence number, where its key is not unique.
    fn sequence(&self, depth: usize) -> Option<i64>;
}

impl Row for scan::Row<'_> {
    #[inline]
    fn bytes(&self, depth: usize) -> &[u8] {
        scan::Row::bytes(self, depth)
    }

    #[inline]
    fn key(&self, depth: usize) -> &[u8] {
        scan::Row::key(self, depth)
    }

    #[inline]
    fn sequence(&self, depth: usize) -> Option<i64> {
        scan::Row::sequence(self, depth)
    }
}

/// A row that owns its bytes. It has the keys of its ancestors, but not their other fields.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Occurrence {
    /// The key and the sequence number of each level, from the root down to the segment itself.
    pub path: Vec<(Vec<u8>, Option<i64>)>,
    pub bytes: Vec<u8>,
}

impl Row for Occurrence {
    fn bytes(&self, depth: usize) -> &[u8] {
        if depth + 1 == self.path.len() { &self.bytes } else { &[] }
    }

    fn key(&self, depth: usize) -> &[u8] {
        self.path.get(depth).map_or(&[], |(key, _)| key)
    }

    fn sequence(&self, depth: usize) -> Option<i64> {
        self.path.get(depth)?.1
    }
}
