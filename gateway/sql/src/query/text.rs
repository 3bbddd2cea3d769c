//! Values to and from PostgreSQL's text forms: literals, parameters, and casts to and from `text`.

use bytes::BytesMut;
use datafusion::arrow::array::timezone::Tz;
use datafusion::arrow::compute::kernels::cast_utils::{
    IntervalParseConfig, IntervalUnit, parse_interval_month_day_nano_config,
};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;

use super::types::{self, DIGITS_MAX};
use crate::error::{Error, Result, SqlState};
use crate::types::array::split;
use crate::types::encode::put_text;

/// A truth value in any of PostgreSQL's spellings.
pub(crate) fn boolean(text: &str) -> Option<bool> {
    match text.trim().to_ascii_lowercase().as_str() {
        "t" | "true" | "y" | "yes" | "on" | "1" => Some(true),
        "f" | "false" | "n" | "no" | "off" | "0" => Some(false),
        _ => None,
    }
}

/// A numeric literal, typed as PostgreSQL types it: `integer`, else `bigint`, else an exact `numeric`.
pub(super) fn number(text: &str) -> Result<ScalarValue> {
    match text.trim().parse::<i64>() {
        Ok(wide) => Ok(i32::try_from(wide).map_or_else(|_| wide.into(), ScalarValue::from)),
        // A number such as 1e70 is beyond a `numeric`, and is meant for a float.
        Err(_) => numeric(text).or_else(|error| {
            let float =
                text.parse::<f64>().ok().filter(|float| float.is_normal() && text.contains(['e', 'E']));
            float.map(ScalarValue::from).ok_or(error)
        }),
    }
}

/// An exact number, with the scale that it is written with.
fn numeric(text: &str) -> Result<ScalarValue> {
    let invalid = || malformed(text, &DataType::Decimal128(DIGITS_MAX, 0));
    let too_long = || {
        Error::new(SqlState::NUMERIC_VALUE_OUT_OF_RANGE, format!("value \"{text}\" overflows numeric format"))
            .with_detail(format!("A numeric holds up to {DIGITS_MAX} digits."))
    };
    let (mantissa, exponent) = text.trim().split_once(['e', 'E']).unwrap_or((text.trim(), "0"));
    let exponent = i64::from(exponent.parse::<i32>().map_err(|_| invalid())?);
    let unsigned = mantissa.strip_prefix(['-', '+']).unwrap_or(mantissa);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let mut digits = format!("{whole}{fraction}");
    if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(invalid());
    }
    let mut scale = fraction.len() as i64 - exponent;
    if scale < -i64::from(DIGITS_MAX) {
        return Err(too_long());
    }
    while scale < 0 {
        digits.push('0');
        scale += 1;
    }
    let precision = (digits.trim_start_matches('0').len() as i64).max(scale).max(1);
    if precision > i64::from(DIGITS_MAX) {
        return Err(too_long());
    }
    let magnitude = digits.parse::<i128>().map_err(|_| too_long())?;
    let value = if mantissa.starts_with('-') { -magnitude } else { magnitude };
    Ok(ScalarValue::Decimal128(Some(value), precision as u8, scale as i8))
}

/// Reads text as a value of a type. A `numeric` keeps the scale that it is written with, so that nothing
/// is rounded into a match.
pub(super) fn parse(text: &str, target: &DataType) -> Result<ScalarValue> {
    let invalid = || malformed(text, target);
    match target {
        DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View | DataType::Null => Ok(text.into()),
        DataType::Boolean => boolean(text).map(ScalarValue::from).ok_or_else(invalid),
        DataType::Decimal128(..) => numeric(text),
        DataType::Binary => bytea(text).map(|bytes| ScalarValue::Binary(Some(bytes))).ok_or_else(invalid),
        DataType::List(element) => array(text, element.data_type())?.ok_or_else(invalid),
        _ if target.is_integer() => integer(text, target),
        DataType::Timestamp(..) | DataType::Date32 | DataType::Time64(_) => moment(text, target),
        DataType::Interval(_) => interval(text).ok_or_else(invalid),
        _ => ScalarValue::from(text.trim()).cast_to(target).map_err(|_| invalid()),
    }
}

fn integer(text: &str, target: &DataType) -> Result<ScalarValue> {
    let wide = text.trim().parse::<i128>().map_err(|_| malformed(text, target))?;
    let narrow = match target {
        DataType::Int16 => i16::try_from(wide).map(ScalarValue::from),
        DataType::Int32 => i32::try_from(wide).map(ScalarValue::from),
        _ => i64::try_from(wide).map(ScalarValue::from),
    };
    narrow.map_err(|_| {
        let message = format!("value \"{text}\" is out of range for type {}", types::name(target));
        Error::new(SqlState::NUMERIC_VALUE_OUT_OF_RANGE, message)
    })
}

/// Arrow reads counts with their units. A time such as `-04:05:06.5` may follow them.
fn interval(text: &str) -> Option<ScalarValue> {
    let text = text.trim();
    let (units, clock) = text.rsplit_once(' ').unwrap_or(("", text));
    let spelled = if clock.contains(':') {
        let sign = if clock.starts_with('-') { "-" } else { "" };
        let counts: Vec<_> = clock
            .trim_start_matches(['-', '+'])
            .splitn(3, ':')
            .zip(["hours", "minutes", "seconds"])
            .collect();
        counts.iter().fold(units.to_owned(), |all, (count, unit)| format!("{all} {sign}{count} {unit}"))
    } else {
        text.to_owned()
    };
    let config = IntervalParseConfig::new(IntervalUnit::Second);
    let span = parse_interval_month_day_nano_config(&spelled.trim().replace('+', ""), config).ok()?;
    Some(ScalarValue::IntervalMonthDayNano(Some(span)))
}

fn moment(text: &str, target: &DataType) -> Result<ScalarValue> {
    let mut normal = match target {
        DataType::Date32 => text.trim().split([' ', 'T']).next().unwrap_or_default(),
        DataType::Timestamp(_, None) => without_zone(text.trim()),
        _ => text.trim(),
    }
    .to_owned();
    // Arrow wants seconds, and dashes in a date.
    if let Some(minutes_end) = normal.find(':').map(|colon| colon + 3)
        && normal.get(minutes_end..).is_some_and(|rest| !rest.starts_with(':'))
    {
        normal.insert_str(minutes_end, ":00");
    }
    if normal.len() == 8 && normal.bytes().all(|byte| byte.is_ascii_digit()) {
        normal = format!("{}-{}-{}", &normal[..4], &normal[4..6], &normal[6..]);
    }
    let is_iso =
        normal.matches('-').count() == 2 && normal.chars().all(|c| c.is_ascii_digit() || "-: .".contains(c));
    ScalarValue::from(normal).cast_to(target).map_err(|_| match is_iso {
        true => Error::new(
            SqlState::DATETIME_FIELD_OVERFLOW,
            format!("date/time field value out of range: \"{text}\""),
        ),
        false => malformed(text, target).with_hint("Write dates as 2024-12-31, and times as 23:59:59."),
    })
}

/// PostgreSQL ignores the offset of a literal that is read as a timestamp without time zone.
fn without_zone(text: &str) -> &str {
    let Some(clock) = text.find(':') else { return text };
    text[clock..].find(['+', '-', 'Z']).map_or(text, |offset| text[..clock + offset].trim_end())
}

fn malformed(text: &str, target: &DataType) -> Error {
    let state = if target.is_temporal() {
        SqlState::INVALID_DATETIME_FORMAT
    } else {
        SqlState::INVALID_TEXT_REPRESENTATION
    };
    Error::new(state, format!("invalid input syntax for type {}: \"{text}\"", types::name(target)))
}

fn bytea(text: &str) -> Option<Vec<u8>> {
    if let Some(hex) = text.strip_prefix("\\x") {
        let digits = hex.chars().filter(|c| !c.is_whitespace()).map(|c| c.to_digit(16));
        let digits = digits.collect::<Option<Vec<_>>>()?;
        let pairs = digits.chunks(2).map(|pair| Some((pair[0] * 16 + pair.get(1)?) as u8));
        return pairs.collect();
    }
    let mut bytes = Vec::new();
    let mut rest = text.as_bytes();
    loop {
        let (byte, after) = match rest {
            [] => return Some(bytes),
            [b'\\', b'\\', after @ ..] => (b'\\', after),
            [b'\\', a @ b'0'..=b'3', b @ b'0'..=b'7', c @ b'0'..=b'7', after @ ..] => {
                ((a - b'0') * 64 + (b - b'0') * 8 + (c - b'0'), after)
            }
            [b'\\', ..] => return None,
            [byte, after @ ..] => (*byte, after),
        };
        bytes.push(byte);
        rest = after;
    }
}

fn array(text: &str, element: &DataType) -> Result<Option<ScalarValue>> {
    let Some(items) = split(text) else { return Ok(None) };
    let values =
        items.iter().map(|item| item.as_ref().map_or(Ok(ScalarValue::Null), |item| parse(item, element)));
    types::list(values.collect::<Result<_>>()?, element).map(Some)
}

/// A value as a cast to `text` gives it.
pub(super) fn print(value: &ScalarValue) -> Result<Option<String>> {
    let zone: Tz = match value {
        ScalarValue::Boolean(truth) => return Ok(truth.map(|truth| truth.to_string())),
        ScalarValue::TimestampMicrosecond(_, Some(zone)) => zone.parse()?,
        _ => "+00:00".parse()?,
    };
    let value = value.cast_to(&types::presented(&value.data_type()))?.to_array()?;
    let mut text = BytesMut::new();
    Ok(put_text(&value, 0, &zone, &mut text)?.then(|| String::from_utf8_lossy(&text).into_owned()))
}
