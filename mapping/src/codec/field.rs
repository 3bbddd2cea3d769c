//! One value from the bytes of one field, and back.

use chrono::{NaiveDateTime, NaiveTime};
use espalier_definitions::layout::{FloatFormat, Format, Number, Temporal, TemporalKind, TextFormat, Usage};
use espalier_definitions::{CodePage, Encoding};

use super::temporal::{self, Reading};
use super::{Decimal, Misfit, SqlType, Value, text};

/// The value in `bytes`, or `None` if they are invalid for `format`.
pub(crate) fn decode(format: &Format, bytes: &[u8]) -> Option<Value> {
    Some(match format {
        Format::Text(format) => {
            let mut decoded = String::with_capacity(bytes.len());
            text::append(format, bytes, &mut decoded).then_some(Value::Text(decoded))?
        }
        Format::Number(number) => number_value(number, bytes.len(), number.read(bytes)?),
        Format::Float(float) => Value::Float(float.read(bytes)),
        Format::Temporal(format) => match temporal::read(format, bytes, &mut String::new()) {
            Reading::Moment(moment) => temporal_value(format.kind, moment),
            Reading::Unset => Value::Null,
            Reading::Invalid => return None,
        },
        Format::Boolean => Value::Boolean(truth(bytes)?),
        Format::Bytes => Value::Bytes(bytes.to_vec()),
    })
}

pub(crate) fn truth(bytes: &[u8]) -> Option<bool> {
    matches!(bytes, [0 | 1]).then(|| bytes == [1])
}

/// What a number's units must be multiplied by to be those of its column.
pub(crate) fn multiplier(number: &Number) -> i128 {
    10i128.pow(u32::from(number.scale.min(0).unsigned_abs()))
}

fn number_value(number: &Number, length: usize, units: i128) -> Value {
    match SqlType::of_number(number, length) {
        SqlType::Numeric { scale, .. } => {
            Value::Decimal(Decimal { units: units * multiplier(number), scale: i32::from(scale) })
        }
        _ => Value::Integer(units as i64),
    }
}

fn temporal_value(kind: TemporalKind, moment: NaiveDateTime) -> Value {
    match kind {
        TemporalKind::Date => Value::Date(moment.date()),
        TemporalKind::Time => Value::Time(moment.time()),
        TemporalKind::Timestamp => Value::Timestamp(moment),
    }
}

/// Stores `value` as an assignment in PostgreSQL would: decimals are rounded, and text is parsed for a field
/// of any type. NULL is stored as the blanks of `code_page`, which read as NULL again in a decimal number.
/// After an error the bytes are undefined.
pub(crate) fn encode(
    format: &Format,
    value: &Value,
    code_page: CodePage,
    bytes: &mut [u8],
) -> Result<(), Misfit> {
    let length = bytes.len();
    let wanted = || SqlType::of(format, length);
    let wrong_type = || Misfit::WrongType { given: value.kind(), wanted: wanted() };
    match (format, value) {
        (_, Value::Null) => encode_null(format, code_page, bytes),
        (_, Value::Stored(given)) | (Format::Bytes, Value::Bytes(given)) => {
            let (used, rest) =
                bytes.split_at_mut_checked(given.len()).ok_or_else(|| Misfit::TooLong(wanted()))?;
            used.copy_from_slice(given);
            rest.fill(if *format == Format::Bytes { 0 } else { code_page.blank() });
            Ok(())
        }
        (_, Value::Array(_) | Value::Bytes(_)) => Err(wrong_type()),
        (Format::Text(text_format), Value::Text(text)) => encode_text(text_format, text, bytes),
        (Format::Text(text_format), other) => encode_text(text_format, &other.to_string(), bytes),
        (_, Value::Text(text)) => encode(format, &wanted().parse(text)?, code_page, bytes),
        (Format::Number(number), _) => encode_number(number, value, bytes).ok_or_else(wrong_type)?,
        (Format::Float(float), _) => encode_float(*float, value, bytes).ok_or_else(wrong_type)?,
        (Format::Temporal(temporal), _) => encode_temporal(temporal, value, bytes).ok_or_else(wrong_type)?,
        (Format::Boolean, Value::Boolean(truth)) => {
            bytes.fill(u8::from(*truth));
            Ok(())
        }
        (Format::Boolean | Format::Bytes, _) => Err(wrong_type()),
    }
}

/// The sequence number that `value` is, if it is not NULL.
pub(crate) fn sequence_number(value: &Value) -> Result<Option<i64>, Misfit> {
    let mut bytes = [0; size_of::<i64>()];
    let format = Format::Number(Number::binary(bytes.len(), true, 0));
    let stored = (!value.is_null()).then(|| encode(&format, value, CodePage::LATIN_1, &mut bytes));
    Ok(stored.transpose()?.map(|()| i64::from_be_bytes(bytes)))
}

fn encode_null(format: &Format, code_page: CodePage, bytes: &mut [u8]) -> Result<(), Misfit> {
    match (format, format.carrier()) {
        (Format::Temporal(Temporal { kind, pattern: Some(_), .. }), _) if *kind != TemporalKind::Time => {
            format.initialize(bytes)
        }
        (Format::Bytes, _) | (_, Format::Text(_)) => format.initialize(bytes),
        (_, Format::Number(Number { usage: Usage::Zoned { code_page, .. }, .. })) => {
            bytes.fill(code_page.blank())
        }
        (_, Format::Number(Number { usage: Usage::Packed, .. })) => bytes.fill(code_page.blank()),
        _ => return Err(Misfit::Null),
    }
    match decode(format, bytes) {
        Some(Value::Null | Value::Text(_) | Value::Bytes(_)) | None => Ok(()),
        Some(_) => Err(Misfit::Null),
    }
}

fn encode_text(format: &TextFormat, text: &str, bytes: &mut [u8]) -> Result<(), Misfit> {
    match format.write(text, bytes) {
        Some(true) => Ok(()),
        Some(false) => Err(Misfit::TooLong(SqlType::Varchar(
            bytes.len() >> u8::from(format.encoding == Encoding::Utf16),
        ))),
        None => {
            let lacking = text.chars().find(|character| format.encode(*character, &mut [0; 4]).is_none());
            Err(Misfit::Unmappable {
                character: lacking.unwrap_or_default(),
                encoding: format.encoding.to_string(),
            })
        }
    }
}

/// The outer `None` of these three is a value of another type.
fn encode_number(number: &Number, value: &Value, bytes: &mut [u8]) -> Option<Result<(), Misfit>> {
    let decimal = match value {
        // PostgreSQL rounds a half to even on the way to an integer type, and away from zero to `numeric`.
        Value::Float(float) if number.usage == Usage::Binary && number.scale == 0 => {
            Decimal::parse(&format!("{:.0}", float.round_ties_even()))
        }
        Value::Float(float) => Decimal::parse(&format!("{float:e}")),
        other => Some(other.exact_number()?),
    };
    let units = decimal.and_then(|decimal| decimal.round_at(i32::from(number.scale)));
    if units.is_some_and(|units| number.write(units, bytes)) {
        return Some(Ok(()));
    }
    let (least, greatest) = number.limits(bytes.len());
    let limit = |units| number_value(number, bytes.len(), units).to_string();
    Some(Err(Misfit::OutOfRange { value: value.to_string(), least: limit(least), greatest: limit(greatest) }))
}

fn encode_float(format: FloatFormat, value: &Value, bytes: &mut [u8]) -> Option<Result<(), Misfit>> {
    let float = match value {
        Value::Float(float) => *float,
        other => other.exact_number()?.to_string().parse().ok()?,
    };
    let (least, greatest) = match format {
        FloatFormat::Hexadecimal => ("sizes from 5.4e-79", "7.2e+75"),
        FloatFormat::Ieee => ("sizes from 1.4e-45", "3.4e+38"),
    };
    let out_of_range = || Misfit::OutOfRange {
        value: value.to_string(),
        least: least.to_owned(),
        greatest: greatest.to_owned(),
    };
    Some(format.write(float, bytes).then_some(()).ok_or_else(out_of_range))
}

fn encode_temporal(format: &Temporal, value: &Value, bytes: &mut [u8]) -> Option<Result<(), Misfit>> {
    let moment = match (format.kind, value) {
        (TemporalKind::Date | TemporalKind::Timestamp, Value::Date(date)) => date.and_time(NaiveTime::MIN),
        (TemporalKind::Date, Value::Timestamp(moment)) => moment.date().and_time(NaiveTime::MIN),
        (TemporalKind::Timestamp, Value::Timestamp(moment)) => *moment,
        (TemporalKind::Time, Value::Timestamp(moment)) => temporal::on_first_day(moment.time()),
        (TemporalKind::Time, Value::Time(time)) => temporal::on_first_day(*time),
        _ => return None,
    };
    let pattern = format.pattern.as_ref().map_or("of milliseconds", |pattern| &pattern.text);
    let outside = || Misfit::OutsidePattern { value: value.to_string(), pattern: pattern.to_owned() };
    Some(temporal::write(format, moment, bytes).then_some(()).ok_or_else(outside))
}
