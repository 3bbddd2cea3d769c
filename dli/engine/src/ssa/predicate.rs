//! A compiled qualification: what calls and scans test a segment with.

use std::cmp::Ordering;
use std::convert::Infallible;
use std::ops::{Bound, Range};

use espalier_definitions::layout::Number;

use super::Operator;
use crate::short_bytes;

/// What joins a term to the one before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Connector {
    And,
    IndependentAnd,
    /// Also what the first term has.
    Or,
}

/// Where a test finds its bytes. There are as many as its value has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Subject {
    /// In the key, which is known without reading the segment.
    Key {
        offset: usize,
    },
    Bytes {
        offset: usize,
    },
    /// A field of an MSDB that compares by value.
    Number {
        offset: usize,
        number: Number,
    },
    /// The search field of an entry that leads to the segment, in the index with this place among the node's.
    /// One entry must satisfy all the tests of a group that have the same `run`.
    Indexed {
        index: usize,
        run: usize,
    },
}

#[derive(Clone, Debug)]
struct Test {
    connector: Connector,
    subject: Subject,
    operator: Operator,
    /// In `Predicate::values`.
    value: Range<usize>,
}

/// An OR of ANDs. The default is unqualified, and matches everything.
#[derive(Clone, Debug, Default)]
pub(crate) struct Predicate {
    tests: Vec<Test>,
    values: Vec<u8>,
    qualified: bool,
    needs_bytes: bool,
    /// Whether the tests are equalities on one field, each a group of its own, in the order of their values.
    is_sorted_list: bool,
}

/// The keys that a predicate can match. A bound may be shorter than the key: it then limits the key's start.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct KeyRange<'a> {
    pub(crate) low: Bound<&'a [u8]>,
    pub(crate) high: Bound<&'a [u8]>,
}

/// The tests that one index entry must satisfy together.
pub(crate) struct EntryTests<'a> {
    predicate: &'a Predicate,
    group: &'a [Test],
    subject: Subject,
}

impl Predicate {
    /// Makes it unqualified, and keeps its memory.
    pub(crate) fn clear(&mut self) {
        self.tests.clear();
        self.values.clear();
        self.qualified = false;
        self.needs_bytes = false;
        self.is_sorted_list = false;
    }

    /// Makes it match only what its tests admit: nothing, until one is added.
    pub(crate) fn qualify(&mut self) {
        self.qualified = true;
    }

    pub(crate) fn push(&mut self, connector: Connector, subject: Subject, operator: Operator, value: &[u8]) {
        let start = self.values.len();
        self.values.extend_from_slice(value);
        self.tests.push(Test { connector, subject, operator, value: start..self.values.len() });
        self.qualified = true;
        self.needs_bytes |= matches!(subject, Subject::Bytes { .. } | Subject::Number { .. });
    }

    /// Gives effect to the independent AND, once all tests are there. It acts as the dependent one unless every
    /// test is on an XDFLD. `sequence` is the place of the index that supplies the key, if one does: the first
    /// run of tests on it is about the current entry.
    pub(crate) fn separate_entries(&mut self, sequence: Option<usize>) {
        let only_indexed = self.tests.iter().all(|test| matches!(test.subject, Subject::Indexed { .. }));
        let mut current = 0;
        for test in &mut self.tests {
            match test.connector {
                Connector::Or => current = 0,
                Connector::IndependentAnd if only_indexed => current += 1,
                _ => {}
            }
            if let Subject::Indexed { index, .. } = test.subject {
                let on_key = current == 0 && Some(index) == sequence;
                test.subject = if on_key {
                    Subject::Key { offset: 0 }
                } else {
                    Subject::Indexed { index, run: current }
                };
            }
        }
    }

    /// Makes a long list of values quick to search, once all tests are there. No value can be replaced afterwards.
    pub(crate) fn sort_list(&mut self) {
        let [first, _, ..] = self.tests.as_slice() else { return };
        let listed = |test: &Test| {
            (test.connector, test.operator) == (Connector::Or, Operator::Eq)
                && (test.subject, test.value.len()) == (first.subject, first.value.len())
        };
        if matches!(first.subject, Subject::Key { .. } | Subject::Bytes { .. })
            && self.tests.iter().all(listed)
        {
            self.tests.sort_by_key(|test| &self.values[test.value.clone()]);
            self.is_sorted_list = true;
        }
    }

    /// Replaces the value of one test with another of the same length.
    #[inline]
    pub(crate) fn set_value(&mut self, test: usize, value: &[u8]) {
        short_bytes::copy(&mut self.values[self.tests[test].value.clone()], value);
    }

    #[inline]
    pub(crate) fn is_qualified(&self) -> bool {
        self.qualified
    }

    pub(crate) fn test_count(&self) -> usize {
        self.tests.len()
    }

    /// Whether [`Predicate::matches`] looks at more than the key.
    #[inline]
    pub(crate) fn needs_bytes(&self) -> bool {
        self.needs_bytes
    }

    /// Whether it has tests that only [`Predicate::matches_with`] can decide.
    pub(crate) fn uses_index(&self) -> bool {
        !self.is_sorted_list && self.tests.iter().any(|test| matches!(test.subject, Subject::Indexed { .. }))
    }

    /// Whether a segment with this key and these bytes qualifies.
    pub(crate) fn matches(&self, key: &[u8], bytes: &[u8]) -> bool {
        let Ok(matched) = self.matches_with(key, bytes, |_, _| Ok::<bool, Infallible>(false));
        matched
    }

    /// The same, where `has_entry` says whether an index has an entry for the segment that passes some tests.
    pub(crate) fn matches_with<E>(
        &self,
        key: &[u8],
        bytes: &[u8],
        mut has_entry: impl FnMut(usize, EntryTests<'_>) -> Result<bool, E>,
    ) -> Result<bool, E> {
        if self.is_sorted_list {
            return Ok(self.is_listed(key, bytes));
        }
        'groups: for group in self.groups() {
            for (place, test) in group.iter().enumerate() {
                let holds = match test.subject {
                    Subject::Key { offset } => self.compare(test, key, offset),
                    Subject::Bytes { offset } => self.compare(test, bytes, offset),
                    Subject::Number { offset, number } => self.compare_numbers(test, bytes, offset, number),
                    subject @ Subject::Indexed { index, .. } => {
                        group[..place].iter().any(|earlier| earlier.subject == subject)
                            || has_entry(index, EntryTests { predicate: self, group, subject })?
                    }
                };
                if !holds {
                    continue 'groups;
                }
            }
            return Ok(true);
        }
        Ok(!self.qualified)
    }

    /// The key, if the predicate is nothing but one equality on a whole key of this length.
    #[inline]
    pub(crate) fn only_key(&self, key_bytes: usize) -> Option<&[u8]> {
        let [test] = self.tests.as_slice() else { return None };
        let on_key = test.subject == Subject::Key { offset: 0 } && test.value.len() == key_bytes;
        (on_key && test.operator == Operator::Eq).then(|| self.value(test))
    }

    /// A range for each group, from the tests on the key and on fields that start it. They may overlap.
    pub(crate) fn key_ranges(&self) -> impl Iterator<Item = KeyRange<'_>> {
        let everything = (!self.qualified).then_some(KeyRange::ALL);
        self.groups().map(|group| self.range_of(group, 1)).chain(everything)
    }

    /// For each group, its tests on the segment's bytes: the offset, the operator and the value of each.
    pub(crate) fn byte_tests(&self) -> impl Iterator<Item = impl Iterator<Item = (usize, Operator, &[u8])>> {
        let on_bytes = |test: &Test| match test.subject {
            Subject::Bytes { offset } => Some((offset, test.operator, self.value(test))),
            _ => None,
        };
        self.groups().map(move |group| group.iter().filter_map(on_bytes))
    }

    /// The one range that IMS searches: from the lowest to the highest key that tests on the whole key admit.
    pub(crate) fn key_span(&self, key_bytes: usize) -> KeyRange<'_> {
        let ranges = self.groups().map(|group| self.range_of(group, key_bytes.max(1)));
        let span = ranges.reduce(|span, range| KeyRange {
            low: looser(span.low, range.low, Ordering::Greater),
            high: looser(span.high, range.high, Ordering::Less),
        });
        span.unwrap_or(KeyRange::ALL)
    }

    fn is_listed(&self, key: &[u8], bytes: &[u8]) -> bool {
        let field = match self.tests.first().map(|test| (test.subject, test.value.len())) {
            Some((Subject::Key { offset }, length)) => key.get(offset..offset + length),
            Some((Subject::Bytes { offset }, length)) => bytes.get(offset..offset + length),
            _ => None,
        };
        field.is_some_and(|field| self.tests.binary_search_by_key(&field, |test| self.value(test)).is_ok())
    }

    fn range_of(&self, group: &[Test], shortest: usize) -> KeyRange<'_> {
        let mut range = KeyRange::ALL;
        let on_key =
            |test: &&Test| test.subject == Subject::Key { offset: 0 } && test.value.len() >= shortest;
        for test in group.iter().filter(on_key) {
            let value = self.value(test);
            let (low, high) = match test.operator {
                Operator::Eq => (Bound::Included(value), Bound::Included(value)),
                Operator::Ge => (Bound::Included(value), Bound::Unbounded),
                Operator::Gt => (Bound::Excluded(value), Bound::Unbounded),
                Operator::Le => (Bound::Unbounded, Bound::Included(value)),
                Operator::Lt => (Bound::Unbounded, Bound::Excluded(value)),
                Operator::Ne => continue,
            };
            if is_tighter(low, range.low, Ordering::Greater) {
                range.low = low;
            }
            if is_tighter(high, range.high, Ordering::Less) {
                range.high = high;
            }
        }
        range
    }

    fn groups(&self) -> impl Iterator<Item = &[Test]> {
        self.tests.chunk_by(|_, next| next.connector != Connector::Or)
    }

    #[inline]
    fn value(&self, test: &Test) -> &[u8] {
        &self.values[test.value.clone()]
    }

    fn compare(&self, test: &Test, bytes: &[u8], offset: usize) -> bool {
        let field = bytes.get(offset..offset + test.value.len());
        field.is_some_and(|field| test.operator.holds(field.cmp(self.value(test))))
    }

    fn compare_numbers(&self, test: &Test, bytes: &[u8], offset: usize, number: Number) -> bool {
        let field = bytes.get(offset..offset + test.value.len()).and_then(|field| number.read(field));
        field
            .zip(number.read(self.value(test)))
            .is_some_and(|(field, value)| test.operator.holds(field.cmp(&value)))
    }
}

impl EntryTests<'_> {
    /// Whether an entry with this search field passes.
    pub(crate) fn admit(&self, search_field: &[u8]) -> bool {
        let mut tests = self.group.iter().filter(|test| test.subject == self.subject);
        tests.all(|test| self.predicate.compare(test, search_field, 0))
    }
}

impl<'a> KeyRange<'a> {
    pub(crate) const ALL: KeyRange<'static> = KeyRange { low: Bound::Unbounded, high: Bound::Unbounded };

    /// The value of both bounds, if they are the same and included.
    pub(crate) fn single(&self) -> Option<&'a [u8]> {
        match (self.low, self.high) {
            (Bound::Included(low), Bound::Included(high)) if low == high => Some(low),
            _ => None,
        }
    }
}

/// Whether `bound` admits less than `other`, on the side where a value that compares as `inwards` admits less.
fn is_tighter(bound: Bound<&[u8]>, other: Bound<&[u8]>, inwards: Ordering) -> bool {
    let (Bound::Included(value) | Bound::Excluded(value)) = bound else { return false };
    let (Bound::Included(other_value) | Bound::Excluded(other_value)) = other else { return true };
    let shared = value.len().min(other_value.len());
    match value[..shared].cmp(&other_value[..shared]) {
        // Of two bounds that agree so far, the shorter excludes or includes all that the longer decides.
        Ordering::Equal if value.len() > shared => matches!(other, Bound::Included(_)),
        Ordering::Equal => matches!(bound, Bound::Excluded(_)),
        ordering => ordering == inwards,
    }
}

fn looser<'a>(one: Bound<&'a [u8]>, other: Bound<&'a [u8]>, inwards: Ordering) -> Bound<&'a [u8]> {
    if is_tighter(one, other, inwards) { other } else { one }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn admits(range: KeyRange<'_>, key: &[u8]) -> bool {
        let side = |bound: Bound<&[u8]>, inwards: Ordering| match bound {
            Bound::Included(value) => key[..value.len()].cmp(value) != inwards.reverse(),
            Bound::Excluded(value) => key[..value.len()].cmp(value) == inwards,
            Bound::Unbounded => true,
        };
        side(range.low, Ordering::Greater) && side(range.high, Ordering::Less)
    }

    proptest! {
        #[test]
        fn key_ranges_never_select_too_little(
            terms in prop::collection::vec((any::<bool>(), 0..6usize, prop::collection::vec(0..3u8, 1..=2)), 0..5),
        ) {
            use Operator::{Eq, Ge, Gt, Le, Lt, Ne};
            let mut predicate = Predicate::default();
            for (or, operator, value) in &terms {
                let connector = if *or { Connector::Or } else { Connector::And };
                predicate.push(connector, Subject::Key { offset: 0 }, [Eq, Ne, Lt, Le, Gt, Ge][*operator], value);
            }
            for key in (0..9).map(|n| [n / 3, n % 3]).filter(|key| predicate.matches(key, &[])) {
                prop_assert!(predicate.key_ranges().any(|range| admits(range, &key)));
                prop_assert!(admits(predicate.key_span(2), &key));
            }
        }
    }

    #[test]
    fn a_sorted_list_matches_what_it_did_before() {
        let mut predicate = Predicate::default();
        for value in [7, 2, 9, 2, 0] {
            predicate.push(Connector::Or, Subject::Bytes { offset: 1 }, Operator::Eq, &[value]);
        }
        predicate.sort_list();
        assert!(predicate.is_sorted_list && !predicate.matches(b"", &[0]));
        assert!((0..10).filter(|value| predicate.matches(b"", &[5, *value])).eq([0, 2, 7, 9]));
    }

    #[test]
    fn a_test_past_the_end_of_a_segment_is_false() {
        let mut predicate = Predicate::default();
        predicate.push(Connector::Or, Subject::Bytes { offset: 2 }, Operator::Ne, b"AB");
        assert!(predicate.matches(b"", b"..AC"));
        assert!(!predicate.matches(b"", b"..A"));
    }
}
