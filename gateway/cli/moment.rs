//! Times as users type and read them.

use std::time::SystemTime;

use chrono::{DateTime, Local, MappedLocalTime, NaiveDateTime, SecondsFormat};

/// Reads a date and time, as ISO 8601, `date` or psql write it. Without an offset it is local.
pub(crate) fn parse(text: &str) -> Result<SystemTime, String> {
    let text = text.trim().replacen('T', " ", usize::from(text.trim().as_bytes().get(10) == Some(&b'T')));
    let text = text.replace(',', ".").replace("UTC", "Z");
    let formats = ["%Y-%m-%d %H:%M:%S%.f", "%Y-%m-%d %H:%M"];
    if let Some(time) =
        formats.iter().find_map(|format| DateTime::parse_from_str(&text, &format!("{format} %#z")).ok())
    {
        return Ok(time.into());
    }
    let local = formats.iter().find_map(|format| NaiveDateTime::parse_from_str(&text, format).ok());
    match local.map(|local| local.and_local_timezone(Local)) {
        Some(MappedLocalTime::Single(time)) => Ok(time.into()),
        Some(_) => {
            Err("the clocks changed at that local time; add its offset from UTC, such as +01:00".into())
        }
        None => {
            Err("write a date and a time, such as \"2026-03-01 14:05:00\" or 2026-03-01T13:05:00.25Z".into())
        }
    }
}

/// In local time with its offset, to the microsecond, so that [`parse`] gives the same moment back.
pub(crate) fn show(time: SystemTime) -> String {
    DateTime::<Local>::from(time).to_rfc3339_opts(SecondsFormat::Micros, true)
}
