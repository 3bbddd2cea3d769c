//! The bytes of a leaf or a branch.
//!
//! ```text
//! checksum (4) | count (2) | prefix length (2) | height (2) | prefix | first child (branches) | slots | cells
//! slot: the suffix's first four bytes as a number (4) | where its cell starts (2) | suffix length (2)
//! cell: the key's suffix | the value, up to the next cell
//! ```
//!
//! Every key is the prefix and a suffix. A branch's values are [`PageRef`]s: the child at `i + 1` holds the keys
//! from key `i` on.

use std::ops::Range;
use std::sync::Arc;

use crate::codec::little_endian;

pub(super) const CHECKSUM_BYTES: usize = 4;
const COUNT: usize = CHECKSUM_BYTES;
const PREFIX_LENGTH: usize = COUNT + 2;
const HEIGHT: usize = PREFIX_LENGTH + 2;
pub(super) const HEADER_BYTES: usize = HEIGHT + 2;
pub(super) const SLOT_BYTES: usize = 8;

/// No tree gets this high, since each level takes at least twice the inserts of the one below.
const HEIGHT_END: usize = 64;

/// A loop over [`Node::entries`] outruns a walk, and so fetches this much further ahead.
const SWEEP_LEAD_BYTES: usize = 1536;

/// Where a page is, and enough about it to count its entries and to tell it from an older use of its blocks.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct PageRef {
    pub(crate) block: u32,
    pub(crate) bytes: u32,
    /// The commit that wrote it, or 0 for a load.
    pub(crate) born: u64,
    /// The entries in all the leaves below.
    pub(crate) entries: u64,
}

impl PageRef {
    pub(crate) const BYTES: usize = 20;
    /// A birth is stored in six bytes.
    pub(crate) const BORN_END: u64 = 1 << 48;

    /// From exactly [`Self::BYTES`] bytes.
    #[inline(always)]
    pub(crate) fn decode(bytes: &[u8]) -> Self {
        Self {
            block: little_endian(&bytes[..4]) as u32,
            bytes: little_endian(&bytes[4..8]) as u32,
            born: little_endian(&bytes[8..14]),
            entries: little_endian(&bytes[14..20]),
        }
    }

    pub(crate) fn encode(&self) -> [u8; Self::BYTES] {
        let mut bytes = [0; Self::BYTES];
        bytes[..4].copy_from_slice(&self.block.to_le_bytes());
        bytes[4..8].copy_from_slice(&self.bytes.to_le_bytes());
        bytes[8..14].copy_from_slice(&self.born.to_le_bytes()[..6]);
        bytes[14..].copy_from_slice(&self.entries.to_le_bytes()[..6]);
        bytes
    }
}

/// The number that orders suffixes by their first four bytes, so that a search seldom leaves the slots.
#[inline(always)]
pub(super) fn head(suffix: &[u8]) -> u32 {
    u32::from_be_bytes(match *suffix {
        [a, b, c, d, ..] => [a, b, c, d],
        [a, b, c] => [a, b, c, 0],
        [a, b] => [a, b, 0, 0],
        [a] => [a, 0, 0, 0],
        [] => [0; 4],
    })
}

#[inline(always)]
pub(super) fn suffix_range(slot: [u8; SLOT_BYTES]) -> Range<usize> {
    let slot = u64::from_le_bytes(slot);
    let start = usize::from((slot >> 32) as u16);
    start..start + (slot >> 48) as usize
}

/// The slot of a cell that starts at `offset`.
#[inline]
pub(super) fn slot(suffix: &[u8], offset: usize) -> [u8; SLOT_BYTES] {
    (u64::from(head(suffix)) | (offset as u64) << 32 | (suffix.len() as u64) << 48).to_le_bytes()
}

/// Copies the slots of consecutive cells, of which the first is to start at `offset`.
fn move_slots(from: &[[u8; SLOT_BYTES]], to: &mut [[u8; SLOT_BYTES]], offset: usize) {
    let Some(&first) = from.first() else { return };
    let shift = (offset as u64).wrapping_sub(suffix_range(first).start as u64) << 32;
    for (to, from) in to.iter_mut().zip(from) {
        *to = u64::from_le_bytes(*from).wrapping_add(shift).to_le_bytes();
    }
}

/// A page in memory.
#[derive(Clone)]
pub(crate) struct Node(pub(super) Arc<[u8]>);

impl Node {
    #[inline]
    pub(crate) fn bytes(&self) -> &[u8] {
        &self.0
    }

    /// The number of keys. A branch has one more child.
    #[inline]
    pub(crate) fn count(&self) -> usize {
        self.field(COUNT)
    }

    /// 0 for a leaf.
    #[inline]
    pub(crate) fn height(&self) -> usize {
        self.field(HEIGHT)
    }

    #[inline(always)]
    pub(crate) fn prefix(&self) -> &[u8] {
        &self.0[self.prefix_range()]
    }

    #[inline(always)]
    pub(crate) fn prefix_range(&self) -> Range<usize> {
        HEADER_BYTES..HEADER_BYTES + self.field(PREFIX_LENGTH)
    }

    /// Where the suffix and the value of an entry are.
    #[inline(always)]
    pub(crate) fn cell(&self, index: usize) -> (Range<usize>, Range<usize>) {
        let slots = self.slots();
        let suffix = suffix_range(slots[index]);
        let end = slots.get(index + 1).map_or(self.0.len(), |&next| suffix_range(next).start);
        (suffix.clone(), suffix.end..end)
    }

    /// The suffix and the value of an entry.
    #[inline]
    pub(crate) fn entry(&self, index: usize) -> (&[u8], &[u8]) {
        let (suffix, value) = self.cell(index);
        (&self.0[suffix], &self.0[value])
    }

    /// The suffix and the value of each of some entries.
    #[inline]
    pub(crate) fn entries(&self, entries: Range<usize>) -> impl Iterator<Item = (&[u8], &[u8])> {
        let (bytes, slots) = (self.bytes(), self.slots());
        let start = slots.get(entries.start).map_or(bytes.len(), |&slot| suffix_range(slot).start);
        self.prefetch_sweep(start..start + SWEEP_LEAD_BYTES);
        entries.map(move |index| {
            let suffix = suffix_range(slots[index]);
            let end = slots.get(index + 1).map_or(bytes.len(), |&next| suffix_range(next).start);
            self.prefetch_ahead(end + SWEEP_LEAD_BYTES);
            bytes[suffix.start..end].split_at(suffix.len())
        })
    }

    pub(crate) fn key(&self, index: usize) -> Vec<u8> {
        [self.prefix(), self.entry(index).0].concat()
    }

    /// Where a branch holds the reference to a child.
    #[inline]
    pub(crate) fn child_offset(&self, index: usize) -> usize {
        match index.checked_sub(1) {
            Some(key) => suffix_range(self.slots()[key]).end,
            None => HEADER_BYTES + self.field(PREFIX_LENGTH),
        }
    }

    #[inline]
    pub(crate) fn child(&self, index: usize) -> PageRef {
        PageRef::decode(&self.0[self.child_offset(index)..][..PageRef::BYTES])
    }

    /// The child of a branch that would hold `key`.
    #[inline]
    pub(crate) fn child_index(&self, key: &[u8]) -> usize {
        self.search(key).map_or_else(|above| above, |equal| equal + 1)
    }

    /// A copy in which each of `patches` overwrites the bytes at its offset.
    pub(crate) fn patched<B: AsRef<[u8]>>(&self, patches: impl Iterator<Item = (usize, B)>) -> Self {
        let mut copy = Arc::<[u8]>::from(self.bytes());
        let bytes = Arc::make_mut(&mut copy);
        for (offset, patch) in patches {
            bytes[offset..][..patch.as_ref().len()].copy_from_slice(patch.as_ref());
        }
        Self(copy)
    }

    /// A copy of a leaf in which `key` has this value, or none. Its other cells are moved in two pieces. `None` if the key
    /// lacks the prefix, or if the copy would be empty or longer than `block_bytes`.
    pub(crate) fn spliced(&self, key: &[u8], value: Option<&[u8]>, block_bytes: usize) -> Option<Self> {
        let (slots, suffix) = (self.slots(), key.strip_prefix(self.prefix())?);
        let gone = self.search(key).map_or_else(|above| above..above, |equal| equal..equal + 1);
        let start_of = |index: usize| slots.get(index).map_or(self.0.len(), |&slot| suffix_range(slot).start);
        let (before, after) = (&self.0[start_of(0)..start_of(gone.start)], &self.0[start_of(gone.end)..]);
        let cell = value.map_or([&[][..]; 2], |value| [suffix, value]);
        let count = slots.len() - gone.len() + usize::from(value.is_some());
        let cells_offset = self.slots_offset() + count * SLOT_BYTES;
        let cell_offset = cells_offset + before.len();
        let after_offset = cell_offset + cell[0].len() + cell[1].len();
        if count == 0 || after_offset + after.len() > block_bytes {
            return None;
        }

        let mut page: Arc<[u8]> = std::iter::repeat_n(0, after_offset + after.len()).collect();
        let (header, rest) = Arc::get_mut(&mut page)?.split_at_mut(self.slots_offset());
        header.copy_from_slice(&self.0[..self.slots_offset()]);
        header[COUNT..PREFIX_LENGTH].copy_from_slice(&(count as u16).to_le_bytes());
        let (new_slots, mut cells) = rest.split_at_mut(count * SLOT_BYTES);
        let new_slots = new_slots.as_chunks_mut().0;
        move_slots(&slots[..gone.start], &mut new_slots[..gone.start], cells_offset);
        move_slots(
            &slots[gone.end..],
            &mut new_slots[gone.start + usize::from(value.is_some())..],
            after_offset,
        );
        if value.is_some() {
            new_slots[gone.start] = slot(suffix, cell_offset);
        }
        for piece in [before, cell[0], cell[1], after] {
            cells.split_off_mut(..piece.len())?.copy_from_slice(piece);
        }
        Some(Self(page))
    }

    /// Whether every other method can index these bytes safely.
    pub(super) fn is_well_formed(&self) -> bool {
        let cells_offset = self.slots_offset() + self.count() * SLOT_BYTES;
        if self.0.len() < cells_offset || self.height() >= HEIGHT_END {
            return false;
        }
        let mut suffixes = self.slots().iter().map(|&slot| suffix_range(slot));
        if self.height() == 0 {
            let end =
                suffixes.try_fold(cells_offset, |end, suffix| (suffix.start >= end).then_some(suffix.end));
            return self.count() > 0 && end.is_some_and(|end| end <= self.0.len());
        }
        let end = suffixes.try_fold(cells_offset, |end, suffix| {
            (suffix.start == end).then_some(suffix.end + PageRef::BYTES)
        });
        end == Some(self.0.len())
    }

    #[inline(always)]
    fn field(&self, offset: usize) -> usize {
        self.0
            .first_chunk::<HEADER_BYTES>()
            .map_or(0, |header| u16::from_le_bytes([header[offset], header[offset + 1]]).into())
    }

    #[inline]
    fn slots_offset(&self) -> usize {
        HEADER_BYTES + self.field(PREFIX_LENGTH) + if self.height() == 0 { 0 } else { PageRef::BYTES }
    }

    #[inline(always)]
    pub(super) fn slots(&self) -> &[[u8; SLOT_BYTES]] {
        self.0[self.slots_offset()..][..self.count() * SLOT_BYTES].as_chunks().0
    }
}
