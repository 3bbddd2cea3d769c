//! A column of a Parquet file as values.

use arrow_array::cast::AsArray;
use arrow_array::types::{
    ArrowPrimitiveType, Date32Type, Decimal128Type, Float32Type, Float64Type, Int64Type,
};
use arrow_array::{Array, ArrayRef};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::{DataType, TimeUnit};
use chrono::{DateTime, NaiveDate, NaiveDateTime};

use crate::codec::{Decimal, Value};
use crate::input::Fault;

/// The values of `array`, each of the kind that the file gives it. A time with a zone is taken in UTC.
pub(super) fn values(array: &dyn Array) -> Result<Vec<Value>, Fault> {
    let decimal = |scale: i8| move |units| Some(Value::Decimal(Decimal { units, scale: i32::from(scale) }));
    match array.data_type() {
        DataType::Null => Ok(vec![Value::Null; array.len()]),
        DataType::Boolean => Ok(each(array.as_boolean(), Value::Boolean)),
        DataType::UInt64 => primitive::<Decimal128Type>(array, DataType::Decimal128(20, 0), decimal(0)),
        whole if whole.is_integer() => {
            primitive::<Int64Type>(array, DataType::Int64, |integer| Some(Value::Integer(integer)))
        }
        DataType::Decimal32(_, scale)
        | DataType::Decimal64(_, scale)
        | DataType::Decimal128(_, scale)
        | DataType::Decimal256(_, scale) => {
            primitive::<Decimal128Type>(array, DataType::Decimal128(38, *scale), decimal(*scale))
        }
        // The digits that a float of four bytes was written from, not those that widening it would add.
        DataType::Float16 | DataType::Float32 => {
            primitive::<Float32Type>(array, DataType::Float32, |float| {
                float.to_string().parse().ok().map(Value::Float)
            })
        }
        DataType::Float64 => {
            primitive::<Float64Type>(array, DataType::Float64, |float| Some(Value::Float(float)))
        }
        DataType::Utf8 => Ok(each(array.as_string::<i32>(), Value::from)),
        DataType::Binary | DataType::FixedSizeBinary(_) => {
            Ok(each(cast(array, DataType::Binary)?.as_binary::<i32>(), |bytes| Value::Bytes(bytes.to_vec())))
        }
        DataType::Date32 => primitive::<Date32Type>(array, DataType::Date32, |days| {
            NaiveDate::from_epoch_days(days).map(Value::Date)
        }),
        DataType::Time32(unit) | DataType::Time64(unit) => {
            primitive::<Int64Type>(array, DataType::Int64, |count| {
                let moment = moment(count, *unit)
                    .filter(|moment| moment.date() == DateTime::UNIX_EPOCH.date_naive())?;
                Some(Value::Time(moment.time()))
            })
        }
        DataType::Timestamp(unit, _) => {
            primitive::<Int64Type>(array, DataType::Int64, |count| moment(count, *unit).map(Value::Timestamp))
        }
        DataType::List(_) => {
            let list = |elements: Option<ArrayRef>| {
                elements.map_or(Ok(Value::Null), |elements| values(&elements).map(Value::Array))
            };
            array.as_list::<i32>().iter().map(list).collect()
        }
        other => Err(Fault::new(format!("values of type {other} cannot be stored in a segment"))),
    }
}

/// The moment that is `count` units after the start of 1970.
fn moment(count: i64, unit: TimeUnit) -> Option<NaiveDateTime> {
    let moment = match unit {
        TimeUnit::Second => DateTime::from_timestamp(count, 0)?,
        TimeUnit::Millisecond => DateTime::from_timestamp_millis(count)?,
        TimeUnit::Microsecond => DateTime::from_timestamp_micros(count)?,
        TimeUnit::Nanosecond => DateTime::from_timestamp_nanos(count),
    };
    Some(moment.naive_utc())
}

fn each<T>(items: impl IntoIterator<Item = Option<T>>, value: impl Fn(T) -> Value) -> Vec<Value> {
    items.into_iter().map(|item| item.map_or(Value::Null, &value)).collect()
}

fn cast(array: &dyn Array, to: DataType) -> Result<ArrayRef, Fault> {
    let strict = CastOptions { safe: false, ..CastOptions::default() };
    cast_with_options(array, &to, &strict).map_err(|error| Fault::new(error.to_string()))
}

fn primitive<T: ArrowPrimitiveType>(
    array: &dyn Array,
    common: DataType,
    value: impl Fn(T::Native) -> Option<Value>,
) -> Result<Vec<Value>, Fault> {
    let array = cast(array, common)?;
    let values = array.as_primitive::<T>().iter().map(|native| native.map_or(Some(Value::Null), &value));
    values.collect::<Option<_>>().ok_or_else(|| Fault::new("a date or a time is outside the calendar"))
}
