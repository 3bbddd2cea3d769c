//! Values for a client, straight from Arrow arrays into the output buffer.

use bytes::{BufMut, BytesMut};
use datafusion::arrow::array::timezone::Tz;
use datafusion::arrow::array::{Array, ArrayRef, AsArray};
use datafusion::arrow::datatypes::{
    DataType, Date32Type, Decimal128Type, Float32Type, Float64Type, Int16Type, Int32Type, Int64Type,
    IntervalMonthDayNanoType, IntervalUnit, Time64MicrosecondType, TimeUnit, TimestampMicrosecondType,
};

use super::oid::Type;
use super::{array, number, time};
use crate::error::{Error, Result, SqlState};

/// How a value travels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Text,
    Binary,
}

/// One value of an Arrow array.
enum Value<'a> {
    Null,
    Bool(bool),
    Integer(i64),
    Real(f32),
    Double(f64),
    Decimal { unscaled: i128, scale: usize },
    Text(&'a str),
    Bytes(&'a [u8]),
    Date { days: i32 },
    Time { micros: i64 },
    Timestamp { micros: i64, zoned: bool },
    Interval { months: i32, days: i32, micros: i64 },
    Array(ArrayRef),
}

fn value(values: &dyn Array, row: usize) -> Result<Value<'_>> {
    if values.is_null(row) {
        return Ok(Value::Null);
    }
    Ok(match values.data_type() {
        DataType::Null => Value::Null,
        DataType::Boolean => Value::Bool(values.as_boolean().value(row)),
        DataType::Int16 => Value::Integer(values.as_primitive::<Int16Type>().value(row).into()),
        DataType::Int32 => Value::Integer(values.as_primitive::<Int32Type>().value(row).into()),
        DataType::Int64 => Value::Integer(values.as_primitive::<Int64Type>().value(row)),
        DataType::Float32 => Value::Real(values.as_primitive::<Float32Type>().value(row)),
        DataType::Float64 => Value::Double(values.as_primitive::<Float64Type>().value(row)),
        DataType::Decimal128(_, scale @ 0..=38) => Value::Decimal {
            unscaled: values.as_primitive::<Decimal128Type>().value(row),
            scale: *scale as usize,
        },
        DataType::Utf8 => Value::Text(values.as_string::<i32>().value(row)),
        DataType::Binary => Value::Bytes(values.as_binary::<i32>().value(row)),
        DataType::Date32 => Value::Date { days: values.as_primitive::<Date32Type>().value(row) },
        DataType::Time64(TimeUnit::Microsecond) => {
            Value::Time { micros: values.as_primitive::<Time64MicrosecondType>().value(row) }
        }
        DataType::Timestamp(TimeUnit::Microsecond, zone) => Value::Timestamp {
            micros: values.as_primitive::<TimestampMicrosecondType>().value(row),
            zoned: zone.is_some(),
        },
        DataType::Interval(IntervalUnit::MonthDayNano) => {
            let span = values.as_primitive::<IntervalMonthDayNanoType>().value(row);
            Value::Interval { months: span.months, days: span.days, micros: span.nanoseconds / 1000 }
        }
        DataType::List(_) => Value::Array(values.as_list::<i32>().value(row)),
        other => return Err(Error::unsupported(format_args!("a result of type {other}"))),
    })
}

/// Writes a value as text. Returns false, having written nothing, for NULL.
pub(crate) fn put_text(values: &dyn Array, row: usize, zone: &Tz, out: &mut BytesMut) -> Result<bool> {
    let mut put = |text: &str| out.extend_from_slice(text.as_bytes());
    match value(values, row)? {
        Value::Null => return Ok(false),
        Value::Bool(truth) => put(if truth { "t" } else { "f" }),
        Value::Real(real) => put(&number::float_text(real, 6)),
        Value::Double(double) => put(&number::float_text(double, 15)),
        Value::Text(text) => put(text),
        Value::Date { days } => put(&time::date_text(days)),
        Value::Time { micros } => put(&time::time_text(micros.unsigned_abs())),
        Value::Timestamp { micros, zoned } => put(&time::timestamp_text(micros, zoned.then_some(zone))),
        Value::Interval { months, days, micros } => put(&time::interval_text(months, days, micros)),
        Value::Integer(integer) => number::put_decimal_text(integer.into(), 0, out),
        Value::Decimal { unscaled, scale } => number::put_decimal_text(unscaled, scale, out),
        Value::Bytes(bytes) => {
            let digit = |nibble: u8| b"0123456789abcdef"[usize::from(nibble)];
            out.extend_from_slice(b"\\x");
            out.extend(bytes.iter().flat_map(|byte| [digit(byte >> 4), digit(byte & 15)]));
        }
        Value::Array(elements) => put_array_text(&elements, zone, out)?,
    }
    Ok(true)
}

fn put_array_text(elements: &dyn Array, zone: &Tz, out: &mut BytesMut) -> Result<()> {
    let nested = matches!(elements.data_type(), DataType::List(_));
    let mut element = BytesMut::new();
    out.put_u8(b'{');
    for row in 0..elements.len() {
        if row > 0 {
            out.put_u8(b',');
        }
        element.clear();
        match put_text(elements, row, zone, &mut element)? {
            false => out.extend_from_slice(b"NULL"),
            true if nested => out.extend_from_slice(&element),
            true => array::put_element(&element, out),
        }
    }
    out.put_u8(b'}');
    Ok(())
}

/// Writes a value behind its length, as rows, binary COPY and binary arrays all hold it.
pub(crate) fn put_field(
    values: &dyn Array,
    row: usize,
    (data_type, format): (Type, Format),
    zone: &Tz,
    out: &mut BytesMut,
) -> Result<()> {
    let start = out.len();
    out.put_i32(-1);
    let present = match format {
        Format::Text => put_text(values, row, zone, out)?,
        Format::Binary => put_binary(values, row, data_type, zone, out)?,
    };
    if present {
        let length = (out.len() - start - 4) as u32;
        out[start..start + 4].copy_from_slice(&length.to_be_bytes());
    }
    Ok(())
}

fn put_binary(
    values: &dyn Array,
    row: usize,
    data_type: Type,
    zone: &Tz,
    out: &mut BytesMut,
) -> Result<bool> {
    match value(values, row)? {
        Value::Null => return Ok(false),
        Value::Bool(truth) => out.put_u8(truth.into()),
        Value::Integer(integer) if data_type == Type::NUMERIC => {
            number::put_decimal_binary(integer.into(), 0, out)
        }
        Value::Integer(integer) => out.put_int(integer, data_type.size().clamp(2, 8) as usize),
        Value::Real(real) => out.put_f32(real),
        Value::Double(double) => out.put_f64(double),
        Value::Decimal { unscaled, scale } => number::put_decimal_binary(unscaled, scale, out),
        Value::Text("") if data_type == Type::CHAR => out.put_u8(0),
        Value::Text(text) => out.extend_from_slice(text.as_bytes()),
        Value::Bytes(bytes) => out.extend_from_slice(bytes),
        Value::Date { days } => out.put_i32(days.saturating_sub(time::EPOCH_DAYS)),
        Value::Time { micros } => out.put_i64(micros),
        Value::Timestamp { micros, .. } => out.put_i64(micros.saturating_sub(time::EPOCH_MICROS)),
        Value::Interval { months, days, micros } => {
            out.put_i64(micros);
            out.put_i32(days);
            out.put_i32(months);
        }
        Value::Array(elements) => {
            put_array_binary(elements, data_type.element().unwrap_or(Type::TEXT), zone, out)?
        }
    }
    Ok(true)
}

fn put_array_binary(elements: ArrayRef, element_type: Type, zone: &Tz, out: &mut BytesMut) -> Result<()> {
    let mut lengths = vec![elements.len()];
    let mut rows = vec![elements];
    while rows.first().is_some_and(|row| matches!(row.data_type(), DataType::List(_))) {
        let inner: Option<Vec<ArrayRef>> = rows.iter().flat_map(|row| row.as_list::<i32>().iter()).collect();
        let even = |inner: &Vec<ArrayRef>| inner.windows(2).all(|pair| pair[0].len() == pair[1].len());
        rows = inner.filter(even).ok_or_else(|| {
            Error::new(SqlState::DATA_EXCEPTION, "an array whose rows differ in length has no binary format")
                .with_hint("Ask for the column as text, or unnest it.")
        })?;
        lengths.push(rows.first().map_or(0, |row| row.len()));
    }
    if lengths.contains(&0) {
        lengths.clear();
    }
    out.put_u32(lengths.len() as u32);
    out.put_u32(rows.iter().any(|row| row.logical_null_count() > 0).into());
    out.put_u32(element_type.0);
    for length in lengths {
        out.put_u32(length as u32);
        out.put_u32(1);
    }
    for row in rows {
        (0..row.len()).try_for_each(|at| put_field(&row, at, (element_type, Format::Binary), zone, out))?;
    }
    Ok(())
}
