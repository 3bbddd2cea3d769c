//! ON CONFLICT. The rows in the way are held as they are met, and updated a batch at a time.

use std::sync::Arc;

use datafusion::arrow::array::AsArray;
use datafusion::sql::sqlparser::ast::ConflictTarget;
use espalier_engine::{Operator, Program, RowId};
use espalier_mapping::table::{ChangeError, Occurrence, Predicate, Test};
use espalier_mapping::{Table, Value};
use foldhash::HashSet;

use super::calls::{self, Assignments};
use super::detached::Detached;
use super::lock::{self, ATTEMPTS_MAX, Seen};
use super::queries;
use crate::error::{Error, Result, SqlState};
use crate::query::context::Context;
use crate::query::scan::columns::{Columns, Source};
use crate::query::scan::reader;
use crate::query::statement::{Conflict, Insert};
use crate::query::turns::blocking;
use crate::query::{syntax, tables};

/// Checks the key that ON CONFLICT names. Returns whether it names none, and so covers unique indexes too.
pub(in crate::query) fn covers_any_key(conflict: &Conflict, table: &Table) -> Result<bool> {
    let is_primary = match &conflict.key {
        None if conflict.settings.is_empty() => return Ok(true),
        None => {
            let message = "ON CONFLICT DO UPDATE requires inference specification or constraint name";
            return Err(Error::new(SqlState::SYNTAX_ERROR, message)
                .with_hint("For example, ON CONFLICT (column_name)."));
        }
        Some(ConflictTarget::OnConstraint(name)) => syntax::last_part(name) == format!("{}_pkey", table.name),
        Some(ConflictTarget::Columns(names)) => {
            let named = tables::column_indexes(table, &names.iter().map(syntax::folded).collect::<Vec<_>>())?;
            named.len() == table.primary_key.len()
                && named.iter().all(|column| table.primary_key.contains(column))
        }
    };
    if is_primary {
        return Ok(false);
    }
    let key: Vec<_> = table.primary_key.iter().map(|column| table.columns[*column].name.as_str()).collect();
    Err(Error::new(
        SqlState::INVALID_COLUMN_REFERENCE,
        "there is no unique constraint matching the ON CONFLICT specification",
    )
    .with_hint(format!("The primary key of {} is ({}).", table.name, key.join(", "))))
}

/// DO UPDATE.
pub(super) struct Resolver {
    table: Arc<Table>,
    assignments: Assignments,
    /// The new values and then the condition, from the existing row and the excluded one.
    list: Detached,
    existing: Columns,
    excluded: Columns,
    seen: Seen,
    /// Rows that are held, each with the row that was excluded by it.
    pending: Vec<(RowId, Occurrence)>,
}

impl Resolver {
    pub(super) async fn plan(
        context: &Context<'_>,
        insert: &Insert,
        table: &Arc<Table>,
    ) -> Result<Option<Self>> {
        let Some(conflict) = insert.conflict.as_ref().filter(|conflict| !conflict.settings.is_empty()) else {
            return Ok(None);
        };
        let assignments = Assignments::new(table, &conflict.settings)?;
        let list = Detached::new(context, queries::resolution(insert, conflict), table).await?;
        if list.has_correlated_subquery()? {
            return Err(Error::unsupported(
                "EXISTS, IN (SELECT …) or a correlated subquery in ON CONFLICT DO UPDATE",
            )
            .with_hint("Compute the value in the INSERT's SELECT, and use it through excluded."));
        }
        let proposed = list
            .others
            .iter()
            .map(|column| Ok(Source::column(table, tables::column_index(table, &column.name)?)));
        let (existing, excluded) = (
            Columns::unnamed(table, list.own.clone()),
            Columns::unnamed(table, proposed.collect::<Result<_>>()?),
        );
        let (table, seen) = (Arc::clone(table), Seen::new(context));
        Ok(Some(Self { table, assignments, list, existing, excluded, seen, pending: Vec::new() }))
    }

    /// Inserts a row, or holds the one that has its key.
    pub(super) fn insert_or_hold(
        &mut self,
        values: &[(usize, Value)],
        program: &mut Program,
    ) -> Result<RowId> {
        for _ in 0..ATTEMPTS_MAX {
            let row = match self.table.insert(program, values) {
                Err(ChangeError::Duplicate { .. }) => {
                    self.hold_existing(self.table.new_segment(values)?, program)?
                }
                other => Some(other?),
            };
            // The row in the way may be deleted before it is held.
            let Some(row) = row else { continue };
            if self.seen.meet(&row)? {
                return Ok(row);
            }
            let message = "ON CONFLICT DO UPDATE command cannot affect row a second time";
            return Err(Error::new(SqlState::CARDINALITY_VIOLATION, message).with_hint(
                "Ensure that no rows proposed for insertion within the same command have the same key.",
            ));
        }
        Err(lock::contended())
    }

    fn hold_existing(&mut self, excluded: Occurrence, program: &mut Program) -> Result<Option<RowId>> {
        let table = &self.table;
        let equal = |column: &usize| Predicate {
            column: table.reference(*column),
            test: Test::Compare(Operator::Eq, table.value(*column, &excluded, &mut 0)),
        };
        let key: Vec<_> = table.primary_key.iter().map(equal).collect();
        if !key.iter().all(|part| table.can_search(part.column, &part.test)) {
            return Err(Error::unsupported("ON CONFLICT DO UPDATE on a floating-point key"));
        }
        let Some((row, _)) = reader::find(&program.view(), table, &table.search(&key), 1)?.pop() else {
            return Ok(None);
        };
        if !calls::hold(program, table, &row)? {
            return Ok(None);
        }
        self.pending.push((row.clone(), excluded));
        Ok(Some(row))
    }

    /// Updates the rows that are held. Returns those that the condition left as they were.
    pub(super) async fn resolve(
        &mut self,
        context: &Context<'_>,
        program: &mut Program,
    ) -> Result<HashSet<RowId>> {
        let (rows, excluded): (Vec<_>, Vec<_>) = std::mem::take(&mut self.pending).into_iter().unzip();
        let mut unchanged = HashSet::default();
        if rows.is_empty() {
            return Ok(unchanged);
        }
        let existing = self.existing.read(&program.view(), &rows, &context.reading.warnings)?;
        let input = self
            .list
            .input([existing.columns().to_vec(), self.excluded.decode(&excluded)].concat(), rows.len())?;
        let results = context.collect(&self.list.over(vec![input])?).await?;
        let results = results.iter().flat_map(|batch| (0..batch.num_rows()).map(move |place| (batch, place)));
        blocking(|| {
            for (row, (batch, place)) in rows.into_iter().zip(results) {
                if batch.column(self.assignments.len()).as_boolean().value(place)
                    && calls::hold(program, &self.table, &row)?
                {
                    self.table.update(program, &self.assignments.at(batch.columns(), place)?)?;
                } else {
                    unchanged.insert(row);
                }
            }
            Ok(unchanged)
        })
    }
}
