//! Predicates on columns, as SSAs.
//!
//! DL/I compares bytes, and SQL compares values. `bounds` finds the byte strings that can pass a test, which
//! may be too many but are never too few. `level` joins those of one segment into an SSA. Whatever the SSAs
//! do not settle, [`Search::accepts`] checks on the value, so a search as a whole is always exact.

mod bounds;
mod byte_set;
mod index;
mod level;
mod lookup;
mod notation;
mod order;

use std::cmp::Ordering;
use std::sync::Arc;

use espalier_definitions::layout::Format;
use espalier_engine::scan::{IndexSearch, Request};
use espalier_engine::{Operator, Ssa};

use super::{ColumnRef, Row, Source, Table};
use crate::codec::{SqlType, Value};
use level::Level;

/// A test of one column. NULL passes none.
#[derive(Clone, Debug, PartialEq)]
pub struct Predicate {
    pub column: ColumnRef,
    pub test: Test,
}

/// What a value must be. Numbers may have any scale, and text any length.
#[derive(Clone, Debug, PartialEq)]
pub enum Test {
    Compare(Operator, Value),
    In(Vec<Value>),
    /// `LIKE 'text%'`.
    StartsWith(String),
}

/// How to find the rows of a table that pass some predicates.
#[derive(Clone, Debug)]
pub struct Search {
    table: Arc<Table>,
    predicates: Vec<Planned>,
    ssas: Vec<Ssa>,
    index: Option<IndexSearch>,
    is_empty: bool,
}

/// A predicate, and how much of it the SSAs say.
#[derive(Clone, Debug)]
struct Planned {
    predicate: Predicate,
    /// The depth of the SSA that narrows the search by it.
    pushed_at: Option<usize>,
    /// Whether every row that the SSAs select passes it.
    settled: bool,
}

impl Table {
    /// Whether [`Table::search`] understands this test of a column of this table or of an ancestor: the
    /// column is neither an array nor floating point, and the values are of its kind.
    pub fn can_search(&self, column: ColumnRef, test: &Test) -> bool {
        let column = self.at_level(column.level).column(column.column);
        let comparable = |value: &Value| match (&column.sql_type, value) {
            (SqlType::Array(..) | SqlType::Double, _) => false,
            (SqlType::SmallInt | SqlType::Integer | SqlType::BigInt | SqlType::Numeric { .. }, _) => {
                value.is_null() || value.exact_number().is_some()
            }
            (_, Value::Null)
            | (SqlType::Boolean, Value::Boolean(_))
            | (SqlType::Varchar(_), Value::Text(_))
            | (SqlType::Bytea(_), Value::Bytes(_))
            | (SqlType::Date, Value::Date(_))
            | (SqlType::Time, Value::Time(_))
            | (SqlType::Timestamp, Value::Timestamp(_)) => true,
            _ => false,
        };
        match test {
            Test::Compare(_, value) => comparable(value),
            Test::In(values) => comparable(&Value::Null) && values.iter().all(comparable),
            Test::StartsWith(_) => matches!(column.sql_type, SqlType::Varchar(_)),
        }
    }

    /// The search for the rows that pass all of `predicates`, for each of which [`Table::can_search`] holds.
    pub fn search(self: &Arc<Table>, predicates: &[Predicate]) -> Search {
        let plan = |predicate: &Predicate| Planned {
            predicate: predicate.sorted(),
            pushed_at: None,
            settled: false,
        };
        let mut planned: Vec<Planned> = predicates.iter().map(plan).collect();
        let mut levels: Vec<Level> = self.path().map(Level::new).collect();
        for (place, Planned { predicate, .. }) in planned.iter().enumerate() {
            if let Some(field) = self.searched_field(predicate.column) {
                levels[field.depth].add(place, &field, &predicate.test);
            }
        }
        levels.iter_mut().for_each(Level::close);
        let is_empty = levels.iter().any(Level::is_empty)
            || planned.iter().any(|planned| planned.predicate.test.is_hopeless());
        let index = index::choose(self, &levels);
        let ssas = levels.iter().filter_map(|level| level.ssa(&mut planned)).collect();
        Search { table: Arc::clone(self), predicates: planned, ssas, index, is_empty }
    }

    /// The bytes that hold a column, if they have one place.
    fn searched_field(&self, column: ColumnRef) -> Option<SearchedField<'_>> {
        let owner = self.at_level(column.level);
        match &owner.column(column.column).source {
            Source::Item(item) => {
                let item = Some(&owner.layout.items[*item])
                    .filter(|item| item.arrays.is_empty() && item.after.is_empty())?;
                let varies = owner.layout.length_offset.is_some() || owner.definition().length.is_variable();
                let present =
                    owner.key.parts.iter().filter_map(|part| Some(part.offset? + part.range.len())).max();
                let whole = !varies || present.is_some_and(|present| item.range().end <= present);
                // An SSA sees a short logical child filled up with zeros, where a row has no value.
                let always = item.case.is_none() && (whole || !owner.ends_with_child);
                let (offset, length) = (item.offset, item.length);
                Some(SearchedField {
                    depth: owner.depth(),
                    offset,
                    length,
                    format: &item.format,
                    whole,
                    always,
                })
            }
            Source::Key { depth, range, format } => {
                let table = self.path().nth(*depth)?;
                let offset =
                    level::part_offset(table, table.key.parts.iter().find(|part| part.range == *range)?);
                Some(SearchedField {
                    depth: *depth,
                    offset,
                    length: range.len(),
                    format,
                    whole: true,
                    always: true,
                })
            }
            Source::Sequence { .. } | Source::Raw => None,
        }
    }
}

/// The bytes of a column in the segment at `depth`.
struct SearchedField<'a> {
    depth: usize,
    offset: usize,
    length: usize,
    format: &'a Format,
    /// Whether no segment ends inside it.
    whole: bool,
    /// Whether it has a value in every case.
    always: bool,
}

impl Predicate {
    /// The same predicate, with an IN list in order and without NULLs.
    fn sorted(&self) -> Predicate {
        let mut sorted = self.clone();
        if let Test::In(values) = &mut sorted.test {
            values.retain(|value| !value.is_null());
            values.sort_by(|one, other| one.compare(other).unwrap_or(Ordering::Equal));
        }
        sorted
    }
}

impl Test {
    fn is_hopeless(&self) -> bool {
        match self {
            Test::Compare(_, value) => value.is_null(),
            Test::In(values) => values.is_empty(),
            Test::StartsWith(_) => false,
        }
    }

    /// An IN list must be in order.
    fn passes(&self, value: &Value) -> bool {
        match (self, value) {
            (Test::Compare(operator, other), _) => {
                value.compare(other).is_some_and(|order| operator.holds(order))
            }
            (Test::In(values), _) => {
                values.binary_search_by(|other| other.compare(value).unwrap_or(Ordering::Less)).is_ok()
            }
            (Test::StartsWith(start), Value::Text(text)) => text.starts_with(start),
            (Test::StartsWith(_), _) => false,
        }
    }
}

impl Search {
    /// Whether no row can pass, so that there is no need to scan.
    pub fn is_empty(&self) -> bool {
        self.is_empty
    }

    /// The scan to make. Set its `ancestors` if the columns that are read need them too.
    pub fn request(&self) -> Request {
        let ancestors = self.unsettled().any(|Predicate { column, .. }| {
            let source = &self.table.at_level(column.level).column(column.column).source;
            column.level < self.table.level && matches!(source, Source::Item(_) | Source::Raw)
        });
        let request = Request::new(self.table.pcb, self.table.sensitive);
        Request { ssas: self.ssas.clone(), ancestors, index: self.index.clone(), ..request }
    }

    /// Whether a row of the scan passes the predicates that the SSAs do not settle.
    #[inline]
    pub fn accepts(&self, row: &impl Row) -> bool {
        self.predicates.iter().all(|planned| planned.settled) || self.passes(self.unsettled(), row)
    }

    /// Whether any row of the table passes all the predicates, as one must that is read again under a hold.
    pub fn matches(&self, row: &impl Row) -> bool {
        self.passes(self.predicates.iter().map(|planned| &planned.predicate), row)
    }

    /// The index database through which the rows are found, if any.
    pub fn index(&self) -> Option<espalier_definitions::Name> {
        self.index.as_ref().map(|index| index.dbd)
    }

    fn passes<'a>(&self, mut predicates: impl Iterator<Item = &'a Predicate>, row: &impl Row) -> bool {
        predicates.all(|Predicate { column, test }| {
            test.passes(&self.table.at_level(column.level).value(column.column, row, &mut 0))
        })
    }

    fn unsettled(&self) -> impl Iterator<Item = &Predicate> {
        self.predicates.iter().filter(|planned| !planned.settled).map(|planned| &planned.predicate)
    }
}
