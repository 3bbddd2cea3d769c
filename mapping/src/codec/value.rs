//! One value of any column.

use std::cmp::Ordering;
use std::fmt::{self, Write};

use chrono::{NaiveDate, NaiveDateTime, NaiveTime, Timelike};

use super::decimal::Decimal;

/// A value as SQL, XML and CSV see it. It prints as PostgreSQL's text form, and NULL as nothing.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Null,
    Boolean(bool),
    /// Of a `smallint`, `integer` or `bigint` column.
    Integer(i64),
    /// Read from a column, it has the column's scale.
    Decimal(Decimal),
    Float(f64),
    Text(String),
    Bytes(Vec<u8>),
    Date(NaiveDate),
    Time(NaiveTime),
    Timestamp(NaiveDateTime),
    Array(Vec<Value>),
    /// The bytes of a field of any type, exactly as they are stored. SQL never sees this: it carries keys
    /// and defaults into the segments of an XML document.
    Stored(Vec<u8>),
}

impl Value {
    /// Whether this is NULL.
    pub fn is_null(&self) -> bool {
        matches!(self, Value::Null)
    }

    /// The order of two values in SQL, where text is ordered by code point. `None` if either is NULL or the
    /// two are of different kinds.
    pub fn compare(&self, other: &Value) -> Option<Ordering> {
        match (self, other) {
            (Value::Boolean(one), Value::Boolean(other)) => Some(one.cmp(other)),
            (Value::Float(one), Value::Float(other)) => one.partial_cmp(other),
            (Value::Text(one), Value::Text(other)) => Some(one.cmp(other)),
            (Value::Bytes(one), Value::Bytes(other)) => Some(one.cmp(other)),
            (Value::Date(one), Value::Date(other)) => Some(one.cmp(other)),
            (Value::Time(one), Value::Time(other)) => Some(one.cmp(other)),
            (Value::Timestamp(one), Value::Timestamp(other)) => Some(one.cmp(other)),
            _ => Some(self.exact_number()?.compare(other.exact_number()?)),
        }
    }

    /// The number, if this is an integer or a decimal.
    pub(crate) fn exact_number(&self) -> Option<Decimal> {
        match self {
            Value::Integer(integer) => Some(Decimal { units: i128::from(*integer), scale: 0 }),
            Value::Decimal(decimal) => Some(*decimal),
            _ => None,
        }
    }

    pub(crate) fn kind(&self) -> &'static str {
        match self {
            Value::Null => "unknown",
            Value::Boolean(_) => "boolean",
            Value::Integer(_) => "bigint",
            Value::Decimal(_) => "numeric",
            Value::Float(_) => "double precision",
            Value::Text(_) => "text",
            Value::Bytes(_) | Value::Stored(_) => "bytea",
            Value::Date(_) => "date",
            Value::Time(_) => "time",
            Value::Timestamp(_) => "timestamp",
            Value::Array(_) => "array",
        }
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Value {
        Value::Text(text.to_owned())
    }
}

impl From<i64> for Value {
    fn from(integer: i64) -> Value {
        Value::Integer(integer)
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Value::Null => Ok(()),
            Value::Boolean(truth) => f.write_str(if *truth { "t" } else { "f" }),
            Value::Integer(integer) => integer.fmt(f),
            Value::Decimal(decimal) => decimal.fmt(f),
            Value::Float(float) => write_float(*float, f),
            Value::Text(text) => f.write_str(text),
            Value::Bytes(bytes) | Value::Stored(bytes) => {
                f.write_str("\\x")?;
                bytes.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
            }
            Value::Date(date) => date.fmt(f),
            Value::Time(time) => write_time(*time, f),
            Value::Timestamp(moment) => {
                write!(f, "{} ", moment.date())?;
                write_time(moment.time(), f)
            }
            Value::Array(elements) => write_array(elements, f),
        }
    }
}

fn write_float(float: f64, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    if float.is_infinite() {
        return f.write_str(if float < 0.0 { "-Infinity" } else { "Infinity" });
    }
    if float == 0.0 || float.is_nan() || (1e-4..1e15).contains(&float.abs()) {
        return write!(f, "{float}");
    }
    let scientific = format!("{float:e}");
    let (digits, exponent) = scientific.split_once('e').unwrap_or_default();
    write!(f, "{digits}e{:+03}", exponent.parse::<i32>().unwrap_or_default())
}

fn write_time(time: NaiveTime, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    write!(f, "{:02}:{:02}:{:02}", time.hour(), time.minute(), time.second())?;
    match time.nanosecond() / 1000 {
        0 => Ok(()),
        micros => f.write_str(format!(".{micros:06}").trim_end_matches('0')),
    }
}

fn write_array(elements: &[Value], f: &mut fmt::Formatter<'_>) -> fmt::Result {
    f.write_char('{')?;
    for (index, element) in elements.iter().enumerate() {
        if index > 0 {
            f.write_char(',')?;
        }
        let text = element.to_string();
        let special = |c: char| c.is_whitespace() || "{},\"\\".contains(c);
        match element {
            Value::Null => f.write_str("NULL")?,
            Value::Array(_) => f.write_str(&text)?,
            _ if text.is_empty() || text.eq_ignore_ascii_case("null") || text.contains(special) => {
                write!(f, "\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))?;
            }
            _ => f.write_str(&text)?,
        }
    }
    f.write_char('}')
}
