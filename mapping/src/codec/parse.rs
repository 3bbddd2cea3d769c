//! Values from PostgreSQL's text forms.

use std::iter::Peekable;
use std::str::Chars;

use chrono::{NaiveDate, NaiveDateTime, NaiveTime, Timelike};

use super::{Decimal, Misfit, SqlType, Value};

impl SqlType {
    /// The value that `text` spells. Whether it fits a field shows when it is stored.
    pub fn parse(&self, text: &str) -> Result<Value, Misfit> {
        let trimmed = text.trim();
        let value = match self {
            SqlType::Varchar(_) => Some(Value::Text(text.to_owned())),
            SqlType::Boolean => boolean(trimmed).map(Value::Boolean),
            SqlType::SmallInt | SqlType::Integer | SqlType::BigInt => integer(trimmed),
            SqlType::Numeric { .. } => Decimal::parse(trimmed).map(Value::Decimal),
            SqlType::Double => float(trimmed).map(Value::Float),
            SqlType::Bytea(_) => bytes(text).map(Value::Bytes),
            SqlType::Date => timestamp(trimmed).map(|moment| Value::Date(moment.date())),
            SqlType::Time => time(trimmed).map(Value::Time),
            SqlType::Timestamp => timestamp(trimmed).map(Value::Timestamp),
            SqlType::Array(element, _) => {
                let mut characters = trimmed.chars().peekable();
                array(element, &mut characters)?.filter(|_| characters.next().is_none())
            }
        };
        value.ok_or_else(|| Misfit::Syntax { text: text.chars().take(100).collect(), sql_type: self.clone() })
    }
}

fn boolean(text: &str) -> Option<bool> {
    match text.to_ascii_lowercase().as_str() {
        "t" | "true" | "y" | "yes" | "on" | "1" => Some(true),
        "f" | "false" | "n" | "no" | "off" | "0" => Some(false),
        _ => None,
    }
}

/// Rust reads digits that are out of range as an infinity.
fn float(text: &str) -> Option<f64> {
    text.parse().ok().filter(|float: &f64| float.is_finite() || !text.contains(|c: char| c.is_ascii_digit()))
}

/// A whole number. One that no `bigint` holds is kept, so that the error can be about its size.
fn integer(text: &str) -> Option<Value> {
    let large = || Decimal::parse(text).filter(|_| !text.contains(['.', 'e', 'E'])).map(Value::Decimal);
    text.parse().ok().map(Value::Integer).or_else(large)
}

fn bytes(text: &str) -> Option<Vec<u8>> {
    if let Some(digits) = text.strip_prefix("\\x") {
        let halves: Vec<u32> =
            digits.chars().filter(|c| !c.is_whitespace()).map(|c| c.to_digit(16)).collect::<Option<_>>()?;
        return halves.chunks(2).map(|pair| Some((pair[0] << 4 | pair.get(1)?) as u8)).collect();
    }
    let (mut rest, mut bytes) = (text.as_bytes(), Vec::new());
    while let Some(first) = rest.first() {
        let (byte, used) = match rest {
            [b'\\', b'\\', ..] => (b'\\', 2),
            [b'\\', high @ b'0'..=b'3', middle @ b'0'..=b'7', low @ b'0'..=b'7', ..] => {
                ((high & 3) << 6 | (middle & 7) << 3 | low & 7, 4)
            }
            [b'\\', ..] => return None,
            _ => (*first, 1),
        };
        bytes.push(byte);
        rest = &rest[used..];
    }
    Some(bytes)
}

fn time(text: &str) -> Option<NaiveTime> {
    let time =
        ["%H:%M:%S%.f", "%H:%M"].iter().find_map(|format| NaiveTime::parse_from_str(text, format).ok());
    time.filter(|time| time.nanosecond() < 1_000_000_000)
}

/// An ISO date, with or without a time. As in PostgreSQL, a time zone after either is ignored.
fn timestamp(text: &str) -> Option<NaiveDateTime> {
    let (date, rest) = text.split_at(text.find([' ', 'T', '+', 'Z']).unwrap_or(text.len()));
    // A year of fewer digits would be taken for one of the first century.
    let date = NaiveDate::parse_from_str(date, "%Y-%m-%d").ok().filter(|_| date.find('-') == Some(4))?;
    let rest = rest.trim_start_matches([' ', 'T']);
    let (clock, zone) = rest.split_at(rest.find(['+', '-', 'Z']).unwrap_or(rest.len()));
    let zoned = zone.chars().skip(1).all(|c| c.is_ascii_digit() || c == ':');
    let time = if clock.is_empty() { NaiveTime::MIN } else { time(clock.trim_end())? };
    zoned.then(|| date.and_time(time))
}

/// Reads `{…}`. It nests only as deep as the type does. `None` is text that is no array.
fn array(element: &SqlType, characters: &mut Peekable<Chars>) -> Result<Option<Value>, Misfit> {
    if characters.next() != Some('{') {
        return Ok(None);
    }
    let mut elements = Vec::new();
    loop {
        skip_spaces(characters);
        if elements.is_empty() && characters.next_if_eq(&'}').is_some() {
            return Ok(Some(Value::Array(elements)));
        }
        let value = match element {
            SqlType::Array(inner, _) => array(inner, characters)?,
            _ => array_element(characters)
                .map(|text| text.map_or(Ok(Value::Null), |text| element.parse(&text)))
                .transpose()?,
        };
        let Some(value) = value else { return Ok(None) };
        elements.push(value);
        skip_spaces(characters);
        match characters.next() {
            Some(',') => {}
            Some('}') => return Ok(Some(Value::Array(elements))),
            _ => return Ok(None),
        }
    }
}

/// The text of one element, which is `Some(None)` for NULL.
fn array_element(characters: &mut Peekable<Chars>) -> Option<Option<String>> {
    let quoted = characters.next_if_eq(&'"').is_some();
    let mut text = String::new();
    while let Some(character) = characters.next_if(|c| *c != '"' && (quoted || !"{},".contains(*c))) {
        text.push(if character == '\\' { characters.next()? } else { character });
    }
    if quoted {
        return characters.next().map(|_| Some(text));
    }
    let text = text.trim_end();
    (!text.is_empty()).then(|| (!text.eq_ignore_ascii_case("null")).then(|| text.to_owned()))
}

fn skip_spaces(characters: &mut Peekable<Chars>) {
    while characters.next_if(|c| c.is_whitespace()).is_some() {}
}
