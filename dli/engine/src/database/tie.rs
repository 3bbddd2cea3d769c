//! Tie-breakers: what orders twins that have no key, or the same key.
//!
//! A tie is a list of numbers whose bytes sort as the numbers do. All but the last are odd, and each stands
//! between two even ones. The last is twice the twin's sequence number, which is plus or minus a serial number
//! that the database has never given out before. A fresh serial is therefore beyond every number in every tie:
//! alone it goes last or, negated, first, and behind a short prefix it goes between any two neighbours.

use super::Path;

/// The greatest magnitude of a sequence number that a file may give.
pub(crate) const MAX_SEQUENCE: i64 = 1 << 53;

// A number from -64 to 63 is the one byte ZERO + number. Any other is a byte that gives its sign and length,
// and then that many bytes of it.
const ZERO: u8 = 0x80;
const LOWEST_SHORT: u8 = 0x40;
const HIGHEST_SHORT: u8 = 0xBF;

fn push_number(into: &mut Path, number: i64) {
    if (-64..64).contains(&number) {
        return into.push(ZERO.wrapping_add(number as u8));
    }
    let magnitude = if number < 0 { !number } else { number };
    let length = 8 - magnitude.leading_zeros() as u8 / 8;
    into.push(if number < 0 { LOWEST_SHORT - length } else { HIGHEST_SHORT + length });
    into.extend_from_slice(&number.to_be_bytes()[usize::from(8 - length)..]);
}

/// The number at the start of `bytes`, and its length.
fn read_number(bytes: &[u8]) -> Option<(i64, usize)> {
    let (length, sign) = match *bytes.first()? {
        first @ LOWEST_SHORT..=HIGHEST_SHORT => return Some((i64::from(first) - i64::from(ZERO), 1)),
        first @ ..LOWEST_SHORT => (usize::from(LOWEST_SHORT - first), -1),
        first => (usize::from(first - HIGHEST_SHORT), 0),
    };
    let digits = bytes.get(1..=length).filter(|digits| digits.len() <= 8)?;
    Some((digits.iter().fold(sign, |number, digit| number << 8 | i64::from(*digit)), 1 + length))
}

/// Appends the plain tie of a sequence number.
pub(crate) fn push_tie(into: &mut Path, sequence: i64) {
    push_number(into, 2 * sequence);
}

/// The sequence number of the tie at the start of `bytes`, and the tie's length.
pub(super) fn read(bytes: &[u8]) -> Option<(i64, usize)> {
    let mut end = 0;
    loop {
        let (number, length) = read_number(&bytes[end..])?;
        end += length;
        if number & 1 == 0 {
            return Some((number / 2, end));
        }
    }
}

/// The sequence number of the tie at the start of `bytes`.
#[inline]
pub(crate) fn sequence_of(bytes: &[u8]) -> Option<i64> {
    read(bytes).map(|(sequence, _)| sequence)
}

/// Appends a tie that sorts after `low` and before `high`, made from the fresh `serial`.
pub(super) fn push_between(into: &mut Path, mut low: &[u8], mut high: &[u8], serial: i64) {
    while let (Some((below, low_bytes)), Some((above, high_bytes))) = (read_number(low), read_number(high)) {
        let (step, sequence) = match (below & 1, above & 1) {
            _ if below == above => {
                push_number(into, below);
                (low, high) = (&low[low_bytes..], &high[high_bytes..]);
                continue;
            }
            (1, _) => (below, serial),
            (_, 1) => (above, -serial),
            // The odd number nearest to zero is the shortest.
            _ => (1.max(below + 1).min(above - 1), serial),
        };
        push_number(into, step);
        return push_tie(into, sequence);
    }
    push_tie(into, serial);
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Inserts `count` ties, each at the place that `choose` gives for the chain's length, and returns the longest.
    fn longest_after(count: i64, mut choose: impl FnMut(usize) -> usize) -> usize {
        let mut chain: Vec<Path> = Vec::new();
        for serial in 1..=count {
            let (at, mut tie) = (choose(chain.len()).min(chain.len()), Path::new());
            match at {
                _ if at == chain.len() => push_tie(&mut tie, serial),
                0 => push_tie(&mut tie, -serial),
                _ => push_between(&mut tie, &chain[at - 1], &chain[at], serial),
            }
            assert_eq!(
                read(&tie).map(|(sequence, length)| (sequence.abs(), length)),
                Some((serial, tie.len()))
            );
            chain.insert(at, tie);
        }
        assert!(chain.is_sorted_by(|low, high| low < high && !high.starts_with(low)));
        chain.iter().map(Path::len).max().unwrap()
    }

    #[test]
    fn numbers_sort_as_their_bytes_do() {
        let mut numbers: Vec<i64> =
            (0..63).flat_map(|bit| [-1, 0, 1].map(|near| (1 << bit) + near)).collect();
        numbers.extend(numbers.clone().iter().map(|number| -number));
        numbers.sort();
        let encode = |number: &i64| {
            let mut bytes = Path::new();
            push_number(&mut bytes, *number);
            assert_eq!(read_number(&bytes), Some((*number, bytes.len())));
            bytes
        };
        assert!(numbers.iter().map(encode).is_sorted());
    }

    #[test]
    fn inserts_at_one_place_do_not_lengthen_ties() {
        assert!(longest_after(5000, |_| 0) <= 3);
        assert!(longest_after(5000, |length| length) <= 3);
        assert!(longest_after(5000, |_| 1) <= 8);
        assert!(longest_after(5000, |length| length.saturating_sub(1)) <= 8);
    }

    #[test]
    fn inserts_anywhere_keep_the_order() {
        let mut random = fastrand::Rng::with_seed(7);
        assert!(longest_after(5000, |length| random.usize(..=length)) < 64);
        assert!(longest_after(2000, |length| length / 2) < 2000);
    }
}
