//! Values from files, which must fit their fields exactly. SQL would round them; a load refuses.

use chrono::{NaiveTime, Timelike};
use espalier_definitions::layout::{Format, MAX_DIGITS, TemporalKind};
use espalier_definitions::{CodePage, Encoding};
use unicode_normalization::{UnicodeNormalization, is_nfc};

use super::fault::{Fault, shown};
use crate::codec::{self, Decimal, SqlType, Value};
use crate::table::Table;

/// The value that `text` spells in PostgreSQL's form, with all that it says.
pub(crate) fn parse(text: &str, sql_type: &SqlType) -> Result<Value, Fault> {
    let refused = |cause: String| Fault::new(format!("{} {cause}", shown(text)));
    let value =
        widened(sql_type).parse(text).map_err(|_| refused(format!("is not a value of type {sql_type}")))?;
    match value {
        Value::Timestamp(_) if has_offset(text.trim()) => {
            Err(refused("has a time zone, which the field cannot hold".to_owned())
                .help("write the local time"))
        }
        Value::Decimal(_)
            if text.len() > usize::from(MAX_DIGITS) && digits(text) > usize::from(MAX_DIGITS) =>
        {
            Err(refused(format!("has more than the limit of {MAX_DIGITS} digits")))
        }
        value => Ok(value),
    }
}

/// The type that keeps the decimals of a whole number and the time of a date, so that [`fit`] can judge them.
fn widened(sql_type: &SqlType) -> SqlType {
    match sql_type {
        SqlType::SmallInt | SqlType::Integer | SqlType::BigInt => {
            SqlType::Numeric { precision: MAX_DIGITS, scale: 0 }
        }
        SqlType::Date => SqlType::Timestamp,
        SqlType::Array(element, most) => SqlType::Array(Box::new(widened(element)), *most),
        other => other.clone(),
    }
}

fn has_offset(timestamp: &str) -> bool {
    timestamp.split_once(['T', ' ']).is_some_and(|(_, time)| time.contains(['+', '-']))
}

/// How many digits a number has between the zeros at its ends.
fn digits(number: &str) -> usize {
    let mantissa = number.split(['e', 'E']).next().unwrap_or_default();
    mantissa.trim_matches(|c| !matches!(c, '1'..='9')).bytes().filter(u8::is_ascii_digit).count()
}

/// Makes `value` ready for a column of `table`, or refuses if storing it would change it.
pub(crate) fn fit(value: &mut Value, table: &Table, column: usize) -> Result<(), Fault> {
    let sql_type = &table.column(column).sql_type;
    if let Value::Text(text) = value
        && !matches!(sql_type, SqlType::Varchar(_))
    {
        *value = if text.trim().is_empty() { Value::Null } else { parse(text, sql_type)? };
    }
    fit_element(value, table, column)
}

/// As [`fit`], for a value that is already of the right kind and may be one element of an array.
pub(crate) fn fit_element(value: &mut Value, table: &Table, column: usize) -> Result<(), Fault> {
    table.storage(column).map_or(Ok(()), |(format, length)| fit_format(value, format, length))
}

fn fit_format(value: &mut Value, format: &Format, length: usize) -> Result<(), Fault> {
    match (format, &mut *value) {
        (_, Value::Null | Value::Stored(_)) => {}
        (_, Value::Array(elements)) => {
            return elements.iter_mut().try_for_each(|element| fit_format(element, format, length));
        }
        // macOS writes an accent as a character of its own, which no code page has.
        (Format::Text(field), Value::Text(text))
            if matches!(field.encoding, Encoding::SingleByte(_)) && !text.is_ascii() && !is_nfc(text) =>
        {
            *text = text.nfc().collect();
        }
        (Format::Number(number), _) => {
            let decimal = match value {
                Value::Float(float) => Decimal::parse(&format!("{float:e}")),
                Value::Text(text) => Decimal::parse(text),
                _ => value.exact_number(),
            };
            if decimal
                .and_then(|decimal| decimal.floor_at(i32::from(number.scale)))
                .is_some_and(|(_, exact)| !exact)
            {
                let unit = Decimal { units: 1, scale: i32::from(number.scale) };
                let fault =
                    Fault::new(format!("{value} is finer than the field, which counts in steps of {unit}"));
                return Err(fault.help("round it first"));
            }
        }
        (Format::Temporal(temporal), _) => return fit_moment(value, format, temporal.kind, length),
        _ => {}
    }
    Ok(())
}

fn fit_moment(value: &mut Value, format: &Format, kind: TemporalKind, length: usize) -> Result<(), Fault> {
    let too_fine =
        || Err(Fault::new(format!("{value} goes on past its microseconds")).help("round it first"));
    match (kind, &*value) {
        (_, Value::Time(time)) if time.nanosecond() % 1000 != 0 => return too_fine(),
        (_, Value::Timestamp(moment)) if moment.nanosecond() % 1000 != 0 => return too_fine(),
        (TemporalKind::Date, Value::Timestamp(moment)) if moment.time() == NaiveTime::MIN => {
            *value = Value::Date(moment.date())
        }
        (TemporalKind::Timestamp, Value::Date(date)) => {
            *value = Value::Timestamp(date.and_time(NaiveTime::MIN))
        }
        _ => {}
    }
    // A value that cannot be stored at all is refused when the segment is made.
    let mut bytes = vec![0; length];
    let stored = codec::encode(format, value, CodePage::LATIN_1, &mut bytes).ok();
    match stored.and_then(|()| codec::decode(format, &bytes)) {
        Some(kept) if kept != *value => Err(Fault::new(format!("{value} would be stored as {kept}"))
            .help("write only what the field can hold")),
        _ => Ok(()),
    }
}
