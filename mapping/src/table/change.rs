//! INSERT, UPDATE and DELETE as ISRT, REPL and DLET.

mod edit;
mod error;
mod length;
mod parent;
mod resize;

pub use error::ChangeError;

use std::cmp::Ordering;
use std::ops::Range;

use espalier_definitions::layout::{Origin, overlap};
use espalier_engine::{Function, Program, RowId, Ssa, Status};

use super::{Destination, Occurrence, Row, Source, Table};
use crate::codec::{self, Value};
use edit::Edit;

impl Table {
    /// Inserts a row. `values` has the columns that the statement names, each with its index; the others get
    /// their defaults. After an error nothing has changed.
    pub fn insert(&self, program: &mut Program, values: &[(usize, Value)]) -> Result<RowId, ChangeError> {
        self.require(self.privileges.insert, "INSERT")?;
        let completed = self.destination_key(values).map(|key| [values, &[key]].concat());
        let values = completed.as_deref().unwrap_or(values);
        self.check_insert(values)?;
        self.insert_row(program, &self.new_segment(values)?)
    }

    /// A concatenated segment has its destination parent's key twice. If `values` give only the logical
    /// child's copy, this is the value for the parent's.
    fn destination_key(&self, values: &[(usize, Value)]) -> Option<(usize, Value)> {
        let destination = self.destination.as_ref()?;
        let given = || values.iter().filter_map(|(index, value)| Some((self.item(*index)?, value)));
        if given().any(|(item, value)| !value.is_null() && overlap(&item.range(), &destination.key)) {
            return None;
        }
        let mut items = self.layout.items.iter();
        let copy =
            items.rfind(|item| item.origin == Origin::Relationship && item.offset < destination.offset)?;
        let (_, value) =
            given().find(|(item, _)| item.range() == copy.range() && item.format == copy.format)?;
        let column = (0..self.columns.len()).find(|index| {
            self.item(*index)
                .is_some_and(|item| item.range() == destination.key && item.format == copy.format)
        })?;
        Some((column, value.clone()))
    }

    /// Inserts a row whose bytes are ready.
    pub(crate) fn insert_row(&self, program: &mut Program, row: &Occurrence) -> Result<RowId, ChangeError> {
        self.require(self.privileges.insert, "INSERT")?;
        let ssas = self.reach_parent(program, row)?;
        let mut status = self.isrt(program, &row.bytes, &ssas)?;
        if status == Status::InsertRule {
            status = self.insert_under_other_signs(program, row)?;
        }
        match status {
            Status::Ok => program.row_id(self.pcb).ok_or_else(|| self.refusal(Status::NotFound, row)),
            status => Err(self.refusal(status, row)),
        }
    }

    /// Changes some columns of the row that `program` holds. Every other byte stays as it is.
    pub fn update(&self, program: &mut Program, values: &[(usize, Value)]) -> Result<(), ChangeError> {
        self.require(self.privileges.update, "UPDATE")?;
        let mut row = self.held(program);
        let changed = self.changed_segment(&row, values)?;
        let mut area = self.area(&changed);
        if self.ends_with_child {
            area.extend_from_slice(
                program.feedback(self.pcb).data().get(row.bytes.len()..).unwrap_or_default(),
            );
        }
        row.bytes = changed;
        match program.call_typed(self.pcb, Function::Repl, &area, &[])? {
            Status::Ok => Ok(()),
            status => Err(self.refusal(status, &row)),
        }
    }

    /// Deletes the row that `program` holds, and its dependents.
    pub fn delete(&self, program: &mut Program) -> Result<(), ChangeError> {
        self.require(self.privileges.delete, "DELETE")?;
        match program.call_typed(self.pcb, Function::Dlet, &[], &[])? {
            Status::Ok => Ok(()),
            status => Err(self.refusal(status, &Occurrence::default())),
        }
    }

    /// The row that the last get call of `program` on this table's PCB returned. It has no sequence numbers.
    pub fn held(&self, program: &Program) -> Occurrence {
        let feedback = program.feedback(self.pcb);
        let mut keys = feedback.key();
        let path = self
            .path()
            .map(|table| (keys.split_off(..table.key.length()).unwrap_or_default().to_vec(), None));
        self.occurrence(path.collect(), feedback.data())
    }

    /// The row with this path, from its I/O area. Bytes that the PCB cannot see are zero, as in a scan.
    pub fn occurrence(&self, path: Vec<(Vec<u8>, Option<i64>)>, area: &[u8]) -> Occurrence {
        let mut bytes = Vec::new();
        for (window, start) in &self.windows {
            let shown = area.get(*start..area.len().min(start + window.len())).unwrap_or_default();
            bytes.resize(bytes.len().max(window.start + shown.len()), 0);
            bytes[window.start..][..shown.len()].copy_from_slice(shown);
        }
        if self.ends_with_child {
            bytes.truncate(area.first_chunk().map_or(0, |length| u16::from_be_bytes(*length).into()));
        }
        Occurrence { path, bytes }
    }

    /// The stored bytes and the keys of a new row, with no call made. Unlike [`Table::insert`] this takes
    /// sequence numbers, and NULL in a key, since a file can hold whatever a database can.
    pub fn new_segment(&self, values: &[(usize, Value)]) -> Result<Occurrence, ChangeError> {
        if values.iter().any(|(index, _)| *index >= self.columns.len()) {
            return Err(ChangeError::Generated { column: self.raw.name.clone() });
        }
        let mut path: Vec<_> =
            self.path().map(|table| (vec![table.code_page().blank(); table.key.length()], None)).collect();
        for (index, column) in self.columns.iter().enumerate() {
            let given = || values.iter().find(|(given, _)| *given == index).map(|(_, value)| value);
            let misfit = |misfit| ChangeError::Misfit { column: column.name.clone(), misfit };
            match &column.source {
                Source::Key { depth, range, format } => {
                    let value = given().ok_or_else(|| self.missing(index))?;
                    codec::encode(format, value, self.code_page(), &mut path[*depth].0[range.clone()])
                        .map_err(misfit)?;
                }
                Source::Sequence { depth } => {
                    path[*depth].1 =
                        given().map(codec::sequence_number).transpose().map_err(misfit)?.flatten();
                    if path[*depth].1.is_none() && *depth < self.depth() {
                        return Err(self.missing(index));
                    }
                }
                Source::Item(_) | Source::Raw => {}
            }
        }
        let mut row = Occurrence { path, bytes: Vec::new() };
        row.bytes = Edit::new(self, &row, None).apply(values)?;
        let Occurrence { path, bytes } = &mut row;
        for part in self.key.parts.iter().filter(|part| self.key_column(self.depth(), part).is_none()) {
            let stored = part.offset.and_then(|offset| bytes.get(offset..offset + part.range.len()));
            stored.inspect(|stored| path[self.depth()].0[part.range.clone()].copy_from_slice(stored));
        }
        Ok(row)
    }

    /// The stored bytes of `row` with some columns changed, with no call made.
    pub(crate) fn changed_segment(
        &self,
        row: &impl Row,
        values: &[(usize, Value)],
    ) -> Result<Vec<u8>, ChangeError> {
        let old = row.bytes(self.depth());
        let new = Edit::new(self, row, Some(old)).apply(values)?;
        let changes = |bytes: &Range<usize>| old.get(bytes.clone()) != new.get(bytes.clone());
        let keys = self
            .key
            .parts
            .iter()
            .filter_map(|part| part.offset.map(|offset| offset..offset + part.range.len()));
        let related = self
            .layout
            .items
            .iter()
            .filter(|item| item.origin == Origin::Relationship)
            .map(|item| item.range());
        let culprit = |bytes: &Range<usize>| {
            let touches = |index: &usize| {
                self.item(*index).is_some_and(|item| overlap(&self.layout.extent(item), bytes))
            };
            values
                .iter()
                .map(|(index, _)| *index)
                .find(touches)
                .map_or(super::RAW_COLUMN, |index| &self.column(index).name)
                .to_owned()
        };
        if let Some(key) = keys.chain(related).find(changes) {
            return Err(ChangeError::KeyChange { table: self.name.clone(), column: culprit(&key) });
        }
        if let Some(protected) = self.protected.iter().find(|bytes| changes(bytes)) {
            return Err(ChangeError::Protected { table: self.name.clone(), column: culprit(protected) });
        }
        // A column outside the segment may be set, as tools do that write back every column, but not changed.
        for (index, value) in values.iter().filter(|(index, _)| self.item(*index).is_none()) {
            let current = self.value(*index, row, &mut 0);
            if current != *value && current.compare(value) != Some(Ordering::Equal) {
                let column = self.column(*index).name.clone();
                return Err(match self.column(*index).source {
                    Source::Raw => ChangeError::Generated { column },
                    _ => ChangeError::KeyChange { table: self.name.clone(), column },
                });
            }
        }
        Ok(new)
    }

    /// A table that has no columns of its destination parent can neither make nor replace one.
    fn isrt(&self, program: &mut Program, stored: &[u8], ssas: &[Ssa]) -> Result<Status, ChangeError> {
        let is_hidden =
            |parent: &Destination| self.layout.items.iter().all(|item| item.offset < parent.offset);
        Ok(match self.destination.as_ref().is_some_and(is_hidden) {
            true => program.insert_logical_child(self.pcb, &self.area(stored), ssas),
            false => program.call_typed(self.pcb, Function::Isrt, &self.area(stored), ssas),
        }?)
    }

    fn area(&self, stored: &[u8]) -> Vec<u8> {
        let mut area = Vec::with_capacity(stored.len());
        self.append_area(stored, &mut area);
        area
    }

    /// The column that reads a part of the key at `depth` from the key itself.
    fn key_column(&self, depth: usize, part: &super::KeyPart) -> Option<usize> {
        self.columns.iter().position(|column| matches!(&column.source, Source::Key { depth: at, range, .. } if *at == depth && *range == part.range))
    }

    fn require(&self, allowed: bool, action: &'static str) -> Result<(), ChangeError> {
        if allowed { Ok(()) } else { Err(ChangeError::Barred { table: self.name.clone(), action }) }
    }

    fn missing(&self, column: usize) -> ChangeError {
        ChangeError::Missing { table: self.name.clone(), column: self.column(column).name.clone() }
    }

    /// Requires a value for every key. A concatenated segment needs all of its destination parent too, since
    /// an ISRT can replace that.
    fn check_insert(&self, values: &[(usize, Value)]) -> Result<(), ChangeError> {
        let given = || values.iter().filter(|(_, value)| !value.is_null()).map(|(index, _)| *index);
        let destination = self.destination.as_ref().map_or(usize::MAX, |destination| destination.offset);
        for (index, column) in self.columns.iter().enumerate() {
            let sound = match (&column.source, self.item(index)) {
                (Source::Sequence { depth }, _)
                    if *depth == self.depth() && given().any(|given| given == index) =>
                {
                    return Err(ChangeError::Generated { column: column.name.clone() });
                }
                (Source::Key { .. }, _) => given().any(|given| given == index),
                (_, Some(item))
                    if self.primary_key.contains(&index)
                        || item.origin == Origin::Relationship
                        || item.offset >= destination =>
                {
                    let touches = |given: usize| {
                        self.item(given)
                            .is_some_and(|given| overlap(&self.layout.extent(given), &item.range()))
                    };
                    item.default.is_some() || item.case.is_some() || given().any(touches)
                }
                _ => true,
            };
            if !sound {
                return Err(self.missing(index));
            }
        }
        Ok(())
    }
}
