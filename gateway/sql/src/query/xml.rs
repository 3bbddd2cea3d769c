//! `retrievexml` and `storexml`.

use std::sync::Arc;

use datafusion::arrow::array::{Int64Array, RecordBatch};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::ScalarValue;
use datafusion::logical_expr::ScalarUDF;
use espalier_engine::Program;
use espalier_mapping::Value;
use espalier_mapping::xml::Documents;
use foldhash::HashMap;
use parking_lot::Mutex;

use super::functions::kernel::Kernel;
use super::scan::Reading;
use super::scan::columns::Identity;
use super::statement::Store;
use super::tables::Tables;
use super::value;
use crate::error::{Error, Result, SqlState};

/// The function from a row's identity to the document of that row and its dependents.
pub(super) fn retrieval(reading: &Arc<Reading>, tables: &Tables) -> Arc<ScalarUDF> {
    let database = Arc::clone(&tables.database);
    let (reading, by_pcb) = (Arc::clone(reading), Mutex::new(HashMap::<usize, Arc<Documents>>::default()));
    let retrieve = move |values: &[ScalarValue], _: &DataType| {
        let [ScalarValue::Binary(Some(identity))] = values else { return Ok(ScalarValue::Null) };
        let (view, Some(Identity { pcb, sensitive, row })) = (reading.view()?, Identity::read(identity))
        else {
            return Ok(ScalarValue::Null);
        };
        let known = by_pcb.lock().get(&pcb).cloned();
        let documents = match known {
            Some(documents) => documents,
            None => Arc::new(Documents::of(view.catalog(), &database, pcb)?),
        };
        by_pcb.lock().insert(pcb, Arc::clone(&documents));
        Ok(documents.retrieve(view, sensitive, &row)?.into())
    };
    Kernel::strict("retrievexml", DataType::Utf8, retrieve).into_function()
}

/// What stands for [`retrieval`] where the rows come from a copy, since the documents would not.
pub(super) fn no_retrieval() -> Arc<ScalarUDF> {
    let refuse = |_: &[ScalarValue], _: &DataType| {
        Err(Error::unsupported("retrievexml on workers").with_hint("SET espalier.workers = off."))
    };
    Kernel::strict("retrievexml", DataType::Utf8, refuse).into_function()
}

pub(super) fn count_schema(store: &Store) -> SchemaRef {
    Arc::new(Schema::new(vec![Field::new(&store.column, DataType::Int64, true)]))
}

/// Stores a document through the PCB that is named, or else the first that knows its top element. The result
/// is the number of segments.
pub(super) fn store(
    store: &Store,
    arguments: &[RecordBatch],
    tables: &Tables,
    program: &mut Program,
) -> Result<RecordBatch> {
    let columns = arguments.iter().filter(|batch| batch.num_rows() > 0).flat_map(RecordBatch::columns);
    let arguments = columns.map(|column| value::at(column, 0)).collect::<Result<Vec<_>>>()?;
    let catalog = program.catalog();
    let (documents, text) = match arguments.as_slice() {
        [Value::Text(name), Value::Text(text)] => {
            let unknown =
                || Error::new(SqlState::INVALID_SCHEMA_NAME, format!("schema \"{name}\" does not exist"));
            (Documents::of(catalog, &tables.database, tables.schema(name).ok_or_else(unknown)?.pcb)?, text)
        }
        [Value::Text(text)] => {
            let mut all = tables
                .database
                .schemas
                .iter()
                .filter_map(|schema| Documents::of(catalog, &tables.database, schema.pcb).ok());
            let unknown = || {
                Error::new(
                    SqlState::DATA_EXCEPTION,
                    "the document's top element is not a segment of this database",
                )
                .with_hint("storexml('schema', document) says what is wrong with it for one schema.")
            };
            (all.find(|documents| documents.accepts(text)).ok_or_else(unknown)?, text)
        }
        _ => {
            return Err(Error::new(
                SqlState::INVALID_PARAMETER_VALUE,
                "storexml takes text that is not NULL",
            ));
        }
    };
    let segments = documents.store(program, text)?;
    Ok(RecordBatch::try_new(count_schema(store), vec![Arc::new(Int64Array::from(vec![segments as i64]))])?)
}
