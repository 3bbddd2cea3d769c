//! RETURNING: the changed rows are read back as they are stored, and kept until the statement is done.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch};
use datafusion::execution::memory_pool::MemoryReservation;
use datafusion::sql::sqlparser::ast::{Expr, Query};
use espalier_engine::{RowId, View};
use espalier_mapping::Table;

use super::detached::Detached;
use crate::error::{Error, Result};
use crate::query::context::Context;
use crate::query::outcome::Rows;
use crate::query::scan::columns::{Columns, Source};
use crate::query::syntax;

pub(super) struct Returning {
    list: Detached,
    columns: Columns,
    batches: Vec<RecordBatch>,
    memory: MemoryReservation,
}

impl Returning {
    pub(super) async fn plan(
        context: &Context<'_>,
        query: Option<Query>,
        table: &Arc<Table>,
    ) -> Result<Option<Self>> {
        let Some(query) = query else { return Ok(None) };
        let list = Detached::new(context, query, table).await?;
        if list.own.contains(&Source::Identity) {
            return Err(Error::unsupported("retrievexml in RETURNING")
                .with_hint("Select it in the same transaction."));
        }
        let columns = Columns::unnamed(table, list.own.clone());
        Ok(Some(Self { list, columns, batches: Vec::new(), memory: context.reserve("RETURNING") }))
    }

    /// The columns of other tables that it needs for each changed row.
    pub(super) fn carried(&self) -> Vec<Expr> {
        let reference = |column: &datafusion::common::Column| match &column.relation {
            Some(relation) => syntax::column(relation.table(), &column.name),
            None => Expr::Identifier(syntax::ident(&column.name)),
        };
        self.list.others.iter().map(reference).collect()
    }

    /// Adds rows as `view` holds them, with the columns that were carried for them.
    pub(super) fn add(
        &mut self,
        context: &Context<'_>,
        view: &View,
        rows: &[RowId],
        carried: Vec<ArrayRef>,
    ) -> Result<()> {
        let own = self.columns.read(view, rows, &context.reading.warnings)?;
        let batch = self.list.input([own.columns().to_vec(), carried].concat(), rows.len())?;
        self.memory.try_grow(batch.get_array_memory_size())?;
        self.batches.push(batch);
        Ok(())
    }

    /// Computes every row now, so that an error in the list fails the statement before it can commit.
    pub(super) async fn finish(self, context: &Context<'_>) -> Result<Rows> {
        let mut stream = context.stream(&self.list.over(self.batches)?).await?;
        let (schema, memory, mut results) = (stream.schema(), self.memory.new_empty(), Vec::new());
        while let Some(batch) = futures::TryStreamExt::try_next(&mut stream).await? {
            memory.try_grow(batch.get_array_memory_size())?;
            results.push(batch);
        }
        Ok(Rows::of_batches(&self.list.original, schema, results, memory))
    }
}
