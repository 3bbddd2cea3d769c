//! Loading a Parquet file, whose columns are matched by name.

use std::fmt::Display;
use std::fs::File;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};

use arrow_array::RecordBatch;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ArrowReaderOptions, ParquetRecordBatchReaderBuilder};

use super::column;
use crate::codec::Value;
use crate::flat::heading::Heading;
use crate::flat::loader::Loader;
use crate::input::{Error, Fault};

const BATCH_ROWS: usize = 512;
/// The most bytes in the average row of a row group, before compression.
const MAX_ROW_BYTES: i64 = 256 << 10;

/// Gives each row of `file` to `loader`, and tells `progress` how far into the file it is.
pub(crate) fn read(
    file: File,
    loader: &mut Loader<'_>,
    notes: &mut Vec<String>,
    progress: &mut dyn FnMut(u64) -> io::Result<()>,
) -> Result<(), Error> {
    let file_bytes = file.metadata()?.len();
    // Without the writer's Arrow schema, each Parquet type arrives as one Arrow type.
    let options = ArrowReaderOptions::new().with_skip_arrow_metadata(true);
    let builder = guarded(|| ParquetRecordBatchReaderBuilder::try_new_with_options(file, options))?;
    let groups = builder.metadata().row_groups();
    if groups.iter().any(|group| group.total_byte_size() / group.num_rows().max(1) > MAX_ROW_BYTES) {
        return Err(
            Fault::new(format!("its rows are larger than the limit of {} KiB", MAX_ROW_BYTES >> 10)).into()
        );
    }
    let total_rows = builder.metadata().file_metadata().num_rows().unsigned_abs().max(1);
    let names: Vec<&str> = builder.schema().fields().iter().map(|field| field.name().as_str()).collect();
    let targets = Heading::of(loader.table()).by_name(&names, notes)?;
    loader.set_targets(&targets);
    let wanted = ProjectionMask::roots(
        builder.parquet_schema(),
        (0..targets.len()).filter(|at| targets[*at].is_some()),
    );
    let mut batches = guarded(|| builder.with_projection(wanted).with_batch_size(BATCH_ROWS).build())?;
    let mut rows = 0;
    while let Some(batch) = guarded(|| batches.next().transpose())? {
        load(&batch, rows + 1, &targets, loader)?;
        rows += batch.num_rows() as u64;
        progress(file_bytes.saturating_mul(rows.min(total_rows) * 1000 / total_rows) / 1000)?;
    }
    Ok(())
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

/// Runs a step of the Parquet reader, which panics on some damaged files.
fn guarded<T, E: Display>(step: impl FnOnce() -> Result<T, E>) -> Result<T, Fault> {
    let result = catch_unwind(AssertUnwindSafe(step)).map_err(|_| "its pages are damaged".to_owned());
    result.and_then(|result| result.map_err(|error| error.to_string())).map_err(|cause| {
        Fault::new(format!("it cannot be read as Parquet: {cause}"))
            .help("if it was cut off or sent as text, transfer it again")
    })
}
