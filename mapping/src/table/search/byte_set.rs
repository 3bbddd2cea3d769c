//! Sets of byte strings of one length.

use espalier_engine::{Operand, Operator, Term};
use smallvec::SmallVec;

pub(super) type Bytes = SmallVec<[u8; 16]>;

/// Ranges with both ends included, in order and apart.
#[derive(Clone, Debug)]
pub(super) struct ByteSet {
    length: usize,
    ranges: Vec<(Bytes, Bytes)>,
}

/// `start`, and then `fill` up to `length` bytes.
pub(super) fn padded(start: &[u8], fill: u8, length: usize) -> Bytes {
    let mut bytes = Bytes::from_slice(start);
    bytes.resize(length, fill);
    bytes
}

impl ByteSet {
    /// The union of `ranges`, whose ends have `length` bytes.
    pub(super) fn new(length: usize, mut ranges: Vec<(Bytes, Bytes)>) -> ByteSet {
        ranges.retain(|(low, high)| low <= high);
        ranges.sort_unstable();
        ranges.dedup_by(|next, kept| {
            let overlaps = next.0 <= kept.1;
            if overlaps && next.1 > kept.1 {
                std::mem::swap(&mut next.1, &mut kept.1);
            }
            overlaps
        });
        ByteSet { length, ranges }
    }

    /// The set of one string.
    pub(super) fn point(bytes: &[u8]) -> ByteSet {
        ByteSet { length: bytes.len(), ranges: vec![(bytes.into(), bytes.into())] }
    }

    pub(super) fn length(&self) -> usize {
        self.length
    }

    /// How many ranges there are.
    pub(super) fn count(&self) -> usize {
        self.ranges.len()
    }

    pub(super) fn is_points(&self) -> bool {
        self.ranges.iter().all(|(low, high)| low == high)
    }

    /// The strings of a set that [`ByteSet::is_points`].
    pub(super) fn points(&self) -> impl Iterator<Item = &[u8]> {
        self.ranges.iter().map(|(point, _)| &point[..])
    }

    pub(super) fn contains(&self, bytes: &[u8]) -> bool {
        self.ranges.iter().any(|(low, high)| (&low[..]..=&high[..]).contains(&bytes))
    }

    /// Longer strings that start with one of these, or shorter ones with which one of these starts.
    pub(super) fn resized(&self, length: usize) -> ByteSet {
        let ranges =
            self.ranges.iter().map(|(low, high)| (padded(low, 0, length), padded(high, 0xFF, length)));
        ByteSet::new(length, ranges.collect())
    }

    /// The strings of the greater length that start with one of each set.
    pub(super) fn intersection(&self, other: &ByteSet) -> ByteSet {
        let length = self.length.max(other.length);
        let (one, other) = (self.resized(length).ranges, other.resized(length).ranges);
        let (mut one, mut other) = (&one[..], &other[..]);
        let mut ranges = Vec::new();
        while let ([(low, high), rest @ ..], [(other_low, other_high), other_rest @ ..]) = (one, other) {
            ranges.push((low.max(other_low).clone(), high.min(other_high).clone()));
            if high < other_high { one = rest } else { other = other_rest }
        }
        ByteSet::new(length, ranges)
    }

    /// Each of these points, followed by a string of `next`.
    pub(super) fn then(&self, next: &ByteSet) -> ByteSet {
        let join = |start: &Bytes, end: &Bytes| start.iter().chain(end).copied().collect::<Bytes>();
        let ranges = self.ranges.iter().flat_map(|(point, _)| {
            next.ranges.iter().map(move |(low, high)| (join(point, low), join(point, high)))
        });
        ByteSet { length: self.length + next.length, ranges: ranges.collect() }
    }

    /// For each range, the terms that select it.
    pub(super) fn groups(&self, field: &Operand) -> Vec<Vec<Term>> {
        let term = |operator, value: &Bytes| Term::new(*field, operator, value.to_vec());
        let terms = |(low, high): &(Bytes, Bytes)| match low == high {
            true => vec![term(Operator::Eq, low)],
            false => vec![term(Operator::Ge, low), term(Operator::Le, high)],
        };
        self.ranges.iter().map(terms).collect()
    }
}
