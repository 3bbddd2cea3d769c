//! A first test that turns most failing segments away with one load and one comparison.

use crate::ssa::Operator;
use crate::ssa::predicate::Predicate;

const WORD_BYTES: usize = size_of::<u64>();

/// The range in which the eight bytes at one place lie, read as a number, in every segment that a predicate matches.
pub(super) struct Sieve {
    offset: usize,
    low: u64,
    /// How far above `low` the range ends.
    breadth: u64,
}

/// The first bytes of `bytes`, filled up with `fill`.
fn word(bytes: &[u8], fill: u8) -> u64 {
    u64::from_be_bytes(std::array::from_fn(|at| bytes.get(at).copied().unwrap_or(fill)))
}

impl Sieve {
    /// The finest sieve on one field. If none is bounded in every group of the predicate, everything passes it.
    pub(super) fn of(predicate: &Predicate) -> Sieve {
        let offsets = predicate.byte_tests().take(1).flatten().map(|(offset, ..)| offset);
        let finest =
            offsets.filter_map(|offset| Sieve::at(predicate, offset)).min_by_key(|sieve| sieve.breadth);
        finest.unwrap_or(Sieve { offset: 0, low: 0, breadth: u64::MAX })
    }

    fn at(predicate: &Predicate, offset: usize) -> Option<Sieve> {
        let narrow = |(low, high): (u64, u64), (_, operator, value): (usize, Operator, &[u8])| {
            let (least, greatest) = (low.max(word(value, 0)), high.min(word(value, 0xFF)));
            match operator {
                Operator::Eq => (least, greatest),
                Operator::Gt | Operator::Ge => (least, high),
                Operator::Lt | Operator::Le => (low, greatest),
                Operator::Ne => (low, high),
            }
        };
        let groups = predicate.byte_tests().map(|tests| tests.filter(|(own, ..)| *own == offset));
        let ranges = groups.map(|tests| tests.fold((0, u64::MAX), narrow));
        let (low, high) = ranges.reduce(|one, other| (one.0.min(other.0), one.1.max(other.1)))?;
        Some(Sieve { offset, low, breadth: high.saturating_sub(low) })
    }

    /// False only if the predicate does not match `segment`.
    #[inline]
    pub(super) fn passes(&self, segment: &[u8]) -> bool {
        let word = match segment.get(self.offset..self.offset + WORD_BYTES).and_then(<[u8]>::first_chunk) {
            Some(whole) => u64::from_be_bytes(*whole),
            None => self.last_word(segment),
        };
        word.wrapping_sub(self.low) <= self.breadth
    }

    /// The word where the segment ends within it, or before.
    fn last_word(&self, segment: &[u8]) -> u64 {
        let rest = segment.get(self.offset..).unwrap_or_default();
        match segment.last_chunk() {
            Some(last) => u64::from_be_bytes(*last).unbounded_shl(8 * (WORD_BYTES - rest.len()) as u32),
            None => word(rest, 0),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ssa::predicate::{Connector, Subject};

    #[test]
    fn a_sieve_passes_whatever_its_predicate_matches() {
        use Operator::{Eq, Ge, Gt, Le, Lt, Ne};
        let (mut random, mut matched, mut stopped) = (fastrand::Rng::with_seed(3), 0, 0);
        let bytes = |random: &mut fastrand::Rng, length| -> Vec<u8> {
            (0..length).map(|_| [0, 0, 0, 0, 1, 0xFF][random.usize(..6)]).collect()
        };
        for _ in 0..2000 {
            let mut predicate = Predicate::default();
            for place in 0..random.usize(1..20).saturating_sub(random.usize(..20)).max(1) {
                let connector = if place == 0 || random.u8(..3) > 0 { Connector::Or } else { Connector::And };
                let (offset, length) = ([2, 2, 2, 2, 2, 2, 2, 0, 7][random.usize(..9)], random.usize(1..11));
                let operator = [Eq, Eq, Eq, Ne, Lt, Le, Gt, Ge][random.usize(..8)];
                predicate.push(connector, Subject::Bytes { offset }, operator, &bytes(&mut random, length));
            }
            let sieve = Sieve::of(&predicate);
            for length in 0..20 {
                let segment = bytes(&mut random, length);
                let (matches, passes) = (predicate.matches(&[], &segment), sieve.passes(&segment));
                assert!(passes || !matches, "{predicate:?} on {segment:?}");
                (matched, stopped) = (matched + u32::from(matches), stopped + u32::from(!passes));
            }
        }
        assert!(matched > 1000 && stopped > 1000, "{matched} matched, {stopped} were stopped");
    }
}
