//! The SQL type of each stored format.

use std::fmt;
use std::sync::Arc;

use arrow_schema::{DataType, Field, TimeUnit};
use espalier_definitions::Encoding;
use espalier_definitions::layout::{Format, Number, TemporalKind, Usage};

/// The type of a column. It prints as PostgreSQL names it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum SqlType {
    Boolean,
    SmallInt,
    Integer,
    BigInt,
    Numeric {
        precision: u8,
        scale: u8,
    },
    Double,
    /// With the most characters that it holds.
    Varchar(usize),
    /// With the most bytes that it holds.
    Bytea(usize),
    Date,
    Time,
    Timestamp,
    /// With the most elements that it holds.
    Array(Box<SqlType>, usize),
}

impl SqlType {
    /// The type of a field of `length` bytes.
    pub(crate) fn of(format: &Format, length: usize) -> SqlType {
        match format {
            Format::Text(text) if text.encoding == Encoding::Utf16 => SqlType::Varchar(length / 2),
            Format::Text(_) => SqlType::Varchar(length),
            Format::Number(number) => SqlType::of_number(number, length),
            Format::Float(_) => SqlType::Double,
            Format::Temporal(temporal) => match temporal.kind {
                TemporalKind::Date => SqlType::Date,
                TemporalKind::Time => SqlType::Time,
                TemporalKind::Timestamp => SqlType::Timestamp,
            },
            Format::Boolean => SqlType::Boolean,
            Format::Bytes => SqlType::Bytea(length),
        }
    }

    pub(super) fn of_number(number: &Number, length: usize) -> SqlType {
        let whole = number.usage == Usage::Binary && number.scale == 0;
        match length * 8 + usize::from(!number.signed) {
            ..=16 if whole => SqlType::SmallInt,
            ..=32 if whole => SqlType::Integer,
            ..=64 if whole => SqlType::BigInt,
            _ => SqlType::Numeric { precision: number.precision() as u8, scale: number.scale.max(0) as u8 },
        }
    }

    /// The type of the innermost elements of an array, and any other type itself.
    pub fn element(&self) -> &SqlType {
        match self {
            SqlType::Array(element, _) => element.element(),
            other => other,
        }
    }

    /// The type of the column in an Arrow batch.
    pub fn arrow(&self) -> DataType {
        match self {
            SqlType::Boolean => DataType::Boolean,
            SqlType::SmallInt => DataType::Int16,
            SqlType::Integer => DataType::Int32,
            SqlType::BigInt => DataType::Int64,
            SqlType::Numeric { precision, scale } => DataType::Decimal128(*precision, *scale as i8),
            SqlType::Double => DataType::Float64,
            SqlType::Varchar(_) => DataType::Utf8,
            SqlType::Bytea(_) => DataType::Binary,
            SqlType::Date => DataType::Date32,
            SqlType::Time => DataType::Time64(TimeUnit::Microsecond),
            SqlType::Timestamp => DataType::Timestamp(TimeUnit::Microsecond, None),
            SqlType::Array(element, _) => {
                DataType::List(Arc::new(Field::new_list_field(element.arrow(), true)))
            }
        }
    }
}

impl fmt::Display for SqlType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            SqlType::Boolean => f.write_str("boolean"),
            SqlType::SmallInt => f.write_str("smallint"),
            SqlType::Integer => f.write_str("integer"),
            SqlType::BigInt => f.write_str("bigint"),
            SqlType::Numeric { precision, scale } => write!(f, "numeric({precision},{scale})"),
            SqlType::Double => f.write_str("double precision"),
            SqlType::Varchar(characters) => write!(f, "character varying({characters})"),
            SqlType::Bytea(_) => f.write_str("bytea"),
            SqlType::Date => f.write_str("date"),
            SqlType::Time => f.write_str("time without time zone"),
            SqlType::Timestamp => f.write_str("timestamp without time zone"),
            SqlType::Array(element, _) => write!(f, "{}[]", element.element()),
        }
    }
}
