//! Rows of values from a flat file made into segments, with each fault placed in its row and column.

use espalier_engine::RowProblem;
use espalier_engine::unload::Loaded;

use crate::bulk::{Bulk, Rejected};
use crate::codec::{Misfit, Value};
use crate::input::{self, Error, Fault, Position};
use crate::table::{ChangeError, Source, Table};

pub(crate) struct Loader<'a> {
    bulk: Bulk,
    columns: Columns<'a>,
}

/// Where in the file the table's columns are.
struct Columns<'a> {
    table: &'a Table,
    targets: Vec<Option<usize>>,
    position: fn(u64) -> Position,
}

impl<'a> Loader<'a> {
    /// `position` says what the numbers of the rows count.
    pub(crate) fn new(bulk: Bulk, table: &'a Table, position: fn(u64) -> Position) -> Loader<'a> {
        Loader { bulk, columns: Columns { table, targets: Vec::new(), position } }
    }

    pub(super) fn table(&self) -> &'a Table {
        self.columns.table
    }

    /// Says which column of the table each column of the file fills.
    pub(super) fn set_targets(&mut self, targets: &[Option<usize>]) {
        self.columns.targets = targets.to_vec();
    }

    /// Takes the values of the row with this number, each with its column of the table.
    pub(super) fn push(&mut self, values: &mut [(usize, Value)], number: u64) -> Result<(), Error> {
        self.add(values, number).map_err(|error| {
            self.columns.explain(error).map_fault(|fault| fault.at((self.columns.position)(number)))
        })
    }

    fn add(&mut self, values: &mut [(usize, Value)], number: u64) -> Result<(), Error> {
        let table = self.table();
        for (column, value) in values.iter_mut() {
            input::fit(value, table, *column).map_err(|fault| self.columns.mark(fault, *column))?;
        }
        let mut row = table.new_segment(values).map_err(|error| self.columns.misfit(error))?;
        self.bulk.respell(table, &mut row, number)?;
        self.bulk.push(table, &row, number)
    }

    /// Stores the rows and commits.
    pub(crate) fn finish(self) -> Result<Loaded, Error> {
        self.bulk.finish().map_err(|error| self.columns.explain(error))
    }
}

impl Columns<'_> {
    fn mark(&self, fault: Fault, column: usize) -> Fault {
        let fault = fault.in_field(&self.table.column(column).name);
        match self.targets.iter().position(|target| *target == Some(column)) {
            Some(at) => fault.in_column(at + 1),
            None => fault,
        }
    }

    fn misfit(&self, error: ChangeError) -> Error {
        let column = error.column().and_then(|name| self.table.column_named(name));
        let error = match error {
            ChangeError::Misfit { misfit: Misfit::Null, .. } => {
                Fault::new("the value is empty, and this field cannot be")
                    .help("give a value, such as 0")
                    .into()
            }
            other => Error::from(other),
        };
        error.map_fault(|fault| column.into_iter().fold(fault, |fault, column| self.mark(fault, column)))
    }

    /// Places a row that the database rejected, at the key that is the cause.
    fn explain(&self, error: Error) -> Error {
        let rejected = match Rejected::of(error) {
            Ok(rejected) => rejected,
            Err(other) => return other,
        };
        let own_depth = usize::from(self.table.level) - 1;
        let is_inherited = |column: &usize| matches!(self.table.column(*column).source, Source::Key { depth, .. } | Source::Sequence { depth } if depth < own_depth);
        let mut key = self.table.primary_key.iter().copied();
        let column = match rejected.problem {
            RowProblem::NoParent => key.rfind(is_inherited),
            RowProblem::Duplicate { .. } | RowProblem::NoPartition => {
                key.find(|column| !is_inherited(column))
            }
            _ => None,
        };
        let fault =
            rejected.fault(|other| (self.position)(other).to_string()).at((self.position)(rejected.place));
        column.into_iter().fold(fault, |fault, column| self.mark(fault, column)).into()
    }
}
