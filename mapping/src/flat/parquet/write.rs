//! Writing a table as Parquet.

use std::io::{self, Write};
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::{Field, Schema};
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::errors::ParquetError;
use parquet::file::properties::WriterProperties;

use crate::flat::rows::Rows;
use crate::input::Error;

/// A row group is held in memory until it is this large.
const ROW_GROUP_BYTES: usize = 64 << 20;

pub(crate) fn write(rows: &mut Rows<'_>, out: &mut (impl Write + Send)) -> Result<(), Error> {
    let fields =
        rows.table().columns.iter().map(|column| Field::new(&column.name, column.sql_type.arrow(), true));
    let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
    let mut writer = ArrowWriter::try_new(out, Arc::clone(&schema), Some(properties)).map_err(failed)?;
    rows.each_batch(|columns| {
        let batch =
            RecordBatch::try_new(Arc::clone(&schema), columns).map_err(|error| failed(error.into()))?;
        writer.write(&batch).map_err(failed)?;
        if writer.memory_size() > ROW_GROUP_BYTES { writer.flush().map_err(failed) } else { Ok(()) }
    })?;
    writer.close().map(drop).map_err(failed)
}

fn failed(error: ParquetError) -> Error {
    match error {
        ParquetError::External(cause) => io::Error::other(cause).into(),
        other => io::Error::other(other).into(),
    }
}
