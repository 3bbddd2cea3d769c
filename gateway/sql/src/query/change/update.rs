//! UPDATE and DELETE, at read committed and with no lost update.
//!
//! The rows and their new values come from a snapshot. Each row is held, and then compared with the
//! snapshot. If another unit of work has changed one meanwhile, the rest are only held, the changes so far are
//! undone, and the statement runs again on a new snapshot. The locks stay, so those rows cannot change twice.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch, UInt32Array};
use datafusion::arrow::compute::take_arrays;
use espalier_engine::{Program, RowId};
use espalier_mapping::Table;
use futures::TryStreamExt;

use super::Done;
use super::calls::{self, Assignments};
use super::lock::{self, ATTEMPTS_MAX, Fate, Seen};
use super::queries::{self, LEADING_COLUMNS};
use super::returning::Returning;
use crate::error::Result;
use crate::query::context::{Context, Scope};
use crate::query::statement::Change;
use crate::query::turns::blocking;

pub(in crate::query) async fn change<'a>(
    change: &Change,
    scope: Scope<'a>,
    program: &mut Program,
) -> Result<Done<'a>> {
    let table = queries::target(&change.target, scope)?;
    let assignments = match &change.settings {
        Some(settings) => Some(Assignments::new(table, settings)?),
        None => calls::require(table, table.privileges.delete, "DELETE").map(|()| None)?,
    };
    let start = program.savepoint();
    let mut locked = None;
    for _ in 0..ATTEMPTS_MAX {
        let context = Context::new(scope, Some(program.view()));
        let returning = Returning::plan(&context, queries::change_returning(change), table).await?;
        let seen = (!change.from.is_empty()).then(|| Seen::new(&context));
        let mut attempt = Attempt {
            table,
            assignments: assignments.as_ref(),
            returning,
            seen,
            locked,
            changed: 0,
            stale: false,
        };
        attempt.run(change, &context, program).await?;
        if !attempt.stale {
            let rows = match attempt.returning {
                Some(returning) => Some(returning.finish(&context).await?),
                None => None,
            };
            return Ok(Done { context, changed: Some(attempt.changed), rows });
        }
        locked = attempt.locked.or_else(|| Some(Seen::new(&context)));
        program.rollback_to(&start);
    }
    Err(lock::contended())
}

struct Attempt<'a> {
    table: &'a Arc<Table>,
    /// `None` for a DELETE.
    assignments: Option<&'a Assignments>,
    returning: Option<Returning>,
    /// A join can find a row several times, and the first of them counts.
    seen: Option<Seen>,
    /// From the second attempt on, the rows that have been held. Only this statement can change one of them,
    /// as it does when an index or a logical relationship shows one stored segment as several rows.
    locked: Option<Seen>,
    changed: u64,
    stale: bool,
}

impl Attempt<'_> {
    async fn run(&mut self, change: &Change, context: &Context<'_>, program: &mut Program) -> Result<()> {
        let carried = self.returning.as_ref().map(Returning::carried).unwrap_or_default();
        let mut found = context.rows(queries::search(change, carried)).await?;
        while let Some(batch) = found.try_next().await? {
            blocking(|| self.apply(&batch, context, program))?;
            tokio::task::yield_now().await;
        }
        Ok(())
    }

    fn apply(&mut self, batch: &RecordBatch, context: &Context<'_>, program: &mut Program) -> Result<()> {
        let (values, carried) =
            batch.columns()[LEADING_COLUMNS..].split_at(self.assignments.map_or(0, Assignments::len));
        let mut changed = Vec::new();
        for (place, row) in lock::identities(batch.column(0)) {
            if !self.seen.as_mut().map_or(Ok(true), |seen| seen.meet(&row))? {
                continue;
            }
            let fate = lock::hold(program, self.table, &row, batch.column(1), place)?;
            let newly_held = self.locked.as_mut().map_or(Ok(true), |locked| locked.meet(&row))?;
            self.stale |= fate == Fate::Changed && newly_held;
            if self.stale || fate == Fate::Deleted {
                continue;
            }
            match self.assignments {
                Some(assignments) => self.table.update(program, &assignments.at(values, place)?)?,
                None => self.table.delete(program)?,
            }
            changed.push((place, row));
        }
        self.changed += changed.len() as u64;
        if self.stale { Ok(()) } else { self.report(changed, carried, context, program) }
    }

    fn report(
        &mut self,
        rows: Vec<(usize, RowId)>,
        carried: &[ArrayRef],
        context: &Context<'_>,
        program: &mut Program,
    ) -> Result<()> {
        let Some(returning) = &mut self.returning else { return Ok(()) };
        let (places, rows): (Vec<_>, Vec<_>) =
            rows.into_iter().map(|(place, row)| (place as u32, row)).unzip();
        let view = if self.assignments.is_some() { program.view() } else { context.reading.view()?.clone() };
        returning.add(context, &view, &rows, take_arrays(carried, &UInt32Array::from(places), None)?)
    }
}
