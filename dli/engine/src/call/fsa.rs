//! Field search arguments, and the FLD calls that wait for the sync point.
//!
//! ```text
//! field(8) status(1) operator(1) value connector(1: `*` for another, else blank)
//! ```

use std::ops::Range;

use espalier_definitions::Name;
use espalier_definitions::layout::Number;
use espalier_storage::{LockMode, Unit};
use smallvec::SmallVec;

use crate::database::{Outcome, Path};
use crate::error::{Error, Result};
use crate::ssa::Operator;
use crate::structure::{Node, SegmentType, arithmetic};

/// The most field search arguments that one unit of work can have waiting for its sync point.
const MAX_WAITING_FSAS: usize = 1_000_000;
/// The most bytes that their values can have together.
const MAX_WAITING_BYTES: usize = 64 << 20;
/// Where an FSA has its status.
pub(super) const STATUS_OFFSET: usize = Name::LENGTH;
const VALUE_OFFSET: usize = STATUS_OFFSET + 2;

/// The status of an FSA that failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub(super) enum Failure {
    Operation = b'A',
    Length = b'B',
    KeyField = b'C',
    Unverified = b'D',
    InvalidData = b'E',
    NotOwner = b'F',
    Overflow = b'G',
    UnknownField = b'H',
}

/// One field search argument.
pub(super) struct Fsa {
    pub(super) field: Range<usize>,
    number: Option<Number>,
    action: Action,
    value: Path,
}

#[derive(Clone, Copy)]
enum Action {
    Verify(Operator),
    Add,
    Subtract,
    Set,
}

impl Fsa {
    /// Reads the FSA at the start of `text`, and says where the next one starts, if there is one.
    pub(super) fn parse(node: &Node, text: &[u8]) -> Result<(Fsa, Option<usize>), Failure> {
        let field = text
            .get(..Name::LENGTH)
            .and_then(Name::from_padded)
            .and_then(|name| node.definition().field(name));
        let field = field.filter(|field| node.can_see(&field.range())).ok_or(Failure::UnknownField)?;
        let (number, end) = (arithmetic(field), VALUE_OFFSET + field.length);
        let action = match text.get(VALUE_OFFSET - 1) {
            Some(b'E') => Action::Verify(Operator::Eq),
            Some(b'G') => Action::Verify(Operator::Gt),
            Some(b'H') => Action::Verify(Operator::Ge),
            Some(b'L') => Action::Verify(Operator::Lt),
            Some(b'M') => Action::Verify(Operator::Le),
            Some(b'N') => Action::Verify(Operator::Ne),
            Some(b'+') if number.is_some() => Action::Add,
            Some(b'-') if number.is_some() => Action::Subtract,
            Some(b'=') => Action::Set,
            _ => return Err(Failure::Operation),
        };
        let value = Path::from_slice(text.get(VALUE_OFFSET..end).ok_or(Failure::Length)?);
        let next = match text.get(end) {
            Some(b'*') => Some(end + 1),
            Some(b' ') | None => None,
            Some(_) => return Err(Failure::Length),
        };
        Ok((Fsa { field: field.range(), number, action, value }, next))
    }

    pub(super) fn is_change(&self) -> bool {
        !matches!(self.action, Action::Verify(_))
    }

    /// Verifies against `old`, the segment before this call, or changes `new`.
    pub(super) fn perform(&self, old: &[u8], new: &mut [u8]) -> Result<(), Failure> {
        let (Some(old), Some(new)) = (old.get(self.field.clone()), new.get_mut(self.field.clone())) else {
            return Err(Failure::Length);
        };
        let Some(number) = self.number else {
            return match self.action {
                Action::Verify(operator) => verified(operator.holds(old.cmp(&self.value))),
                _ => {
                    new.copy_from_slice(&self.value);
                    Ok(())
                }
            };
        };
        let read = |bytes: &[u8]| number.read(bytes).ok_or(Failure::InvalidData);
        let result = match (self.action, read(&self.value)?) {
            (Action::Verify(operator), value) => return verified(operator.holds(read(old)?.cmp(&value))),
            (Action::Add, value) => read(new)? + value,
            (Action::Subtract, value) => read(new)? - value,
            (Action::Set, value) => value,
        };
        if number.write(result, new) { Ok(()) } else { Err(Failure::Overflow) }
    }
}

fn verified(holds: bool) -> Result<(), Failure> {
    if holds { Ok(()) } else { Err(Failure::Unverified) }
}

/// The FLD calls of a unit of work. They lock and change nothing before the sync point, where each is performed
/// again on the newest data.
#[derive(Default)]
pub(super) struct FieldCalls {
    calls: Vec<FieldCall>,
    fsas: Vec<Fsa>,
}

struct FieldCall {
    kind: SegmentType,
    path: Path,
    fsas: Range<usize>,
    /// Those of its values, and of all before it.
    value_bytes: usize,
}

impl FieldCalls {
    pub(super) fn len(&self) -> usize {
        self.calls.len()
    }

    pub(super) fn push(&mut self, kind: &SegmentType, path: &[u8], fsas: Vec<Fsa>) -> Result<()> {
        let fsas_before = self.fsas.len();
        let bytes_before = self.calls.last().map_or(0, |call| call.value_bytes);
        let value_bytes = fsas.iter().fold(bytes_before, |sum, fsa| sum + fsa.value.len());
        if fsas_before + fsas.len() > MAX_WAITING_FSAS || value_bytes > MAX_WAITING_BYTES {
            return Err(Error::Refused(format!(
                "a unit of work can have {MAX_WAITING_FSAS} FSAs with {} MiB of values; take a sync point sooner",
                MAX_WAITING_BYTES >> 20
            )));
        }
        self.fsas.extend(fsas);
        self.calls.push(FieldCall {
            kind: kind.clone(),
            path: Path::from_slice(path),
            fsas: fsas_before..self.fsas.len(),
            value_bytes,
        });
        Ok(())
    }

    pub(super) fn truncate(&mut self, calls: usize) {
        self.calls.truncate(calls);
        self.fsas.truncate(self.calls.last().map_or(0, |call| call.fsas.end));
    }

    /// Locks the records of all the calls. It does so in one order, so that sync points do not deadlock with each other.
    pub(super) fn lock(&self, unit: &mut Unit, wait: bool) -> Result<()> {
        let mut records: SmallVec<[&FieldCall; 4]> = self.calls.iter().collect();
        records.sort_by_key(|call| call.kind.database.lock_name(&call.path));
        for call in records {
            call.kind.database.lock_record(unit, &call.path, LockMode::Exclusive, wait)?;
        }
        Ok(())
    }

    /// Performs every call in `unit`, which has their locks.
    pub(super) fn apply(&mut self, unit: &mut Unit) -> Result<()> {
        for call in &self.calls {
            let failed = || Error::VerifyFailed { database: call.kind.database.dbd().name };
            let (old, _) = call.kind.fetch(unit.view(), &call.path)?.ok_or_else(failed)?;
            let mut new = old.clone();
            self.fsas[call.fsas.clone()]
                .iter()
                .try_for_each(|fsa| fsa.perform(&old, &mut new))
                .map_err(|_| failed())?;
            if new != old && call.kind.database.replace(unit, &call.path, &new, true)? != Outcome::Done {
                return Err(failed());
            }
        }
        self.truncate(0);
        Ok(())
    }
}
