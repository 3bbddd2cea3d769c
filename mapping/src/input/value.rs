//! Values from files, which must fit their fields exactly. SQL would round them; a load refuses.

use chrono::NaiveTime;
use espalier_definitions::layout::{Format, TemporalKind};
use espalier_definitions::{CodePage, Encoding};
use unicode_normalization::{UnicodeNormalization, is_nfc};

use super::fault::{Fault, shown};
use crate::codec::{self, Decimal, SqlType, Value};
use crate::table::Table;

/// The value that `text` spells in PostgreSQL's form.
pub(crate) fn parse(text: &str, sql_type: &SqlType) -> Result<Value, Fault> {
    let value = match sql_type {
        // 12.0 is a whole number too.
        SqlType::SmallInt | SqlType::Integer | SqlType::BigInt => Decimal::parse(text).map(Value::Decimal),
        _ => sql_type.parse(text).ok(),
    };
    value.ok_or_else(|| Fault::new(format!("{} is not a value of type {sql_type}", shown(text))))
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
    table
        .format(column)
        .map_or(Ok(()), |format| fit_format(value, format, table.item(column).map(|item| item.length)))
}

fn fit_format(value: &mut Value, format: &Format, length: Option<usize>) -> Result<(), Fault> {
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

fn fit_moment(
    value: &mut Value,
    format: &Format,
    kind: TemporalKind,
    length: Option<usize>,
) -> Result<(), Fault> {
    match (kind, &*value) {
        (TemporalKind::Date, Value::Timestamp(moment)) if moment.time() == NaiveTime::MIN => {
            *value = Value::Date(moment.date())
        }
        (TemporalKind::Timestamp, Value::Date(date)) => {
            *value = Value::Timestamp(date.and_time(NaiveTime::MIN))
        }
        _ => {}
    }
    // A value that cannot be stored at all is refused when the segment is made.
    let mut bytes = vec![0; length.unwrap_or_default()];
    let stored = length.and_then(|_| codec::encode(format, value, CodePage::LATIN_1, &mut bytes).ok());
    match stored.and_then(|()| codec::decode(format, &bytes)) {
        Some(kept) if kept != *value => Err(Fault::new(format!("{value} would be stored as {kept}"))
            .help("write only what the field can hold")),
        _ => Ok(()),
    }
}
