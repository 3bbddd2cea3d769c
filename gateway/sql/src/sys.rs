//! The views of the schema `sys`, through which any part of the server shows its state to administrators.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::{RecordBatch, StringArray};
use datafusion::arrow::compute::{CastOptions, cast_with_options};
use datafusion::arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::catalog::TableProvider;
use datafusion::catalog::streaming::StreamingTable;
use datafusion::error::DataFusionError;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::PartitionStream;
use espalier_mapping::SqlType;

use crate::error::{Error, Result};

pub(crate) const SCHEMA: &str = "sys";

/// The values of a row as text, `None` for NULL.
pub type TextRow = Vec<Option<String>>;

/// A view whose rows are made anew for each query. List it in [`Options::views`](crate::Options::views).
#[derive(Clone)]
pub struct SystemView {
    pub(crate) name: &'static str,
    pub(crate) columns: SchemaRef,
    rows: Arc<dyn Fn() -> Result<Vec<TextRow>> + Send + Sync>,
}

impl SystemView {
    /// The view `sys.name`. `rows` gives each value in the text of its column's type.
    pub fn new(
        name: &'static str,
        columns: &[(&str, SqlType)],
        rows: impl Fn() -> Result<Vec<TextRow>> + Send + Sync + 'static,
    ) -> Self {
        let fields: Vec<Field> =
            columns.iter().map(|(name, sql_type)| Field::new(*name, sql_type.arrow(), true)).collect();
        Self { name, columns: Arc::new(Schema::new(fields)), rows: Arc::new(rows) }
    }

    pub(crate) fn provider(&self) -> Result<Arc<dyn TableProvider>> {
        let table = StreamingTable::try_new(self.columns.clone(), vec![Arc::new(self.clone())]);
        Ok(Arc::new(table.map_err(Error::internal)?))
    }

    fn batch(&self) -> Result<RecordBatch, DataFusionError> {
        let rows = (self.rows)().map_err(|error| DataFusionError::External(Box::new(error)))?;
        let strict = CastOptions { safe: false, ..CastOptions::default() };
        let columns = self.columns.fields().iter().enumerate().map(|(index, field)| {
            let texts: StringArray = rows.iter().map(|row| row.get(index)?.as_deref()).collect();
            cast_with_options(&texts, field.data_type(), &strict)
        });
        Ok(RecordBatch::try_new(self.columns.clone(), columns.collect::<Result<_, _>>()?)?)
    }
}

impl PartitionStream for SystemView {
    fn schema(&self) -> &SchemaRef {
        &self.columns
    }

    fn execute(&self, _: Arc<TaskContext>) -> SendableRecordBatchStream {
        Box::pin(RecordBatchStreamAdapter::new(self.columns.clone(), futures::stream::iter([self.batch()])))
    }
}

impl fmt::Debug for SystemView {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{SCHEMA}.{}", self.name)
    }
}
