//! The state of a running query, and the closures that run on it.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use regex::Regex;

use crate::error::{Error, Result, SqlState};
use crate::pg_catalog::context::Context;
use crate::pg_catalog::datum::{Datum, Row};
use crate::types::oid::Type;

/// The most bytes of rows and values that one query on the catalog may make.
const MAX_WORK_BYTES: usize = 256 << 20;

/// A place in the machine. Each table of a statement has its own, at whatever depth it stands.
pub(super) type Slot = usize;

pub(super) type Rows = Arc<[Row]>;

/// The rows of a table by the values in some columns.
pub(super) type Index = Arc<BTreeMap<Vec<Datum>, Vec<Row>>>;

type Compute<T> = Arc<dyn Fn(&mut Machine<'_>) -> Result<T> + Send + Sync>;

#[derive(Clone, Default)]
pub(super) struct Place {
    pub(super) row: Row,
    /// All the rows, once they are known and if they cannot change.
    pub(super) rows: Option<Rows>,
    pub(super) index: Option<Index>,
}

pub(crate) struct Machine<'a> {
    pub(crate) context: Context<'a>,
    pub(crate) parameters: Vec<Datum>,
    pub(super) places: Vec<Place>,
    /// Compiled patterns, by their text and whether they ignore case.
    pub(super) patterns: HashMap<(String, bool), Regex>,
    work_bytes: usize,
}

impl<'a> Machine<'a> {
    pub(crate) fn new(context: Context<'a>, slots: usize) -> Self {
        let places = vec![Place::default(); slots];
        Self { context, parameters: Vec::new(), places, patterns: HashMap::new(), work_bytes: 0 }
    }

    /// Accounts for memory that the query may keep, and notices a cancellation.
    pub(super) fn charge(&mut self, bytes: usize) -> Result<()> {
        self.work_bytes = self.work_bytes.saturating_add(bytes);
        if self.work_bytes > MAX_WORK_BYTES {
            let message =
                format!("a query on the catalog may make up to {} MB of rows", MAX_WORK_BYTES >> 20);
            return Err(
                Error::new(SqlState::PROGRAM_LIMIT_EXCEEDED, message).with_hint("Check its join conditions.")
            );
        }
        self.context.host.check_interrupt()
    }

    pub(super) fn values(&mut self, expressions: &[Expr]) -> Result<Vec<Datum>> {
        expressions.iter().map(|expression| expression.value(self)).collect()
    }

    /// The values as a row that may be kept.
    pub(super) fn row(&mut self, expressions: &[Expr]) -> Result<Row> {
        let values = self.values(expressions)?;
        self.charge(size_of::<Row>() + values.iter().map(Datum::weight).sum::<usize>())?;
        Ok(values.into())
    }

    /// The current rows of `slots`, to come back to.
    pub(super) fn save(&mut self, slots: &[Slot]) -> Result<Vec<Row>> {
        self.charge(size_of::<Vec<Row>>() + size_of::<Row>() * slots.len())?;
        Ok(slots.iter().map(|slot| self.places[*slot].row.clone()).collect())
    }

    pub(super) fn restore(&mut self, slots: &[Slot], rows: &[Row]) {
        for (slot, row) in slots.iter().zip(rows) {
            self.places[*slot].row = row.clone();
        }
    }
}

/// An expression, ready to run.
#[derive(Clone)]
pub(super) struct Expr {
    pub(super) data_type: Type,
    pub(super) origin: Origin,
    compute: Compute<Datum>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Origin {
    Computed,
    Constant,
    Column(Slot, usize),
    Parameter(usize),
}

impl Expr {
    pub(super) fn new(
        data_type: Type,
        compute: impl Fn(&mut Machine<'_>) -> Result<Datum> + Send + Sync + 'static,
    ) -> Self {
        Self { data_type, origin: Origin::Computed, compute: Arc::new(compute) }
    }

    pub(super) fn constant(data_type: Type, datum: impl Into<Datum>) -> Self {
        let datum = datum.into();
        Self { origin: Origin::Constant, ..Self::new(data_type, move |_| Ok(datum.clone())) }
    }

    pub(super) fn column(data_type: Type, slot: Slot, index: usize) -> Self {
        let read = Self::new(data_type, move |machine| {
            Ok(machine.places[slot].row.get(index).cloned().unwrap_or_default())
        });
        Self { origin: Origin::Column(slot, index), ..read }
    }

    /// A function of this expression's value.
    pub(super) fn map(
        self,
        data_type: Type,
        function: impl Fn(Datum) -> Datum + Send + Sync + 'static,
    ) -> Self {
        Self::new(data_type, move |machine| self.value(machine).map(&function))
    }

    /// NOT this, if `negated`.
    pub(super) fn negated_if(self, negated: bool) -> Self {
        if negated { self.map(Type::BOOL, |value| value.truth().map(|truth| !truth).into()) } else { self }
    }

    pub(super) fn value(&self, machine: &mut Machine<'_>) -> Result<Datum> {
        (self.compute)(machine)
    }

    pub(super) fn holds(&self, machine: &mut Machine<'_>) -> Result<bool> {
        Ok(self.value(machine)?.truth() == Some(true))
    }
}

/// A query or a table, ready to run.
#[derive(Clone)]
pub(crate) struct Plan {
    pub(crate) columns: Vec<(String, Type)>,
    compute: Compute<Rows>,
}

impl Plan {
    pub(super) fn new(
        columns: Vec<(String, Type)>,
        compute: impl Fn(&mut Machine<'_>) -> Result<Rows> + Send + Sync + 'static,
    ) -> Self {
        Self { columns, compute: Arc::new(compute) }
    }

    /// The same rows, computed once and kept in `slot`.
    pub(super) fn kept(self, slot: Slot) -> Self {
        Self::new(self.columns.clone(), move |machine| {
            if let Some(rows) = &machine.places[slot].rows {
                return Ok(rows.clone());
            }
            let rows = self.rows(machine)?;
            machine.places[slot].rows = Some(rows.clone());
            Ok(rows)
        })
    }

    pub(crate) fn rows(&self, machine: &mut Machine<'_>) -> Result<Rows> {
        (self.compute)(machine)
    }
}
