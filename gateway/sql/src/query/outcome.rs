//! What a statement gives back.

use std::sync::Arc;

use datafusion::arrow::array::{RecordBatch, new_null_array};
use datafusion::arrow::compute::{CastOptions, cast_with_options};
use datafusion::arrow::datatypes::{DataType, Schema, SchemaRef};
use datafusion::execution::SendableRecordBatchStream;
use datafusion::execution::memory_pool::MemoryReservation;
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::TryStreamExt;

use super::origin;
use super::scan::reader::Reader;
use super::statement::Verb;
use super::types::{self, batch_of};
use super::warnings::Warnings;
use crate::error::Result;

/// The result of a statement that has run, or for a query, begun to.
pub(crate) struct Outcome {
    /// What kind of statement it was.
    pub verb: Verb,
    /// The rows that it inserted, updated or deleted, not counting dependents.
    pub changed: Option<u64>,
    /// Its rows, if it returns any.
    pub rows: Option<Rows>,
    /// Complete once the last row has been read.
    pub warnings: Warnings,
}

/// Rows that are computed as they are asked for. Dropping them stops the query.
pub(crate) struct Rows {
    schema: SchemaRef,
    source: Source,
}

enum Source {
    Ready(Option<RecordBatch>),
    Scan(Box<Reader>),
    Plan(SendableRecordBatchStream),
}

impl Rows {
    pub(super) fn ready(batch: RecordBatch) -> Self {
        Self { schema: batch.schema(), source: Source::Ready(Some(batch)) }
    }

    pub(super) fn of_scan(reader: Reader) -> Self {
        Self { schema: reader.schema(), source: Source::Scan(Box::new(reader)) }
    }

    pub(super) fn of_plan(plan: &LogicalPlan, stream: SendableRecordBatchStream) -> Self {
        Self { schema: origin::result_schema(plan, &stream.schema()), source: Source::Plan(stream) }
    }

    /// The rows of a plan that has finished. Their memory is given back when they are dropped.
    pub(super) fn of_batches(
        plan: &LogicalPlan,
        schema: SchemaRef,
        batches: Vec<RecordBatch>,
        memory: MemoryReservation,
    ) -> Self {
        let batches = batches.into_iter().map(move |batch| {
            memory.shrink(batch.get_array_memory_size().min(memory.size()));
            Ok(batch)
        });
        Self::of_plan(plan, Box::pin(RecordBatchStreamAdapter::new(schema, futures::stream::iter(batches))))
    }

    /// Has a plan's rows come in the types that the client was told. A `numeric` keeps its own scale.
    pub(super) fn describe_as(&mut self, described: &Schema) {
        if !matches!(self.source, Source::Plan(_)) || self.schema.fields().len() != described.fields().len() {
            return;
        }
        let fields = self.schema.fields().iter().zip(described.fields()).map(|(own, told)| {
            let same = own.data_type() == told.data_type()
                || types::name(own.data_type()) == types::name(told.data_type());
            Arc::clone(if same { own } else { told })
        });
        self.schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
    }

    /// The columns, under PostgreSQL's names, which may repeat.
    pub(crate) fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    /// The next rows. A batch is never empty.
    pub(crate) async fn next(&mut self) -> Result<Option<RecordBatch>> {
        loop {
            let batch = match &mut self.source {
                Source::Ready(batch) => batch.take(),
                Source::Scan(reader) => reader.next().await?,
                Source::Plan(stream) => {
                    stream.try_next().await?.map(|batch| conform(&batch, &self.schema)).transpose()?
                }
            };
            if batch.as_ref().is_none_or(|batch| batch.num_rows() > 0) {
                return Ok(batch);
            }
        }
    }
}

fn conform(batch: &RecordBatch, schema: &SchemaRef) -> Result<RecordBatch> {
    let options = CastOptions { safe: false, ..CastOptions::default() };
    let columns =
        batch.columns().iter().zip(schema.fields()).map(|(column, field)| match column.data_type() {
            same if same == field.data_type() => Ok(Arc::clone(column)),
            DataType::Null => Ok(new_null_array(field.data_type(), column.len())),
            _ => cast_with_options(column, field.data_type(), &options),
        });
    batch_of(schema, columns.collect::<Result<_, _>>()?, batch.num_rows())
}
