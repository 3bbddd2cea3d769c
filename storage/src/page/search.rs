//! Finding a key in a page that may not be in the processor's cache.
//!
//! A read from memory takes as long as a thousand instructions, and a plain search makes several, one after the
//! other. So a branch guesses where its child holds a key, and the slots and cells there are fetched together. A
//! guess changes how long a search takes, never its result.

use std::cmp::Ordering;
use std::ops::Range;

use super::node::{HEADER_BYTES, Node, PageRef, SLOT_BYTES, head, suffix_range};

/// A guess is good if it is off by no more entries than this.
pub(crate) const GUESS_REACH: usize = 8;

/// How many bytes of its suffix a slot has.
const HEAD_BYTES: usize = size_of::<u32>();
const LINE_BYTES: usize = 64;
/// The reference counts lie just before a page's bytes.
const COUNTS_BYTES: usize = 2 * size_of::<usize>();
/// The most lines that are fetched from the start of a page. They hold the slots of a leaf of short segments.
const START_LINES_MAX: usize = 32;
/// How many lines of cells are fetched around a guess. In a leaf they cover a record of typical length each way.
const LEAF_LINES: usize = 14;
const BRANCH_LINES: usize = 4;
/// How far a walk in key order fetches ahead of itself.
const AHEAD_LINES: usize = 12;

/// How far through a page a key is expected to be, in 65,536ths.
#[derive(Clone, Copy)]
pub(crate) struct Guess(u32);

impl Guess {
    /// That share of `whole`.
    #[inline]
    pub(crate) fn of(self, whole: usize) -> usize {
        ((u64::from(self.0) * whole as u64) >> 16) as usize
    }
}

/// A page's header, read once for all that a search asks of it.
#[derive(Clone, Copy)]
pub(crate) struct Keys<'a> {
    node: &'a Node,
    prefix: &'a [u8],
    slots: &'a [[u8; SLOT_BYTES]],
}

#[inline(always)]
fn slot_head(slot: &[u8; SLOT_BYTES]) -> u32 {
    u64::from_le_bytes(*slot) as u32
}

impl Keys<'_> {
    /// The index of `key`, or else of the first key above it, which is expected within [`GUESS_REACH`] of `near`.
    #[inline(always)]
    pub(crate) fn search(self, key: &[u8], near: Option<usize>) -> Result<usize, usize> {
        let Keys { node, prefix, slots } = self;
        let suffix = match strip(key, prefix) {
            Ok(suffix) => suffix,
            Err(is_below) => return Err(if is_below { 0 } else { slots.len() }),
        };
        let wanted = head(suffix);
        let (mut low, mut high) = (0, slots.len());
        if let Some(near) = near.filter(|near| *near <= slots.len()) {
            let (from, to) = (near.saturating_sub(GUESS_REACH), slots.len().min(near + GUESS_REACH));
            if slots.get(from.wrapping_sub(1)).is_none_or(|slot| slot_head(slot) < wanted)
                && slots.get(to).is_none_or(|slot| slot_head(slot) > wanted)
            {
                (low, high) = (from, to);
            } else {
                node.prefetch_slots(slots.len());
            }
        }
        low += slots[low..high].partition_point(|slot| slot_head(slot) < wanted);
        match slots.get(low).filter(|slot| slot_head(slot) == wanted) {
            None => Err(low),
            Some(slot) if suffix.len() <= HEAD_BYTES && suffix_range(*slot).len() == suffix.len() => Ok(low),
            Some(_) => self.search_suffixes(suffix, low..high),
        }
    }

    /// Searches slots of which none has a lower head than `suffix`.
    fn search_suffixes(
        self,
        suffix: &[u8],
        Range { start: mut low, end: mut high }: Range<usize>,
    ) -> Result<usize, usize> {
        // Most often the first of them decides.
        let (wanted, mut probe) = (head(suffix), low);
        while low < high {
            let slot = &self.slots[probe];
            match slot_head(slot)
                .cmp(&wanted)
                .then_with(|| self.node.bytes()[suffix_range(*slot)].cmp(suffix))
            {
                Ordering::Less => low = probe + 1,
                Ordering::Equal => return Ok(probe),
                Ordering::Greater => high = probe,
            }
            probe = (low + high) / 2;
        }
        Err(low)
    }

    /// The child of a branch at `index`, and where it would hold `key` if its keys were evenly spread.
    #[inline(always)]
    pub(crate) fn child(self, index: usize, key: &[u8]) -> (PageRef, Option<Guess>) {
        let Some([low, high, ..]) = self.slots.get(index.wrapping_sub(1)..) else {
            return (self.node.child(index), None);
        };
        let child = PageRef::decode(&self.node.bytes()[suffix_range(*low).end..][..PageRef::BYTES]);
        let (low, high, own) =
            (slot_head(low), slot_head(high), head(key.get(self.prefix.len()..).unwrap_or_default()));
        let share = (u64::from(own.wrapping_sub(low)) << 16).checked_div(high.wrapping_sub(low).into());
        (child, share.map(|share| Guess(share.min(1 << 16) as u32)))
    }
}

impl Node {
    #[inline(always)]
    pub(crate) fn keys(&self) -> Keys<'_> {
        Keys { node: self, prefix: self.prefix(), slots: self.slots() }
    }

    /// The index of `key`, or else of the first key above it.
    pub(crate) fn search(&self, key: &[u8]) -> Result<usize, usize> {
        self.keys().search(key, None)
    }

    /// Starts fetching the header and the slots of a page that has `count` keys, without reading any of it.
    pub(crate) fn prefetch_slots(&self, count: usize) {
        let lines = (COUNTS_BYTES + HEADER_BYTES + count * SLOT_BYTES) / LINE_BYTES + 2;
        self.prefetch::<false>(COUNTS_BYTES.wrapping_neg(), lines.min(START_LINES_MAX));
    }

    /// The same for the header, and the slots and cells around a guess. A leaf's lines are not to displace the
    /// branches and the pool's frames, which every search needs.
    #[inline(always)]
    pub(crate) fn prefetch_guess<const IS_LEAF: bool>(&self, count: usize, guess: Guess) {
        let (slot, cells) = (HEADER_BYTES + guess.of(count) * SLOT_BYTES, HEADER_BYTES + count * SLOT_BYTES);
        let cell = cells + guess.of(self.bytes().len().saturating_sub(cells));
        let lines = if IS_LEAF { LEAF_LINES } else { BRANCH_LINES };
        self.prefetch::<IS_LEAF>(COUNTS_BYTES.wrapping_neg(), 1);
        self.prefetch::<IS_LEAF>(HEADER_BYTES, 1);
        self.prefetch::<IS_LEAF>(slot.wrapping_sub((GUESS_REACH + 1) * SLOT_BYTES), 4);
        self.prefetch::<IS_LEAF>(cell.wrapping_sub((lines - 1) / 2 * LINE_BYTES), lines);
    }

    /// The same for all that a walk in key order needs first.
    pub(crate) fn prefetch_start(&self, count: usize) {
        self.prefetch_slots(count);
        self.prefetch::<false>(HEADER_BYTES + count * SLOT_BYTES, AHEAD_LINES);
    }

    /// Keeps fetching ahead of a walk that has come to `offset`.
    #[inline]
    pub(crate) fn prefetch_ahead(&self, offset: usize) {
        self.prefetch::<false>(offset + (AHEAD_LINES - 2) * LINE_BYTES, 2);
    }

    /// Fetches what [`Self::prefetch_ahead`] would on a walk through `offsets`.
    #[inline]
    pub(super) fn prefetch_sweep(&self, offsets: Range<usize>) {
        offsets.step_by(2 * LINE_BYTES).for_each(|offset| self.prefetch_ahead(offset));
    }

    /// `offset` may lie outside the page, on either side. `ONCE` says that the lines are not worth keeping.
    #[inline(always)]
    fn prefetch<const ONCE: bool>(&self, offset: usize, lines: usize) {
        (0..lines).for_each(|line| prefetch::<ONCE>(self.bytes(), offset.wrapping_add(line * LINE_BYTES)));
    }
}

#[cfg(target_arch = "x86_64")]
#[expect(unsafe_code, reason = "the instruction has no safe form")]
#[inline]
fn prefetch<const ONCE: bool>(bytes: &[u8], offset: usize) {
    use std::arch::x86_64::{_MM_HINT_NTA, _MM_HINT_T0, _mm_prefetch};
    let line = bytes.as_ptr().wrapping_add(offset).cast();
    // SAFETY: every x86-64 processor has the instruction, and it neither reads nor faults, whatever the address.
    unsafe { if ONCE { _mm_prefetch::<_MM_HINT_NTA>(line) } else { _mm_prefetch::<_MM_HINT_T0>(line) } }
}

/// Reads whose results nothing waits for overlap too.
#[cfg(not(target_arch = "x86_64"))]
#[inline]
fn prefetch<const ONCE: bool>(bytes: &[u8], offset: usize) {
    std::hint::black_box(bytes.get(offset).copied());
}

/// What follows `prefix` in `key`, or else whether the key lies below all that start with it.
#[inline(always)]
fn strip<'a>(key: &'a [u8], prefix: &[u8]) -> Result<&'a [u8], bool> {
    // Most prefixes are too short to repay a call of `memcmp`.
    if prefix.len() > 8 {
        return key.strip_prefix(prefix).ok_or_else(|| key < prefix);
    }
    match key.iter().zip(prefix).find(|(own, shared)| own != shared) {
        Some((own, shared)) => Err(own < shared),
        None => key.get(prefix.len()..).ok_or(true),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use crate::page::Cells;

    proptest! {
        #[test]
        fn a_search_agrees_with_a_sorted_list_whatever_the_guess(
            prefix in prop::collection::vec(0..2u8, 0..7),
            suffixes in prop::collection::btree_set(prop::collection::vec(0..3u8, 0..8), 1..80),
            probes in prop::collection::vec((0..8usize, prop::collection::vec(0..3u8, 0..8), 0..90usize), 20),
        ) {
            let keys: Vec<_> = suffixes.iter().map(|suffix| [&prefix[..], suffix].concat()).collect();
            let mut cells = Cells::new(0);
            keys.iter().for_each(|key| cells.push(key, b"value"));
            let page = cells.encode(0..keys.len());
            for (shared, rest, near) in probes {
                for key in [&[&prefix[..shared.min(prefix.len())], &rest].concat(), &keys[shared % keys.len()]] {
                    prop_assert_eq!(page.search(key), keys.binary_search(key));
                    prop_assert_eq!(page.keys().search(key, Some(near)), keys.binary_search(key));
                }
            }
        }
    }
}
