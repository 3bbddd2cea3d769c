//! Loading a Parquet file, whose columns are matched by name.

use std::fs::File;
use std::io;
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::{DataType, Field, Schema, TimeUnit};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};
use parquet::basic::Type;
use parquet::errors::ParquetError;

use super::damage::{damaged, guarded};
use super::{column, survey};
use crate::codec::Value;
use crate::flat::heading::Heading;
use crate::flat::loader::Loader;
use crate::input::{Error, Fault};

/// Gives each row of `file` to `loader`, and tells `progress` how far into the file it is.
pub(crate) fn read(
    file: File,
    loader: &mut Loader<'_>,
    notes: &mut Vec<String>,
    progress: &mut dyn FnMut(u64) -> io::Result<()>,
) -> Result<(), Error> {
    let file_bytes = file.metadata()?.len();
    survey::footer(&file)?;
    let metadata = guarded(|| metadata(&file))?;
    let names: Vec<&str> = metadata.schema().fields().iter().map(|field| field.name().as_str()).collect();
    let targets = Heading::of(loader.table()).by_name(&names, notes)?;
    loader.set_targets(&targets);
    let wanted = ProjectionMask::roots(
        metadata.parquet_schema(),
        (0..targets.len()).filter(|at| targets[*at].is_some()),
    );
    let batch_rows = survey::pages(&Arc::new(file.try_clone()?), metadata.metadata(), &wanted)?;
    let total_rows = metadata.metadata().file_metadata().num_rows().unsigned_abs();
    let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(file, metadata);
    let mut batches = guarded(|| builder.with_projection(wanted).with_batch_size(batch_rows).build())?;
    let mut rows = 0;
    while let Some(batch) = guarded(|| batches.next().transpose())? {
        load(&batch, rows + 1, &targets, loader)?;
        rows += batch.num_rows() as u64;
        progress(file_bytes.saturating_mul(rows * 1000 / total_rows.max(rows).max(1)) / 1000)?;
    }
    if rows != total_rows {
        return Err(damaged(format!("its footer counts {total_rows} rows, but {rows} were read")).into());
    }
    Ok(())
}

/// The footer, with the Arrow type in which each column is to arrive.
fn metadata(file: &File) -> Result<ArrowReaderMetadata, ParquetError> {
    // Without the writer's Arrow schema, each Parquet type arrives as one Arrow type.
    let plain = ArrowReaderMetadata::load(file, ArrowReaderOptions::new().with_skip_arrow_metadata(true))?;
    let (leaves, mut fields) = (plain.parquet_schema(), plain.schema().fields().to_vec());
    for leaf in (0..leaves.num_columns()).filter(|leaf| leaves.column(*leaf).physical_type() == Type::INT96) {
        let field = &mut fields[leaves.get_column_root_idx(leaf)];
        *field = in_microseconds(field);
    }
    if fields[..] == plain.schema().fields()[..] {
        return Ok(plain);
    }
    let options = ArrowReaderOptions::new().with_schema(Arc::new(Schema::new(fields)));
    ArrowReaderMetadata::try_new(Arc::clone(plain.metadata()), options)
}

/// Spark's timestamps would arrive in nanoseconds, which wrap around before 1677 and after 2262.
fn in_microseconds(field: &Field) -> Arc<Field> {
    Arc::new(field.clone().with_data_type(match field.data_type() {
        DataType::Timestamp(..) => DataType::Timestamp(TimeUnit::Microsecond, None),
        DataType::List(element) => DataType::List(in_microseconds(element)),
        other => other.clone(),
    }))
}

fn load(
    batch: &RecordBatch,
    first_row: u64,
    targets: &[Option<usize>],
    loader: &mut Loader<'_>,
) -> Result<(), Error> {
    let wanted = targets.iter().enumerate().filter_map(|(at, column)| Some((at, (*column)?)));
    let mut columns = Vec::new();
    for ((at, column), array) in wanted.zip(batch.columns()) {
        let place = |fault: Fault| fault.in_column(at + 1).in_field(&loader.table().columns[column].name);
        columns.push((column, column::values(array).map_err(place)?.into_iter()));
    }
    let mut values = Vec::new();
    for row in (first_row..).take(batch.num_rows()) {
        values.clear();
        values.extend(columns.iter_mut().map(|(column, rest)| (*column, rest.next().unwrap_or(Value::Null))));
        loader.push(&mut values, row)?;
    }
    Ok(())
}
