//! Dates and times to and from text by PostgreSQL's templates, and the spans between them.

use chrono::{DateTime, Datelike, Months, NaiveDate, NaiveDateTime, Timelike};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::Expr;

use super::conversion::string;
use super::kernel::Kernel;
use crate::error::{Error, Result, SqlState};
use crate::query::types::{INTERVAL, TIMESTAMP};

const DAY_MICROS: i64 = 86_400_000_000;

/// The fields of a template, each before any that begins it, with the digits that it takes.
#[rustfmt::skip]
const FIELDS: &[(&str, usize)] = &[
    ("MONTH", 0), ("HH24", 2), ("HH12", 2), ("YYYY", 4), ("IYYY", 4), ("DDD", 3), ("DAY", 0), ("MON", 0),
    ("AM", 0), ("PM", 0), ("DD", 2), ("DY", 0), ("HH", 2), ("ID", 1), ("IW", 2), ("MI", 2), ("MM", 2), ("MS", 3),
    ("SS", 2), ("US", 6), ("WW", 2), ("YY", 2), ("D", 1), ("Q", 1),
];

#[rustfmt::skip]
const MONTHS: [&str; 12] = [
    "January", "February", "March", "April", "May", "June", "July", "August", "September", "October",
    "November", "December",
];

enum Piece<'a> {
    Literal(char),
    Field { name: &'static str, digits: usize, written: &'a str, padded: bool },
}

fn pieces(mut template: &str) -> Vec<Piece<'_>> {
    let starts =
        |text: &str, name: &str| text.get(..name.len()).is_some_and(|head| head.eq_ignore_ascii_case(name));
    let (mut pieces, mut padded, mut quoted) = (Vec::new(), true, false);
    while let Some(first) = template.chars().next() {
        let mut taken = first.len_utf8();
        if first == '"' {
            quoted = !quoted;
        } else if !quoted && starts(template, "FM") {
            (padded, taken) = (false, 2);
        } else if let Some(&(name, digits)) =
            FIELDS.iter().find(|(name, _)| !quoted && starts(template, name))
        {
            pieces.push(Piece::Field { name, digits, written: &template[..name.len()], padded });
            (padded, taken) = (true, name.len());
        } else {
            pieces.push(Piece::Literal(first));
        }
        template = &template[taken..];
    }
    pieces
}

fn moment(value: &ScalarValue) -> Result<NaiveDateTime> {
    let moment = match value {
        ScalarValue::TimestampMicrosecond(Some(micros), _) => DateTime::from_timestamp_micros(*micros),
        _ => None,
    };
    let out_of_range = || Error::new(SqlState::DATETIME_FIELD_OVERFLOW, "timestamp out of range");
    moment.map(|moment| moment.naive_utc()).ok_or_else(out_of_range)
}

/// `to_char(timestamp, template)`.
pub(in crate::query) fn to_char(arguments: Vec<Expr>) -> Expr {
    printing().call(arguments)
}

fn printing() -> Kernel {
    let kernel = Kernel::strict("to_char_timestamp", DataType::Utf8, |values, _| {
        let moment = moment(&values[0])?;
        let texts = pieces(string(&values[1])).into_iter().map(|piece| match piece {
            Piece::Literal(c) => c.to_string(),
            Piece::Field { name, digits: 0, written, padded } => word(moment, name, written, padded),
            Piece::Field { name, digits, padded: true, .. } => format!("{:0digits$}", figure(moment, name)),
            Piece::Field { name, .. } => figure(moment, name).to_string(),
        });
        Ok(texts.collect::<String>().into())
    });
    kernel.taking(&[TIMESTAMP, DataType::Utf8])
}

fn figure(moment: NaiveDateTime, field: &str) -> i64 {
    i64::from(match field {
        "YYYY" => return i64::from(moment.year()),
        "IYYY" => return i64::from(moment.iso_week().year()),
        "YY" => moment.year().unsigned_abs() % 100,
        "Q" => moment.month0() / 3 + 1,
        "MM" => moment.month(),
        "IW" => moment.iso_week().week(),
        "WW" => moment.ordinal0() / 7 + 1,
        "DDD" => moment.ordinal(),
        "DD" => moment.day(),
        "D" => moment.weekday().number_from_sunday(),
        "ID" => moment.weekday().number_from_monday(),
        "HH24" => moment.hour(),
        "HH" | "HH12" => moment.hour12().1,
        "MI" => moment.minute(),
        "SS" => moment.second(),
        "MS" => moment.nanosecond() / 1_000_000,
        _ => moment.nanosecond() / 1000,
    })
}

/// A name, in the case in which the template writes its field.
fn word(moment: NaiveDateTime, field: &str, written: &str, padded: bool) -> String {
    let (format, width) = match field {
        "MONTH" => ("%B", 9),
        "DAY" => ("%A", 9),
        "MON" => ("%b", 0),
        "DY" => ("%a", 0),
        _ => ("%p", 0),
    };
    let word =
        format!("{:width$}", moment.format(format).to_string(), width = if padded { width } else { 0 });
    match written {
        _ if written == field => word.to_uppercase(),
        _ if written.starts_with(char::is_lowercase) => word.to_lowercase(),
        _ => word,
    }
}

/// `to_timestamp(text, template)`, before it is given a time zone.
pub(in crate::query) fn to_timestamp(arguments: Vec<Expr>) -> Expr {
    parsing().call(arguments)
}

fn parsing() -> Kernel {
    let kernel = Kernel::strict("read_timestamp", TIMESTAMP, |values, _| {
        let moment = read(string(&values[0]), string(&values[1]))?;
        Ok(ScalarValue::TimestampMicrosecond(Some(moment.and_utc().timestamp_micros()), None))
    });
    kernel.taking(&[DataType::Utf8, DataType::Utf8])
}

#[derive(Default)]
struct Reading {
    year: Option<i32>,
    month: Option<u32>,
    day: Option<u32>,
    ordinal: Option<u32>,
    afternoon: Option<bool>,
    clock: [u32; 4],
}

fn read(text: &str, template: &str) -> Result<NaiveDateTime> {
    let (mut reading, mut rest) = (Reading::default(), text);
    for piece in pieces(template) {
        let Piece::Field { name, digits, .. } = piece else {
            rest = rest.strip_prefix(|c: char| !c.is_ascii_digit()).unwrap_or(rest);
            continue;
        };
        rest = rest.trim_start();
        if rest.is_empty() {
            break;
        }
        let taken =
            if digits == 0 { reading.word(name, rest) } else { reading.figure(name, digits, rest)? };
        rest = taken.and_then(|taken| rest.get(taken..)).ok_or_else(|| {
            Error::new(SqlState::INVALID_DATETIME_FORMAT, format!("invalid value \"{rest}\" for \"{name}\""))
        })?;
    }
    reading.moment().ok_or_else(|| {
        Error::new(
            SqlState::DATETIME_FIELD_OVERFLOW,
            format!("date/time field value out of range: \"{text}\""),
        )
    })
}

impl Reading {
    fn word(&mut self, field: &str, text: &str) -> Option<usize> {
        let starts = |word: &str| text.get(..word.len()).is_some_and(|head| head.eq_ignore_ascii_case(word));
        match field {
            "MONTH" | "MON" => {
                let name = |month: &'static str| if field == "MON" { &month[..3] } else { month };
                let index = MONTHS.iter().position(|month| starts(name(month)))?;
                self.month = Some(index as u32 + 1);
                Some(name(MONTHS[index]).len())
            }
            "AM" | "PM" => {
                self.afternoon = Some(starts("PM"));
                (starts("AM") || starts("PM")).then_some(2)
            }
            _ => Some(text.bytes().take_while(u8::is_ascii_alphabetic).count()),
        }
    }

    fn figure(&mut self, field: &str, digits: usize, text: &str) -> Result<Option<usize>> {
        let length = text.bytes().take(digits).take_while(u8::is_ascii_digit).count();
        let Ok(value) = text[..length].parse::<u32>() else { return Ok(None) };
        match field {
            "YYYY" => self.year = Some(value as i32),
            "YY" => self.year = Some(value as i32 + if value < 70 { 2000 } else { 1900 }),
            "MM" => self.month = Some(value),
            "DD" => self.day = Some(value),
            "DDD" => self.ordinal = Some(value),
            "HH24" | "HH12" | "HH" => self.clock[0] = value,
            "MI" => self.clock[1] = value,
            "SS" => self.clock[2] = value,
            "MS" | "US" => self.clock[3] = value * 10u32.pow(6 - length as u32),
            "D" | "Q" => {}
            _ => return Err(Error::unsupported(format!("reading the template field {field}"))),
        }
        Ok(Some(length))
    }

    fn moment(&self) -> Option<NaiveDateTime> {
        let year = self.year.unwrap_or(1);
        let date = match self.ordinal {
            Some(ordinal) => NaiveDate::from_yo_opt(year, ordinal)?,
            None => NaiveDate::from_ymd_opt(year, self.month.unwrap_or(1), self.day.unwrap_or(1))?,
        };
        let [hour, minute, second, micros] = self.clock;
        let hour = self.afternoon.map_or(hour, |afternoon| hour % 12 + if afternoon { 12 } else { 0 });
        date.and_hms_micro_opt(hour, minute, second, micros)
    }
}

/// `later - earlier` for timestamps: days and a time, with no months.
pub(in crate::query) fn difference(later: Expr, earlier: Expr) -> Expr {
    subtraction().call(vec![later, earlier])
}

fn subtraction() -> Kernel {
    Kernel::strict("subtract_timestamps", INTERVAL, |values, _| {
        Ok(span(0, moment(&values[0])?, moment(&values[1])?, 1))
    })
}

fn span(months: u32, later: NaiveDateTime, earlier: NaiveDateTime, sign: i32) -> ScalarValue {
    let micros = (later - earlier).num_microseconds().unwrap_or(i64::MAX) * i64::from(sign);
    ScalarValue::new_interval_mdn(
        months as i32 * sign,
        (micros / DAY_MICROS) as i32,
        micros % DAY_MICROS * 1000,
    )
}

/// `interval * factor`. As in PostgreSQL, a fraction of a month becomes days, and one of a day becomes time.
pub(in crate::query) fn scaled(interval: Expr, factor: Expr) -> Expr {
    scaling().call(vec![interval, factor])
}

fn scaling() -> Kernel {
    let kernel = Kernel::strict("multiply_interval", INTERVAL, |values, _| {
        let [ScalarValue::IntervalMonthDayNano(Some(span)), ScalarValue::Float64(Some(factor))] = values
        else {
            return Ok(ScalarValue::Null);
        };
        let months = f64::from(span.months) * factor;
        let days = f64::from(span.days) * factor + months.fract() * 30.0;
        let micros = ((span.nanoseconds / 1000) as f64 * factor + days.fract() * DAY_MICROS as f64).round();
        if !(months.abs().max(days.abs()) < f64::from(i32::MAX) && micros.abs() < (i64::MAX / 1000) as f64) {
            return Err(Error::new(SqlState::DATETIME_FIELD_OVERFLOW, "interval out of range"));
        }
        Ok(ScalarValue::new_interval_mdn(months as i32, days as i32, micros as i64 * 1000))
    });
    kernel.taking(&[INTERVAL, DataType::Float64])
}

/// The functions of this module that the planner calls.
pub(super) fn implied() -> Vec<Kernel> {
    vec![printing(), parsing(), subtraction(), scaling()]
}

/// The functions of this module that a statement can name.
pub(super) fn named() -> Vec<Kernel> {
    let age = Kernel::strict("age", INTERVAL, |values, _| Ok(age(moment(&values[0])?, moment(&values[1])?)));
    vec![age.taking(&[TIMESTAMP, TIMESTAMP])]
}

/// Whole months, then what is left. A month that is borrowed has the length of the earlier date's.
fn age(first: NaiveDateTime, second: NaiveDateTime) -> ScalarValue {
    let (later, earlier, sign) = if first >= second { (first, second, 1) } else { (second, first, -1) };
    let borrowed = (later.day(), later.time()) < (earlier.day(), earlier.time());
    let months = (later.year() - earlier.year()) * 12 + later.month() as i32 - earlier.month() as i32;
    let month_start = earlier.date().with_day(1).unwrap_or_default();
    let start = month_start.checked_add_months(Months::new(u32::from(borrowed))).unwrap_or(month_start);
    let end = start.checked_add_days(chrono::Days::new(u64::from(later.day0()))).unwrap_or(start);
    span((months - i32::from(borrowed)).unsigned_abs(), end.and_time(later.time()), earlier, sign)
}
