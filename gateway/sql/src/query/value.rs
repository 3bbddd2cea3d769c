//! DataFusion's values as the values of columns, and back.

use chrono::{DateTime, NaiveDate, NaiveTime, TimeDelta};
use datafusion::arrow::array::timezone::Tz;
use datafusion::arrow::array::{Array, ArrayRef};
use datafusion::common::ScalarValue;
use espalier_mapping::{Decimal, Value};

use super::{text, types};
use crate::error::{Error, Result, SqlState};

/// The value to store in a column, or to compare one with. A moment with a zone becomes its local time.
pub(super) fn of_scalar(scalar: &ScalarValue) -> Result<Value> {
    let out_of_range = || Error::new(SqlState::DATETIME_FIELD_OVERFLOW, "date or time out of range");
    Ok(match scalar {
        _ if scalar.is_null() => Value::Null,
        ScalarValue::Boolean(Some(truth)) => Value::Boolean(*truth),
        ScalarValue::Int16(Some(integer)) => Value::Integer(i64::from(*integer)),
        ScalarValue::Int32(Some(integer)) => Value::Integer(i64::from(*integer)),
        ScalarValue::Int64(Some(integer)) => Value::Integer(*integer),
        ScalarValue::Decimal128(Some(units), _, scale) => {
            Value::Decimal(Decimal { units: *units, scale: i32::from(*scale) })
        }
        ScalarValue::Float32(Some(float)) => Value::Float(f64::from(*float)),
        ScalarValue::Float64(Some(float)) => Value::Float(*float),
        ScalarValue::Utf8(Some(text)) => Value::Text(text.clone()),
        ScalarValue::Binary(Some(bytes)) => Value::Bytes(bytes.clone()),
        ScalarValue::Date32(Some(days)) => {
            Value::Date(NaiveDate::from_epoch_days(*days).ok_or_else(out_of_range)?)
        }
        ScalarValue::Time64Microsecond(Some(micros)) => {
            Value::Time(NaiveTime::MIN + TimeDelta::microseconds(*micros))
        }
        ScalarValue::TimestampMicrosecond(Some(micros), zone) => {
            let moment = DateTime::from_timestamp_micros(*micros).ok_or_else(out_of_range)?;
            Value::Timestamp(match zone {
                Some(zone) => moment.with_timezone(&zone.parse::<Tz>()?).naive_local(),
                None => moment.naive_utc(),
            })
        }
        ScalarValue::IntervalMonthDayNano(_) => Value::Text(text::print(scalar)?.unwrap_or_default()),
        ScalarValue::List(list) => {
            let items = list.value(0);
            Value::Array((0..items.len()).map(|index| at(&items, index)).collect::<Result<_>>()?)
        }
        _ => of_scalar(&scalar.cast_to(&types::presented(&scalar.data_type()))?)?,
    })
}

/// The value in one row of a column.
pub(super) fn at(column: &ArrayRef, row: usize) -> Result<Value> {
    of_scalar(&ScalarValue::try_from_array(column, row)?)
}
