//! What the field names in an SSA mean for a node.

use std::ops::Range;

use espalier_definitions::dbd::{Field, FieldType, Organisation};
use espalier_definitions::layout::{Number, Usage};

use super::node::{Node, Step};
use crate::ssa::predicate::{Connector, Predicate, Subject};
use crate::ssa::{Operand, Qualification, Term};
use crate::status::Status;

/// The longest packed field that Fast Path computes with.
const MAX_PACKED_BYTES: usize = 16;

/// How Fast Path reads a field as a number, if it does.
pub(crate) fn arithmetic(field: &Field) -> Option<Number> {
    match (field.field_type, field.length) {
        (FieldType::Packed, length @ 1..=MAX_PACKED_BYTES) => {
            Some(Number { usage: Usage::Packed, digits: length as u8 * 2 - 1, scale: 0, signed: true })
        }
        (FieldType::Halfword | FieldType::Fullword, length @ 1..=8) => Some(Number::binary(length, true, 0)),
        _ => None,
    }
}

impl Node {
    /// Compiles a qualification of this level alone, which a concatenated key is not.
    pub(crate) fn predicate(&self, qualification: &Qualification) -> Result<Predicate, Status> {
        let mut predicate = Predicate::default();
        match qualification {
            Qualification::None => {}
            Qualification::ConcatenatedKey(_) => return Err(Status::BadSsa),
            Qualification::Groups(groups) => self.qualify(&mut predicate, groups)?,
        }
        Ok(predicate)
    }

    /// Adds an OR of ANDs to an unqualified predicate.
    pub(crate) fn qualify(&self, predicate: &mut Predicate, groups: &[Vec<Term>]) -> Result<(), Status> {
        predicate.qualify();
        for (place, term) in groups.iter().flat_map(|group| group.iter().enumerate()) {
            let (subject, length) = self.subject(term.field)?;
            if term.value.len() != length {
                return Err(Status::BadSsa);
            }
            let connector = match (place, term.independent) {
                (0, _) => Connector::Or,
                (_, true) => Connector::IndependentAnd,
                (_, false) => Connector::And,
            };
            predicate.push(connector, subject, term.operator, &term.value);
        }
        if groups.iter().any(Vec::is_empty) {
            predicate.clear();
        }
        self.finish(predicate);
        predicate.sort_list();
        Ok(())
    }

    /// Completes a predicate whose tests are all there.
    pub(crate) fn finish(&self, predicate: &mut Predicate) {
        predicate.separate_entries((self.step == Step::Indexed).then_some(0));
    }

    /// Where a term finds its bytes, and how many there are.
    pub(crate) fn subject(&self, operand: Operand) -> Result<(Subject, usize), Status> {
        let name = match operand {
            Operand::Field(name) => name,
            Operand::Bytes { offset, length } => {
                return self.subject_at(offset..offset.saturating_add(length));
            }
        };
        if let Some(index) = self.indexes.iter().position(|index| index.name == name) {
            return Ok((Subject::Indexed { index, run: 0 }, self.indexes[index].search.len()));
        }
        let dbd = &self.defined.0;
        if dbd.terminal_key == Some(name) {
            return Ok((Subject::Key { offset: 0 }, self.key.bytes));
        }
        let field = self.definition().field(name).ok_or(Status::UnknownField)?;
        match (self.subject_at(field.range())?, arithmetic(field), dbd.organisation) {
            ((Subject::Bytes { offset }, length), Some(number), Organisation::Msdb(_)) => {
                Ok((Subject::Number { offset, number }, length))
            }
            (subject, ..) => Ok(subject),
        }
    }

    /// Whether the PCB may look at these bytes of the image.
    pub(crate) fn can_see(&self, bytes: &Range<usize>) -> bool {
        self.fields.is_empty()
            || self.fields.iter().any(|field| holds(&field.in_image, bytes))
            || self.place_in_key(bytes).is_some()
    }

    /// Whether the PCB may change these bytes of the image, as far as its fields say.
    pub(crate) fn can_change(&self, bytes: &Range<usize>) -> bool {
        self.fields.is_empty()
            || self.fields.iter().any(|field| field.replace && holds(&field.in_image, bytes))
    }

    fn subject_at(&self, bytes: Range<usize>) -> Result<(Subject, usize), Status> {
        if bytes.is_empty() || bytes.end > self.definition().length.max() || !self.can_see(&bytes) {
            return Err(Status::UnknownField);
        }
        // Under PROCSEQ the key is the index's search field, and the sequence field is data like any other.
        let subject = match self.place_in_key(&bytes).filter(|_| self.step != Step::Indexed) {
            Some(offset) => Subject::Key { offset },
            None => Subject::Bytes { offset: bytes.start },
        };
        Ok((subject, bytes.len()))
    }

    fn place_in_key(&self, bytes: &Range<usize>) -> Option<usize> {
        let mut start = 0;
        for field in self.source.face.definition().key_fields() {
            if holds(&field.range(), bytes) {
                return Some(start + bytes.start - field.offset);
            }
            start += field.length;
        }
        None
    }
}

fn holds(outer: &Range<usize>, inner: &Range<usize>) -> bool {
    outer.start <= inner.start && inner.end <= outer.end
}
