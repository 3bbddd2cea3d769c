//! The SSA for one level of a path, from the bounds on its fields.

use std::ops::Range;

use espalier_definitions::dbd::Organisation;
use espalier_definitions::layout::{Format, Number};
use espalier_engine::{Operand, Operator, Qualification, Ssa, Term};

use super::bounds::{self, Bounds};
use super::byte_set::ByteSet;
use super::{Planned, SearchedField, Test};
use crate::table::{KeyPart, Table};

/// The most key ranges in one SSA. A longer IN list is checked on the values.
pub(super) const MAX_KEY_RANGES: usize = 16_384;
/// Terms on other fields are added while the SSA has at most this many alternatives, since each is tried in turn.
const MAX_ALTERNATIVES: usize = 64;

/// What some bytes of the segment must be.
#[derive(Clone)]
pub(super) struct Constraint {
    pub(super) offset: usize,
    pub(super) set: ByteSet,
    /// The places of the predicates that it stands for, each with whether it says all of the predicate.
    predicates: Vec<(usize, bool)>,
    /// Whether it comes from an equality, a prefix or two bounds, and so is likely to select few rows.
    pub(super) is_narrow: bool,
}

/// The comparisons of one number so far. They are joined as units, since for a signed decimal number only
/// both ends together say anything about its bytes.
struct UnitRange {
    bytes: Range<usize>,
    number: Number,
    units: (i128, i128),
    /// Whether the field has a value in every case.
    always: bool,
    predicates: Vec<usize>,
}

pub(super) struct Level<'a> {
    pub(super) table: &'a Table,
    constraints: Vec<Constraint>,
    unit_ranges: Vec<UnitRange>,
}

/// Where a part of a key is among the bytes that constraints speak of. One outside the segment comes after it.
pub(super) fn part_offset(table: &Table, part: &KeyPart) -> usize {
    part.offset.unwrap_or(table.layout.length + part.range.start)
}

impl Constraint {
    pub(super) fn end(&self) -> usize {
        self.offset + self.set.length()
    }
}

impl<'a> Level<'a> {
    pub(super) fn new(table: &'a Table) -> Level<'a> {
        Level { table, constraints: Vec::new(), unit_ranges: Vec::new() }
    }

    /// Adds the predicate at `place`.
    pub(super) fn add(&mut self, place: usize, field: &SearchedField, test: &Test) {
        let compared = match test {
            Test::Compare(operator, value) if !matches!(operator, Operator::Eq | Operator::Ne) => {
                Some((*operator, value))
            }
            _ => None,
        };
        if let (Some((operator, value)), Format::Number(number)) = (compared, field.format) {
            let Some(value) = value.exact_number() else { return };
            self.add_unit_range(
                place,
                field,
                number,
                bounds::unit_range(operator, value, number, field.length),
            );
        } else if let Some(Bounds { set, exact }) = bounds::of(field, test) {
            let predicates = vec![(place, exact && field.always)];
            join(
                &mut self.constraints,
                Constraint { offset: field.offset, set, predicates, is_narrow: compared.is_none() },
            );
        }
    }

    fn add_unit_range(&mut self, place: usize, field: &SearchedField, number: &Number, units: (i128, i128)) {
        let bytes = field.offset..field.offset + field.length;
        match self.unit_ranges.iter_mut().find(|range| range.bytes == bytes && range.number == *number) {
            Some(range) => {
                range.units = (range.units.0.max(units.0), range.units.1.min(units.1));
                range.always &= field.always;
                range.predicates.push(place);
            }
            None => self.unit_ranges.push(UnitRange {
                bytes,
                number: *number,
                units,
                always: field.always,
                predicates: vec![place],
            }),
        }
    }

    /// Ends the adding of predicates.
    pub(super) fn close(&mut self) {
        for UnitRange { bytes, number, units, always, predicates } in std::mem::take(&mut self.unit_ranges) {
            if let Some(Bounds { set, exact }) = bounds::number_range(&number, bytes.len(), units.0, units.1)
            {
                let is_narrow = predicates.len() > 1;
                let predicates = predicates.into_iter().map(|place| (place, exact && always)).collect();
                join(&mut self.constraints, Constraint { offset: bytes.start, set, predicates, is_narrow });
            }
        }
    }

    pub(super) fn constraints(&self) -> &[Constraint] {
        &self.constraints
    }

    pub(super) fn is_empty(&self) -> bool {
        self.constraints.iter().any(|constraint| constraint.set.count() == 0)
    }

    /// The values that the bytes of `fields`, one after the other, can have, as far as their first bytes are
    /// constrained. With it come the places of the constraints that it says in full.
    pub(super) fn compose(
        &self,
        fields: impl Iterator<Item = Range<usize>>,
    ) -> Option<(ByteSet, Vec<usize>)> {
        let (mut composed, mut used) = (ByteSet::point(&[]), Vec::new());
        'fields: for mut field in fields {
            while !field.is_empty() {
                let fits = |next: &Constraint| {
                    next.offset == field.start && composed.count() * next.set.count() <= MAX_KEY_RANGES
                };
                let Some(place) = self.constraints.iter().position(fits).filter(|_| composed.is_points())
                else {
                    break 'fields;
                };
                let next = &self.constraints[place];
                composed = match next.end() <= field.end {
                    true => composed.then(&next.set),
                    false => composed.then(&next.set.resized(field.len())),
                };
                used.extend((next.end() <= field.end).then_some(place));
                field.start = next.end();
            }
        }
        (composed.length() > 0).then_some((composed, used))
    }

    /// The values that one part of the key can have.
    pub(super) fn key_values(&self, part: &KeyPart) -> Option<(ByteSet, Vec<usize>)> {
        let start = part_offset(self.table, part);
        let (set, used) = self.compose(std::iter::once(start..start + part.range.len()))?;
        Some((if set.length() < part.range.len() { set.resized(part.range.len()) } else { set }, used))
    }

    /// The SSA, if anything is known of this level. Notes in `planned` which predicates it stands for.
    pub(super) fn ssa(&self, planned: &mut [Planned]) -> Option<Ssa> {
        let (mut groups, mut used) = (None::<Vec<Vec<Term>>>, Vec::new());
        for part in &self.table.key.parts {
            if let Some((set, constraints)) = self.key_values(part)
                && multiply(&mut groups, &set, &self.key_operand(part), MAX_KEY_RANGES)
            {
                used.extend(constraints);
            }
        }
        for (place, constraint) in self.constraints.iter().enumerate() {
            let bytes = constraint.offset..constraint.end();
            if !used.contains(&place)
                && bytes.end <= self.table.layout.length
                && multiply(&mut groups, &constraint.set, &bytes.into(), MAX_ALTERNATIVES)
            {
                used.push(place);
            }
        }
        for (predicate, exact) in used.iter().flat_map(|place| &self.constraints[*place].predicates) {
            (planned[*predicate].pushed_at, planned[*predicate].settled) = (Some(self.table.depth()), *exact);
        }
        Some(Ssa { qualification: Qualification::Groups(groups?), ..Ssa::new(self.table.segment) })
    }

    /// An MSDB compares a named numeric field arithmetically, and our bounds are for bytes.
    fn key_operand(&self, part: &KeyPart) -> Operand {
        match (self.table.dbd.organisation, part.offset) {
            (Organisation::Msdb(_), Some(offset)) => (offset..offset + part.range.len()).into(),
            _ => part.field.into(),
        }
    }
}

/// Adds a constraint, as part of any other that starts at the same byte.
fn join(constraints: &mut Vec<Constraint>, new: Constraint) {
    match constraints.iter_mut().find(|old| old.offset == new.offset) {
        Some(old) => {
            (old.set, old.is_narrow) = (old.set.intersection(&new.set), true);
            old.predicates.extend(new.predicates);
        }
        None => constraints.push(new),
    }
}

/// Requires of every group that `field` is in `set`, unless that gives more than `most` groups.
fn multiply(groups: &mut Option<Vec<Vec<Term>>>, set: &ByteSet, field: &Operand, most: usize) -> bool {
    if groups.as_ref().map_or(1, Vec::len) * set.count() > most {
        return false;
    }
    let added = set.groups(field);
    *groups = Some(match groups.take() {
        None => added,
        Some(groups) => groups
            .iter()
            .flat_map(|group| added.iter().map(move |terms| [&group[..], terms].concat()))
            .collect(),
    });
    true
}
