//! Entries in key order, and how they are cut into pages.

use std::ops::Range;

use super::node::{self, CHECKSUM_BYTES, HEADER_BYTES, Node, PageRef, SLOT_BYTES};

/// A page takes more blocks rather than hold fewer entries than this, up to `STRETCH_BYTES`. That keeps a tree
/// of long keys shallow, and long values from wasting half of each block.
const ENTRIES_MIN: usize = 4;
const STRETCH_BYTES: usize = 32 << 10;
/// Cells start at 16-bit offsets, so only a page of one entry may be longer than this.
const SHARED_PAGE_BYTES_MAX: usize = u16::MAX as usize;

/// The entries for the pages of one height. Above the leaves, an entry is a child with the lowest key that it
/// may hold.
pub(crate) struct Cells {
    height: usize,
    bytes: Vec<u8>,
    /// Where each entry starts, where its key ends, and where it ends.
    bounds: Vec<[usize; 3]>,
}

impl Cells {
    pub(crate) fn new(height: usize) -> Self {
        Self { height, bytes: Vec::new(), bounds: Vec::new() }
    }

    /// No entries, and room for as many as this has.
    pub(crate) fn with_same_room(&self) -> Self {
        let (bytes, bounds) = (self.bytes.len() + self.bytes.len() / 8, self.len() + self.len() / 8);
        Self { height: self.height, bytes: Vec::with_capacity(bytes), bounds: Vec::with_capacity(bounds) }
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.bounds.len()
    }

    #[inline]
    pub(crate) fn size_bytes(&self) -> usize {
        self.bytes.len() + self.len() * SLOT_BYTES
    }

    #[inline]
    pub(crate) fn key(&self, index: usize) -> &[u8] {
        &self.bytes[self.bounds[index][0]..self.bounds[index][1]]
    }

    #[inline]
    pub(crate) fn value(&self, index: usize) -> &[u8] {
        &self.bytes[self.bounds[index][1]..self.bounds[index][2]]
    }

    #[inline]
    pub(crate) fn push(&mut self, key: &[u8], value: &[u8]) {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(key);
        self.bytes.extend_from_slice(value);
        self.bounds.push([start, start + key.len(), self.bytes.len()]);
    }

    /// Whether `key` is above every key here.
    #[inline]
    pub(crate) fn may_be_followed_by(&self, key: &[u8]) -> bool {
        self.len().checked_sub(1).is_none_or(|last| self.key(last) < key)
    }

    /// Appends all the entries of `other`.
    pub(crate) fn append(&mut self, other: &Self) {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(&other.bytes);
        self.bounds.extend(other.bounds.iter().map(|bounds| bounds.map(|bound| start + bound)));
    }

    /// Appends some of a page's keyed entries.
    pub(crate) fn extend(&mut self, node: &Node, entries: Range<usize>) {
        let prefix = node.prefix();
        self.bytes.reserve(node.bytes().len() + entries.len() * prefix.len());
        self.bounds.reserve(entries.len() + 1);
        for (suffix, value) in entries.map(|index| node.cell(index)) {
            let start = self.bytes.len();
            self.bytes.extend_from_slice(prefix);
            self.bytes.extend_from_slice(&node.bytes()[suffix.start..value.end]);
            self.bounds.push([start, start + prefix.len() + suffix.len(), self.bytes.len()]);
        }
    }

    /// Drops the first `count` entries, which must leave some.
    pub(crate) fn discard(&mut self, count: usize) {
        let dropped = self.bounds[count][0];
        self.bytes.drain(..dropped);
        self.bounds.drain(..count);
        self.bounds.iter_mut().flatten().for_each(|bound| *bound -= dropped);
    }

    /// Cuts the entries into pages, each as full as it can be.
    pub(crate) fn pages(&self, block_bytes: usize) -> Vec<Range<usize>> {
        let from = |start| (start < self.len()).then(|| start..self.page_end(start, block_bytes));
        std::iter::successors(from(0), |page| from(page.end)).collect()
    }

    /// Evens out the last two pages, so that both have room to grow.
    pub(crate) fn balance(&self, pages: &mut [Range<usize>], block_bytes: usize) {
        let [.., left, right] = pages else { return };
        let half = (self.bounds[left.start][0] + self.bytes.len()) / 2;
        let middle = self.bounds.partition_point(|bounds| bounds[0] < half).clamp(left.start + 1, left.end);
        if self.page_end(middle, block_bytes) == right.end {
            (left.end, right.start) = (middle, middle);
        }
    }

    /// The key that a parent needs between the page that starts at `index`, above 0, and the one before.
    pub(crate) fn separator(&self, index: usize) -> &[u8] {
        let key = self.key(index);
        if self.height == 0 { &key[..=shared_length(self.key(index - 1), key)] } else { key }
    }

    /// The entries in all the leaves at or below a page.
    pub(crate) fn entries_below(&self, page: Range<usize>) -> u64 {
        match self.height {
            0 => page.len() as u64,
            _ => page.map(|index| PageRef::decode(self.value(index)).entries).sum(),
        }
    }

    pub(crate) fn encode(&self, page: Range<usize>) -> Node {
        let keyed = self.first_keyed(page.start)..page.end;
        let prefix = match keyed.clone().next_back() {
            Some(last) => &self.key(last)[..shared_length(self.key(keyed.start), self.key(last))],
            None => &[],
        };
        let mut bytes = Vec::with_capacity(self.page_bytes(page.clone(), prefix.len()));
        bytes.extend_from_slice(&[0; CHECKSUM_BYTES]);
        for field in [keyed.len(), prefix.len(), self.height] {
            bytes.extend_from_slice(&(field as u16).to_le_bytes());
        }
        bytes.extend_from_slice(prefix);
        if self.height > 0 {
            bytes.extend_from_slice(self.value(page.start));
        }
        let mut offset = bytes.len() + keyed.len() * SLOT_BYTES;
        for &[start, key_end, end] in &self.bounds[keyed.clone()] {
            let suffix = &self.bytes[start + prefix.len()..key_end];
            bytes.extend_from_slice(&node::slot(suffix, offset));
            offset += end - start - prefix.len();
        }
        for &[start, _, end] in &self.bounds[keyed] {
            bytes.extend_from_slice(&self.bytes[start + prefix.len()..end]);
        }
        Node(bytes.into())
    }

    /// A branch does not store the key of its first child.
    fn first_keyed(&self, start: usize) -> usize {
        start + usize::from(self.height > 0)
    }

    fn page_end(&self, start: usize, block_bytes: usize) -> usize {
        let first = self.first_keyed(start);
        if first == self.len() {
            return first;
        }
        let shared_by_all = shared_length(self.key(first), self.key(self.len() - 1));
        if self.page_bytes(start..self.len(), shared_by_all) <= block_bytes {
            return self.len();
        }
        let mut prefix = self.key(first);
        let mut limit = block_bytes;
        for index in first..self.len() {
            prefix = &prefix[..shared_length(prefix, self.key(index))];
            let size = self.page_bytes(start..index + 1, prefix.len());
            let may_stretch = index - start < ENTRIES_MIN && size <= STRETCH_BYTES;
            if size > limit {
                if index > first && !may_stretch {
                    return index;
                }
                limit = size.next_multiple_of(block_bytes).min(SHARED_PAGE_BYTES_MAX);
            }
        }
        self.len()
    }

    fn page_bytes(&self, page: Range<usize>, prefix_bytes: usize) -> usize {
        let keys = page.end - self.first_keyed(page.start);
        let start = self.bounds[page.start][usize::from(self.height > 0)];
        HEADER_BYTES + prefix_bytes + (self.bounds[page.end - 1][2] - start) + keys * SLOT_BYTES
            - keys * prefix_bytes
    }
}

#[inline]
fn shared_length(a: &[u8], b: &[u8]) -> usize {
    let words = a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0).take_while(|(a, b)| a == b).count() * 8;
    words + a[words..].iter().zip(&b[words..]).take_while(|(a, b)| a == b).count()
}
