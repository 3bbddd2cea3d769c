//! Finding the place of a new row. A decimal key has several spellings, and any of them may be stored.

use std::ops::Range;

use espalier_definitions::layout::{Format, Origin};
use espalier_engine::{Function, Operator, Program, Qualification, RowId, Ssa, Status, Term};

use super::ChangeError;
use crate::table::{Occurrence, Table};

/// The most spellings of one key that are tried: those of five decimal fields.
const MAX_SPELLINGS: usize = 1024;

impl Table {
    /// The SSAs that insert `row`. Where they cannot name its parent, `program` is positioned on that.
    pub(super) fn reach_parent(
        &self,
        program: &mut Program,
        row: &Occurrence,
    ) -> Result<Vec<Ssa>, ChangeError> {
        let ancestors = || self.path().take(self.depth());
        let by_keys = ancestors().all(|ancestor| !ancestor.key.sequenced);
        let mut ssas: Vec<Ssa> = match by_keys {
            true => ancestors()
                .zip(&row.path)
                .map(|(ancestor, (key, _))| ancestor.ssa_for(&ancestor.key_spellings(key)))
                .collect(),
            false => Vec::new(),
        };
        let parent = if by_keys { None } else { Some(self.locate_parent(program, row)?) };
        let own = &row.path[self.depth()].0;
        let mut others = if self.key.sequenced { Vec::new() } else { self.key_spellings(own) };
        others.retain(|other| other != own);
        if !others.is_empty() {
            self.hold_parent(program, parent.as_ref(), row)?;
            ssas.push(self.ssa_for(&others));
            let function = if by_keys { Function::Gu } else { Function::Gnp };
            if program.call_typed(self.pcb, function, &[], &ssas)? == Status::Ok {
                return Err(self.refusal(Status::Duplicate, row));
            }
            ssas.pop();
        }
        self.hold_parent(program, parent.as_ref(), row)?;
        ssas.push(Ssa::new(self.segment));
        Ok(ssas)
    }

    fn hold_parent(
        &self,
        program: &mut Program,
        parent: Option<&RowId>,
        row: &Occurrence,
    ) -> Result<(), ChangeError> {
        let Some((id, table)) = parent.zip(self.parent.as_ref()) else { return Ok(()) };
        match program.hold(self.pcb, table.sensitive, id)? {
            Status::Ok => Ok(()),
            status => Err(self.refusal(status, row)),
        }
    }

    fn locate_parent(&self, program: &mut Program, row: &Occurrence) -> Result<RowId, ChangeError> {
        let view = program.view();
        let (mut path, mut found) = (row.path.clone(), None);
        for (depth, ancestor) in self.path().take(self.depth()).enumerate() {
            found = None;
            for key in ancestor.key_spellings(&row.path[depth].0) {
                path[depth].0 = key;
                let levels: Vec<(&[u8], Option<i64>)> =
                    path[..=depth].iter().map(|(key, sequence)| (&key[..], *sequence)).collect();
                found = view.locate(self.pcb, ancestor.sensitive, &levels)?;
                if found.is_some() {
                    break;
                }
            }
            if found.is_none() {
                break;
            }
        }
        found.ok_or_else(|| self.refusal(Status::NotFound, row))
    }

    /// The keys that have the same value in SQL as `key`, which comes first.
    pub(crate) fn key_spellings(&self, key: &[u8]) -> Vec<Vec<u8>> {
        respelled(key, self.key.parts.iter().map(|part| (part.range.clone(), &part.format)))
    }

    /// Inserts a logical child whose parent was not found, trying each other spelling of that parent's key.
    pub(super) fn insert_under_other_signs(
        &self,
        program: &mut Program,
        row: &Occurrence,
    ) -> Result<Status, ChangeError> {
        let related = self.layout.items.iter().filter(|item| item.origin == Origin::Relationship);
        let end = self.destination.as_ref().map_or(usize::MAX, |destination| destination.offset);
        let related: Vec<_> =
            related.filter(|item| item.offset < end).map(|item| (item.range(), &item.format)).collect();
        for mut bytes in respelled(&row.bytes, related.iter().cloned()).into_iter().skip(1) {
            // A concatenated segment has the parent's own key twice.
            if let (Some(destination), Some((own, _))) = (&self.destination, related.last())
                && destination.key.len() == own.len()
                && destination.key.end <= bytes.len()
            {
                bytes.copy_within(own.clone(), destination.key.start);
            }
            let ssas = self.reach_parent(program, row)?;
            match self.isrt(program, &bytes, &ssas)? {
                Status::InsertRule => {}
                status => return Ok(status),
            }
        }
        Ok(Status::InsertRule)
    }

    /// An SSA for the twins with any of `keys`.
    fn ssa_for(&self, keys: &[Vec<u8>]) -> Ssa {
        let terms = |key: &Vec<u8>| {
            self.key
                .parts
                .iter()
                .map(|part| Term::new(part.field, Operator::Eq, &key[part.range.clone()]))
                .collect()
        };
        Ssa {
            qualification: Qualification::Groups(keys.iter().map(terms).collect()),
            ..Ssa::new(self.segment)
        }
    }
}

/// `bytes` and then, up to a limit, the same with each other spelling of the numbers among `fields`.
fn respelled<'a>(bytes: &[u8], fields: impl Iterator<Item = (Range<usize>, &'a Format)>) -> Vec<Vec<u8>> {
    let mut all = vec![bytes.to_vec()];
    for (range, format) in fields {
        let (Format::Number(number), Some(own)) = (format.carrier(), bytes.get(range.clone())) else {
            continue;
        };
        let (Some(units), earlier) = (number.read(own), all.len()) else { continue };
        number.each_spelling(units, own.len(), |spelling| {
            for at in (0..earlier).filter(|_| spelling != own).take(MAX_SPELLINGS - all.len()) {
                let mut other = all[at].clone();
                other[range.clone()].copy_from_slice(spelling);
                all.push(other);
            }
        });
    }
    all
}
