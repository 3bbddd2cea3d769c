//! INSERT, from VALUES or from a query.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::sql::sqlparser::ast::Expr;
use espalier_engine::{Program, RowId};
use espalier_mapping::{Table, Value};
use futures::TryStreamExt;

use super::Done;
use super::calls;
use super::conflict::{self, Resolver};
use super::queries;
use super::returning::Returning;
use crate::error::{Error, Result};
use crate::query::context::{Context, Scope};
use crate::query::statement::{Insert, Source};
use crate::query::turns::blocking;
use crate::query::value;

/// The columns that a statement gives for one row, each with its value.
pub(super) type NewRow = Vec<(usize, Value)>;

pub(in crate::query) async fn insert<'a>(
    insert: &Insert,
    scope: Scope<'a>,
    program: &mut Program,
) -> Result<Done<'a>> {
    let table = queries::target(&insert.target, scope)?;
    calls::require(table, table.privileges.insert, "INSERT")?;
    let columns = queries::insert_columns(insert, table)?;
    let context = Context::new(scope, Some(program.view()));
    let mut writer = Writer {
        table,
        skips: insert
            .conflict
            .as_ref()
            .map(|conflict| conflict::covers_any_key(conflict, table))
            .transpose()?,
        resolver: Resolver::plan(&context, insert, table).await?,
        returning: Returning::plan(&context, queries::insert_returning(insert), table).await?,
        changed: 0,
    };
    match &insert.source {
        Source::Values(rows) => {
            for rows in queries::chunks(rows) {
                let cells = context.collect(&context.logical(queries::values(insert, rows)).await?).await?;
                writer.write(&of_values(rows, &cells, &columns)?, &context, program).await?;
            }
        }
        Source::Query(query) => {
            let mut source = context.rows(queries::insert_source(insert, query)).await?;
            queries::check_width(insert, &columns, source.schema().fields().len())?;
            while let Some(batch) = source.try_next().await? {
                writer.write(&of_batch(&batch, &columns)?, &context, program).await?;
            }
        }
    }
    let rows = match writer.returning {
        Some(returning) => Some(returning.finish(&context).await?),
        None => None,
    };
    Ok(Done { context, changed: Some(writer.changed), rows })
}

fn of_values(rows: &[Vec<Option<Expr>>], cells: &[RecordBatch], columns: &[usize]) -> Result<Vec<NewRow>> {
    let cells = match cells {
        [only] if only.num_rows() == 1 => only.columns(),
        _ => return Err(Error::unsupported("a set-returning function in VALUES")),
    };
    let row = |(index, row): (usize, &Vec<Option<Expr>>)| {
        let given =
            columns.iter().zip(&cells[index * row.len()..]).zip(row).filter(|(_, written)| written.is_some());
        given.map(|((column, cell), _)| Ok((*column, value::at(cell, 0)?))).collect()
    };
    rows.iter().enumerate().map(row).collect()
}

fn of_batch(batch: &RecordBatch, columns: &[usize]) -> Result<Vec<NewRow>> {
    let row = |row| {
        columns
            .iter()
            .zip(batch.columns())
            .map(|(column, values)| Ok((*column, value::at(values, row)?)))
            .collect()
    };
    (0..batch.num_rows()).map(row).collect()
}

struct Writer<'a> {
    table: &'a Arc<Table>,
    /// With ON CONFLICT, whether it covers unique indexes as well as the primary key.
    skips: Option<bool>,
    resolver: Option<Resolver>,
    returning: Option<Returning>,
    changed: u64,
}

impl Writer<'_> {
    async fn write(&mut self, rows: &[NewRow], context: &Context<'_>, program: &mut Program) -> Result<()> {
        let mut written =
            blocking(|| rows.iter().map(|row| self.write_row(row, program)).collect::<Result<Vec<_>>>())?;
        if let Some(resolver) = &mut self.resolver {
            let unchanged = resolver.resolve(context, program).await?;
            written.retain(|row| row.as_ref().is_some_and(|row| !unchanged.contains(row)));
        }
        let written: Vec<RowId> = written.into_iter().flatten().collect();
        self.changed += written.len() as u64;
        if let Some(returning) = &mut self.returning {
            returning.add(context, &program.view(), &written, Vec::new())?;
        }
        tokio::task::yield_now().await;
        Ok(())
    }

    /// The row that was inserted, or that is to be updated in its place.
    fn write_row(&mut self, row: &NewRow, program: &mut Program) -> Result<Option<RowId>> {
        if let Some(resolver) = &mut self.resolver {
            return resolver.insert_or_hold(row, program).map(Some);
        }
        match self.table.insert(program, row) {
            Ok(inserted) => Ok(Some(inserted)),
            Err(error) if self.skips.is_some_and(|any_key| calls::is_conflict(&error, any_key)) => Ok(None),
            Err(error) => Err(error.into()),
        }
    }
}
