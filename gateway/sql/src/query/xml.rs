//! `retrievexml` and `storexml`, which are refused by name.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::logical_expr::ScalarUDF;
use espalier_engine::Program;

use super::functions::kernel::Kernel;
use super::scan::Reading;
use super::statement::Store;
use super::tables::Tables;
use crate::error::{Error, Result};

pub(super) fn retrieval(_: &Arc<Reading>) -> Arc<ScalarUDF> {
    Kernel::strict("retrievexml", DataType::Utf8, |_, _| Err(Error::unsupported("retrievexml")))
        .into_function()
}

pub(super) fn count_schema(store: &Store) -> SchemaRef {
    Arc::new(Schema::new(vec![Field::new(&store.column, DataType::Int64, true)]))
}

pub(super) fn store(_: &Store, _: &[RecordBatch], _: &Tables, _: &mut Program) -> Result<RecordBatch> {
    Err(Error::unsupported("storexml"))
}
