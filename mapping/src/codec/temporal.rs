//! Dates and times, spelled by a pattern in text or in digits, or counted in milliseconds.

use std::fmt::Write;

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, NaiveTime, Timelike};
use espalier_definitions::layout::{Format, Pattern, PatternPart, Temporal};

use super::text;

/// A year of two digits is one of the hundred that start here, unless the sign gives its century.
const FIRST_YEAR: i32 = 1950;

const MONTHS: [&str; 12] =
    ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"];

/// What the bytes of a date or time say.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Reading {
    /// A time alone is on the first day of 1970.
    Moment(NaiveDateTime),
    /// Blanks, or a date of zeros: how programs say that there is none.
    Unset,
    Invalid,
}

/// Reads a field. `scratch` saves an allocation for each value.
pub(crate) fn read(temporal: &Temporal, bytes: &[u8], scratch: &mut String) -> Reading {
    scratch.clear();
    let mut century = None;
    let pattern = match (&*temporal.carrier, &temporal.pattern) {
        (Format::Text(format), Some(pattern)) if text::append(format, bytes, scratch) => pattern,
        (Format::Number(number), pattern) => {
            let Some(units) = number.read(bytes) else {
                let blank = [0, b' ', 0x40].iter().any(|blank| bytes.iter().all(|byte| byte == blank));
                return if blank { Reading::Unset } else { Reading::Invalid };
            };
            let Some(pattern) = pattern else { return from_milliseconds(units) };
            century =
                temporal.centuries.map(|(positive, negative)| if units < 0 { negative } else { positive });
            let digits = if century.is_some() { units.abs() } else { units };
            let _ = write!(scratch, "{digits:0width$}", width = pattern.width());
            pattern
        }
        _ => return Reading::Invalid,
    };
    match parse(pattern, scratch, century) {
        Some(moment) => Reading::Moment(moment),
        None if scratch.chars().all(|c| c == '0' || pattern.parts.contains(&PatternPart::Literal(c))) => {
            Reading::Unset
        }
        None => Reading::Invalid,
    }
}

fn from_milliseconds(units: i128) -> Reading {
    let moment = i64::try_from(units).ok().and_then(DateTime::from_timestamp_millis);
    moment
        .filter(|moment| (1..=9999).contains(&moment.year()))
        .map_or(Reading::Invalid, |moment| Reading::Moment(moment.naive_utc()))
}

fn parse(pattern: &Pattern, mut rest: &str, century: Option<u8>) -> Option<NaiveDateTime> {
    let (mut year, mut month, mut day, mut ordinal) = (1970, 1, 1, None);
    let (mut hour, mut minute, mut second, mut micros) = (0, 0, 0, 0);
    for part in &pattern.parts {
        if let PatternPart::Literal(literal) = part {
            rest = rest.strip_prefix(*literal)?;
            continue;
        }
        let (piece, after) = rest.split_at_checked(part.width())?;
        rest = after;
        let number = || piece.chars().try_fold(0, |number, digit| Some(number * 10 + digit.to_digit(10)?));
        match part {
            PatternPart::Year => year = number().filter(|year| *year > 0)? as i32,
            PatternPart::YearOfCentury => year = full_year(number()? as i32, century),
            PatternPart::Month => month = number()?,
            PatternPart::MonthName => {
                month = 1 + MONTHS.iter().position(|name| name.eq_ignore_ascii_case(piece))? as u32
            }
            PatternPart::Day => day = number()?,
            PatternPart::DayOfYear => ordinal = Some(number()?),
            PatternPart::Hour => hour = number()?,
            PatternPart::Minute => minute = number()?,
            PatternPart::Second => second = number()?,
            PatternPart::Fraction(decimals) => micros = number()? * 10u32.pow(6 - *decimals as u32),
            PatternPart::Literal(_) => {}
        }
    }
    let date =
        ordinal.map_or(NaiveDate::from_ymd_opt(year, month, day), |day| NaiveDate::from_yo_opt(year, day))?;
    Some(date.and_time(NaiveTime::from_hms_micro_opt(hour, minute, second, micros)?))
        .filter(|_| rest.is_empty())
}

fn full_year(year: i32, century: Option<u8>) -> i32 {
    century
        .map_or(FIRST_YEAR + (year - FIRST_YEAR).rem_euclid(100), |century| i32::from(century) * 100 + year)
}

/// Stores `moment`, less the decimals of a second that the field has no room for. Returns false if anything
/// else would be lost.
pub(super) fn write(temporal: &Temporal, moment: NaiveDateTime, bytes: &mut [u8]) -> bool {
    let written = match (&*temporal.carrier, &temporal.pattern) {
        (Format::Text(format), Some(pattern)) => format.write(&spell(pattern, moment), bytes) == Some(true),
        (Format::Number(number), Some(pattern)) => {
            let negative =
                temporal.centuries.is_some_and(|(positive, _)| moment.year() / 100 != i32::from(positive));
            let sign = if negative { -1 } else { 1 };
            spell(pattern, moment).parse::<i128>().is_ok_and(|digits| number.write(sign * digits, bytes))
        }
        (Format::Number(number), None) => {
            number.write(i128::from(moment.and_utc().timestamp_millis()), bytes)
        }
        _ => false,
    };
    let whole = |moment: NaiveDateTime| moment.with_nanosecond(0);
    written
        && matches!(read(temporal, bytes, &mut String::new()), Reading::Moment(stored) if whole(stored) == whole(moment))
}

fn spell(pattern: &Pattern, moment: NaiveDateTime) -> String {
    let mut text = String::new();
    for part in &pattern.parts {
        let number = match part {
            PatternPart::Year => moment.year().unsigned_abs(),
            PatternPart::YearOfCentury => moment.year().unsigned_abs() % 100,
            PatternPart::Month => moment.month(),
            PatternPart::Day => moment.day(),
            PatternPart::DayOfYear => moment.ordinal(),
            PatternPart::Hour => moment.hour(),
            PatternPart::Minute => moment.minute(),
            PatternPart::Second => moment.second(),
            PatternPart::Fraction(decimals) => moment.nanosecond() / 10u32.pow(9 - *decimals as u32),
            PatternPart::MonthName => {
                text.push_str(MONTHS[moment.month0() as usize]);
                continue;
            }
            PatternPart::Literal(literal) => {
                text.push(*literal);
                continue;
            }
        };
        let _ = write!(text, "{number:0width$}", width = part.width());
    }
    text
}

/// The moment that stands for a time alone.
pub(super) fn on_first_day(time: NaiveTime) -> NaiveDateTime {
    DateTime::UNIX_EPOCH.date_naive().and_time(time)
}
