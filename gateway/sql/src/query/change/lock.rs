//! Holding the rows that a query has found, and SELECT … FOR UPDATE.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray};
use datafusion::execution::memory_pool::MemoryReservation;
use datafusion::sql::sqlparser::ast::{Query, SelectItem, SetExpr, TableFactor};
use espalier_engine::{Program, RowId};
use espalier_mapping::{Table, Value};
use foldhash::HashSet;
use futures::TryStreamExt;

use super::Done;
use super::calls;
use crate::error::{Error, Result, SqlState};
use crate::query::context::{Context, Scope};
use crate::query::dialect::hidden::{self, Hidden};
use crate::query::outcome::Rows;
use crate::query::scan::columns::Identity;
use crate::query::statement::Lock;
use crate::query::turns::blocking;

/// How often a statement starts again because rows changed under it. Each attempt keeps its locks, so only a
/// stream of new rows that match can use them all.
pub(super) const ATTEMPTS_MAX: usize = 100;

pub(super) fn contended() -> Error {
    Error::new(SqlState::SERIALIZATION_FAILURE, "could not serialize access due to concurrent updates")
        .with_hint("Run the transaction again.")
}

/// The rows that a column identifies, each with its place in the batch.
pub(in crate::query) fn identities(column: &ArrayRef) -> Vec<(usize, RowId)> {
    let identities = column.as_binary_opt::<i32>().into_iter().flatten().enumerate();
    identities.filter_map(|(place, identity)| Some((place, Identity::read(identity?)?.row))).collect()
}

/// The rows that a statement has met.
pub(super) struct Seen {
    rows: HashSet<RowId>,
    memory: MemoryReservation,
}

impl Seen {
    pub(super) fn new(context: &Context<'_>) -> Self {
        Self { rows: HashSet::default(), memory: context.reserve("changed rows") }
    }

    /// Whether this is the first time.
    pub(super) fn meet(&mut self, row: &RowId) -> Result<bool> {
        let first = self.rows.insert(row.clone());
        if first {
            self.memory.try_grow(size_of::<RowId>() + row.as_bytes().len())?;
        }
        Ok(first)
    }
}

/// What has become of a row since a snapshot had it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Fate {
    Same,
    Changed,
    Deleted,
}

/// Holds a row, and compares it with the bytes that it was found with, at `place` in `bytes`.
pub(super) fn hold(
    program: &mut Program,
    table: &Table,
    row: &RowId,
    bytes: &ArrayRef,
    place: usize,
) -> Result<Fate> {
    if !calls::hold(program, table, row)? {
        return Ok(Fate::Deleted);
    }
    let now = table.value(table.columns.len(), &table.held(program), &mut 0);
    let same = matches!(now, Value::Bytes(now) if now == bytes.as_binary::<i32>().value(place));
    Ok(if same { Fate::Same } else { Fate::Changed })
}

pub(in crate::query) async fn lock<'a>(
    lock: &Lock,
    scope: Scope<'a>,
    program: &mut Program,
) -> Result<Done<'a>> {
    let (query, tables) = with_identities(lock, scope)?;
    for _ in 0..ATTEMPTS_MAX {
        let context = Context::new(scope, Some(program.view()));
        let plan = context.logical(query.clone()).await?;
        let mut found = context.start(&plan).await?;
        let shown: Vec<_> = (0..plan.schema().fields().len() - 2 * tables.len()).collect();
        let (memory, mut batches, mut stale) = (context.reserve("FOR UPDATE"), Vec::new(), false);
        while let Some(batch) = found.try_next().await? {
            for (table, added) in tables.iter().zip(batch.columns()[shown.len()..].chunks(2)) {
                let hold = |program: &mut Program| {
                    let fates = identities(&added[0])
                        .into_iter()
                        .map(|(place, row)| hold(program, table, &row, &added[1], place));
                    fates.collect::<Result<Vec<_>>>()
                };
                let fates = if lock.wait {
                    blocking(|| hold(program))
                } else {
                    calls::without_waiting(program, hold)
                }?;
                stale |= fates.iter().any(|fate| *fate != Fate::Same);
            }
            memory.try_grow(batch.get_array_memory_size())?;
            batches.push(batch.project(&shown)?);
        }
        if !stale {
            let rows = Rows::of_batches(&plan, Arc::new(found.schema().project(&shown)?), batches, memory);
            return Ok(Done { context, changed: None, rows: Some(rows) });
        }
    }
    Err(contended())
}

/// The query with the identity and the bytes of each locked table added to its select list, and those tables.
fn with_identities(lock: &Lock, scope: Scope<'_>) -> Result<(Query, Vec<Arc<Table>>)> {
    let refuse = || Error::unsupported("FOR UPDATE of anything but the tables of a plain SELECT");
    let mut query = lock.query.clone();
    let SetExpr::Select(select) = &mut *query.body else { return Err(refuse()) };
    if select.distinct.is_some() {
        return Err(refuse());
    }
    let (mut tables, mut named) = (Vec::new(), Vec::new());
    for factor in hidden::factors(&mut select.from) {
        match (hidden::visible_name(factor), &*factor) {
            (Some(alias), TableFactor::Table { name, .. })
                if lock.tables.is_empty() || lock.tables.contains(&alias) =>
            {
                tables.push(Arc::clone(scope.tables.segment(name, &scope.session.settings.search_path)?));
                select.projection.extend(
                    [Hidden::Identity, Hidden::Raw].map(|column| SelectItem::UnnamedExpr(column.of(&alias))),
                );
                named.push(alias);
            }
            _ if lock.tables.is_empty() => return Err(refuse()),
            _ => {}
        }
    }
    if let Some(missing) = lock.tables.iter().find(|table| !named.contains(table)) {
        let message = format!("relation \"{missing}\" in FOR UPDATE clause not found in FROM clause");
        return Err(Error::new(SqlState::UNDEFINED_TABLE, message));
    }
    tables.iter().try_for_each(|table| {
        calls::require(table, table.privileges.update || table.privileges.delete, "FOR UPDATE")
    })?;
    Ok((query, tables))
}
