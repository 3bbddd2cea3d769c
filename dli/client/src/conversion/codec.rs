//! The conversion of one segment type.

use std::ops::Range;
use std::sync::Arc;

use espalier_definitions::layout::{Layout, Record, Shape, overlap};
use espalier_definitions::{Name, SegmentCode};

use super::classes::{Finding, by_precedence, class_of, each_full_range, findings};
use super::translation::{Class, Direction, Runs, stretches};

/// A control field can lie in a case that another chooses. Each pass settles one more such level.
const MAX_PASSES: usize = 32;

/// What is known of a segment's bytes beside its layout.
pub(super) struct Knowledge {
    /// The class of text in its database.
    pub text: Class,
    /// The class of bytes that are undescribed or disputed, if that is known.
    pub otherwise: Option<Class>,
    /// Bytes whose class overrides the layout. Later ones override earlier ones.
    pub stated: Vec<(Range<usize>, Class)>,
}

pub(super) struct Codec {
    name: Name,
    layout: Arc<Layout>,
    /// The class of each byte when no case holds and every array is full.
    classes: Vec<Class>,
    runs: Runs,
    /// Present if the classes depend on what the segment holds.
    variable: Option<Variable>,
    /// The bytes of which nothing certain is known, each with the reason.
    doubts: Vec<(Range<usize>, Finding)>,
}

struct Variable {
    /// Items with their classes, by rising precedence.
    items: Vec<(usize, Class)>,
    /// The class of bytes where no item is present.
    slack: Class,
    stated: Vec<(Range<usize>, Class)>,
}

impl Codec {
    pub(super) fn new(name: Name, layout: Arc<Layout>, knowledge: Knowledge) -> Codec {
        let order = by_precedence(&layout);
        let mut found = findings(&layout, &order);
        let slack = knowledge.otherwise.unwrap_or(knowledge.text);
        let mut stated = knowledge.stated;
        stated.extend(layout.length_offset.map(|at| (at..at + 2, Class::KEPT)));
        stated.iter().for_each(|(range, _)| fill(&mut found, range, Finding::Described));
        let mut doubts: Vec<_> =
            stretches(&found).filter(|(_, finding)| *finding != Finding::Described).collect();
        if knowledge.otherwise.is_some() {
            let disputed = doubts.drain(..).filter(|(_, finding)| *finding != Finding::Undescribed);
            stated.extend(disputed.map(|(range, _)| (range, slack)));
        }
        let items = order.into_iter().map(|item| (item, class_of(&layout.items[item]))).collect();
        let variable = Variable { items, slack, stated };
        let classes = variable.resting_classes(&layout);
        let variable = variable.matters(&layout, &classes).then_some(variable);
        Codec { name, runs: Runs::of(&classes), classes, variable, doubts, layout }
    }

    pub(super) fn name(&self) -> Name {
        self.name
    }

    pub(super) fn classes(&self) -> &[Class] {
        &self.classes
    }

    pub(super) fn converts(&self) -> bool {
        self.variable.is_some() || !self.runs.is_empty()
    }

    pub(super) fn depends_on_ancestors(&self) -> bool {
        self.variable.is_some() && self.layout.controlling_ancestors().next().is_some()
    }

    /// A sentence for each stretch within `wanted` that cannot be converted with certainty.
    pub(super) fn doubts(&self, wanted: &Range<usize>) -> impl Iterator<Item = String> {
        self.doubts.iter().filter(move |(range, _)| overlap(range, wanted)).map(|(range, finding)| {
            let bytes = format!("{}:{}-{}", self.name, range.start + 1, range.end);
            let Finding::Disputed(one, other) = finding else { return format!("no field describes {bytes}") };
            let [one, other] = [one, other].map(|item| self.layout.items[*item].label());
            format!("{one} and {other} share {bytes}, only one is text, and no rule chooses between them")
        })
    }

    /// Converts a whole segment, or says why that cannot be done.
    pub(super) fn segment<'k>(
        &self,
        bytes: &mut [u8],
        ancestor_key: &dyn Fn(SegmentCode) -> Option<&'k [u8]>,
        to: Direction,
    ) -> Result<(), String> {
        let Some(variable) = &self.variable else {
            self.runs.convert(0, bytes, to);
            return Ok(());
        };
        let ancestor_key = |code| ancestor_key(code);
        let (runs, fault) = match to {
            Direction::Program => variable.runs(&Record::new(&self.layout, bytes, &ancestor_key)),
            Direction::Database => self.stored_runs(variable, bytes, &ancestor_key),
        };
        runs.convert(0, bytes, to);
        fault.map_or(Ok(()), Err)
    }

    /// The runs of the stored segment that a program would see as `seen`. Counts and control fields must be read
    /// in their stored form, so this converts by a guess until the result confirms the guess.
    fn stored_runs<'k>(
        &self,
        variable: &Variable,
        seen: &[u8],
        ancestor_key: &dyn Fn(SegmentCode) -> Option<&'k [u8]>,
    ) -> (Runs, Option<String>) {
        let mut guess = Runs::of(&self.classes);
        for _ in 0..MAX_PASSES {
            let mut stored = seen.to_vec();
            guess.convert(0, &mut stored, Direction::Database);
            let (runs, fault) =
                variable.runs(&Record::new(&self.layout, &stored, &|code| ancestor_key(code)));
            if runs == guess {
                return (runs, fault);
            }
            guess = runs;
        }
        (guess, Some("its control fields choose no one layout".to_owned()))
    }

    /// Converts one field's value, apart from its segment.
    pub(super) fn field(&self, offset: usize, value: &mut [u8], to: Direction) {
        let Some(variable) = &self.variable else { return self.runs.convert(offset, value, to) };
        let range = offset..offset + value.len();
        let in_case = |(item, _): &&(usize, Class)| {
            let item = &self.layout.items[*item];
            item.case.is_some() && item.field.is_some() && item.range() == range
        };
        // A key may hold the control field that chooses the rest of it, so it is tried as a short segment.
        let mut alone = [&vec![0; offset], &*value].concat();
        match variable.items.iter().rev().find(in_case) {
            Some((_, class)) => class.convert(value, to),
            None if self.segment(&mut alone, &|_| None, to).is_ok() => {
                value.copy_from_slice(&alone[offset..])
            }
            None => self.runs.convert(offset, value, to),
        }
    }
}

impl Variable {
    fn resting_classes(&self, layout: &Layout) -> Vec<Class> {
        let (mut classes, full) = (vec![self.slack; layout.length], Shape::full(layout));
        for (item, class) in self.items.iter().filter(|(item, _)| layout.items[*item].case.is_none()) {
            each_full_range(layout, &full, &layout.items[*item], |range| classes[range].fill(*class));
        }
        self.stated.iter().for_each(|(range, class)| fill(&mut classes, range, *class));
        classes
    }

    /// Whether any case or count can make a byte's class differ from its resting one.
    fn matters(&self, layout: &Layout, resting: &[Class]) -> bool {
        let differs = |range: Range<usize>, class| {
            resting.iter().take(range.end).skip(range.start).any(|c| *c != class)
        };
        let mut in_cases = self.items.iter().filter(|(item, _)| layout.items[*item].case.is_some());
        let first_varying = layout.arrays.iter().find(|array| array.varies);
        in_cases
            .any(|(item, class)| *class != self.slack || differs(layout.extent(&layout.items[*item]), *class))
            || first_varying.is_some_and(|array| differs(array.offset..layout.length, self.slack))
    }

    /// The runs of one stored occurrence, and the reason if they cannot be trusted.
    fn runs(&self, record: &Record) -> (Runs, Option<String>) {
        let mut classes = vec![self.slack; record.bytes.len()];
        for (item, class) in &self.items {
            record.each_range(&record.layout.items[*item], |range| classes[range].fill(*class));
        }
        self.stated.iter().for_each(|(range, class)| fill(&mut classes, range, *class));
        let mut arrays = record.layout.arrays.iter().enumerate();
        let uncounted = arrays.find(|(at, array)| {
            record.shape.count(*at).is_none() && (!array.arrays.is_empty() || record.holds(array.case, &[]))
        });
        (Runs::of(&classes), uncounted.map(|(_, array)| format!("the count of {} is not valid", array.name)))
    }
}

/// Fills as much of `range` as `values` has.
fn fill<T: Copy>(values: &mut [T], range: &Range<usize>, value: T) {
    values.iter_mut().take(range.end).skip(range.start).for_each(|slot| *slot = value);
}
