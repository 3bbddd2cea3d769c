//! The keys that a predicate can match, as intervals of whole keys.

use std::ops::Bound;

use smallvec::SmallVec;

use crate::ssa::predicate::{KeyRange, Predicate};

type Key = SmallVec<[u8; 24]>;

/// The keys from `low` to `high`, both included.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Interval {
    pub(super) low: Key,
    pub(super) high: Key,
}

/// Intervals that ascend and do not overlap.
#[derive(Clone, Debug)]
pub(super) struct Intervals(SmallVec<[Interval; 1]>);

impl Interval {
    fn of(range: KeyRange, key_bytes: usize) -> Option<Interval> {
        let padded = |value: &[u8], fill: u8| {
            value.iter().copied().chain(std::iter::repeat(fill)).take(key_bytes).collect()
        };
        let low = match range.low {
            Bound::Unbounded => padded(&[], 0),
            Bound::Included(value) => padded(value, 0),
            Bound::Excluded(value) => adjacent(padded(value, 0xFF), |byte| byte.overflowing_add(1))?,
        };
        let high = match range.high {
            Bound::Unbounded => padded(&[], 0xFF),
            Bound::Included(value) => padded(value, 0xFF),
            Bound::Excluded(value) => adjacent(padded(value, 0), |byte| byte.overflowing_sub(1))?,
        };
        (low <= high).then_some(Interval { low, high })
    }

    pub(super) fn holds(&self, key: &[u8]) -> bool {
        (self.low.as_slice()..=self.high.as_slice()).contains(&key)
    }
}

/// The key one above or one below, as `count` says, unless there is none.
fn adjacent(mut key: Key, count: fn(u8) -> (u8, bool)) -> Option<Key> {
    for byte in key.iter_mut().rev() {
        let carried;
        (*byte, carried) = count(*byte);
        if !carried {
            return Some(key);
        }
    }
    None
}

impl Intervals {
    /// The keys of this length that `predicate` can match. `None` if that is all of them.
    pub(super) fn of(predicate: &Predicate, key_bytes: usize) -> Option<Intervals> {
        if predicate.key_ranges().any(|range| range == KeyRange::ALL) {
            return None;
        }
        let mut intervals: SmallVec<[Interval; 1]> =
            predicate.key_ranges().filter_map(|range| Interval::of(range, key_bytes)).collect();
        intervals.sort_unstable_by(|one, other| one.low.cmp(&other.low));
        intervals.dedup_by(|next, kept| {
            let overlaps = next.low <= kept.high;
            if overlaps && next.high > kept.high {
                std::mem::swap(&mut kept.high, &mut next.high);
            }
            overlaps
        });
        Some(Intervals(intervals))
    }

    pub(super) fn as_slice(&self) -> &[Interval] {
        &self.0
    }

    /// Whether each interval fixes the first `length` bytes of the key.
    pub(super) fn are_single(&self, length: usize) -> bool {
        self.0.iter().all(|interval| interval.low.get(..length) == interval.high.get(..length))
    }

    /// The interval that holds `key`, or else the first above it.
    pub(super) fn reaching(&self, key: &[u8]) -> Option<&Interval> {
        self.0.get(self.0.partition_point(|interval| interval.high.as_slice() < key))
    }
}
