//! The Arrow types that stand for PostgreSQL's.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions};
use datafusion::arrow::datatypes::{DataType, IntervalUnit, SchemaRef, TimeUnit};
use datafusion::common::ScalarValue;

use crate::error::Result;

/// The digits that a `numeric` can hold.
pub(super) const DIGITS_MAX: u8 = 38;

/// The scale of a `numeric` whose exact value may have no end, such as a quotient.
pub(super) const INEXACT_SCALE: i8 = 16;

/// `timestamp without time zone`. Nanoseconds, DataFusion's default, cannot reach 9999-12-31.
pub(super) const TIMESTAMP: DataType = DataType::Timestamp(TimeUnit::Microsecond, None);

/// `interval`.
pub(super) const INTERVAL: DataType = DataType::Interval(IntervalUnit::MonthDayNano);

/// PostgreSQL's name for a type.
pub(super) fn name(data_type: &DataType) -> String {
    let name = match presented(data_type) {
        DataType::Boolean => "boolean",
        DataType::Int16 => "smallint",
        DataType::Int32 => "integer",
        DataType::Int64 => "bigint",
        DataType::Float32 => "real",
        DataType::Float64 => "double precision",
        DataType::Decimal128(..) => "numeric",
        DataType::Binary => "bytea",
        DataType::Date32 => "date",
        DataType::Time64(_) => "time without time zone",
        DataType::Timestamp(_, None) => "timestamp without time zone",
        DataType::Timestamp(..) => "timestamp with time zone",
        DataType::Interval(_) => "interval",
        DataType::List(element) => return format!("{}[]", name(element.data_type()).trim_end_matches("[]")),
        _ => "text",
    };
    name.to_owned()
}

/// The type in which a client receives values of any type that DataFusion can produce.
pub(super) fn presented(data_type: &DataType) -> DataType {
    use DataType::*;
    match data_type {
        Boolean | Int16 | Int32 | Int64 | Float32 | Float64 | Date32 => data_type.clone(),
        Int8 | UInt8 => Int16,
        UInt16 => Int32,
        UInt32 | UInt64 => Int64,
        Float16 => Float32,
        Decimal128(precision, scale) if *scale >= 0 => Decimal128(*precision, *scale),
        Decimal32(_, scale) | Decimal64(_, scale) | Decimal128(_, scale) | Decimal256(_, scale) => {
            Decimal128(DIGITS_MAX, (*scale).clamp(0, DIGITS_MAX as i8))
        }
        Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => Binary,
        Date64 => Date32,
        Time32(_) | Time64(_) => Time64(TimeUnit::Microsecond),
        Timestamp(_, zone) => Timestamp(TimeUnit::Microsecond, zone.clone()),
        Duration(_) | Interval(_) => INTERVAL,
        List(element) | LargeList(element) | FixedSizeList(element, _) => {
            DataType::new_list(presented(element.data_type()), true)
        }
        Dictionary(_, value) => presented(value),
        _ => Utf8,
    }
}

/// Whether a type is one of Arrow's kinds of text.
pub(super) fn is_text(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View)
}

/// The precision and scale of the narrowest `numeric` that holds every value of an exact type.
pub(super) fn exact_digits(data_type: &DataType) -> Option<(u8, i8)> {
    match data_type {
        DataType::Int16 => Some((5, 0)),
        DataType::Int32 => Some((10, 0)),
        DataType::Decimal128(precision, scale) => Some((*precision, *scale)),
        _ => data_type.is_integer().then_some((20, 0)),
    }
}

/// An array of values. Numerics take the largest scale among them.
pub(super) fn list(values: Vec<ScalarValue>, element: &DataType) -> Result<ScalarValue> {
    let element = widest(&values, element);
    let values = values.iter().map(|value| value.cast_to(&element)).collect::<Result<Vec<_>, _>>()?;
    Ok(ScalarValue::List(ScalarValue::new_list_nullable(&values, &element)))
}

fn widest(values: &[ScalarValue], element: &DataType) -> DataType {
    fn scale(data_type: &DataType) -> Option<i8> {
        match data_type {
            DataType::Decimal128(_, scale) => Some(*scale),
            DataType::List(element) => scale(element.data_type()),
            _ => None,
        }
    }
    fn with_scale(data_type: &DataType, scale: i8) -> DataType {
        match data_type {
            DataType::Decimal128(..) => DataType::Decimal128(DIGITS_MAX, scale),
            DataType::List(element) => DataType::new_list(with_scale(element.data_type(), scale), true),
            other => other.clone(),
        }
    }
    with_scale(element, values.iter().filter_map(|value| scale(&value.data_type())).max().unwrap_or(0))
}

/// A batch that may have no columns.
pub(super) fn batch_of(schema: &SchemaRef, columns: Vec<ArrayRef>, rows: usize) -> Result<RecordBatch> {
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    Ok(RecordBatch::try_new_with_options(Arc::clone(schema), columns, &options)?)
}
