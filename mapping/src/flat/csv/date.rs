//! Dates and times as people and spreadsheets write them.

use chrono::{Month, NaiveDate, NaiveDateTime, NaiveTime};

use super::options::DateOrder;
use crate::input::{Fault, shown};

/// The three parts of the date at the start of `text`, and what follows them.
fn parts(text: &str) -> Option<([&str; 3], &str)> {
    if let Some((digits, rest)) =
        text.split_at_checked(8).filter(|(digits, _)| digits.bytes().all(|b| b.is_ascii_digit()))
    {
        return Some(([&digits[..4], &digits[4..6], &digits[6..]], rest));
    }
    let (mut parts, mut rest) = ([""; 3], text);
    for part in &mut parts {
        rest = rest.trim_start_matches(['-', '/', '.', ' ', ',']);
        let is_number = rest.chars().next()?.is_ascii_digit();
        let end = rest.find(|c: char| !c.is_ascii_alphanumeric() || c.is_ascii_digit() != is_number);
        (*part, rest) = rest.split_at(end.unwrap_or(rest.len()));
    }
    Some((parts, rest))
}

/// The order of day and month, if `text` is a date in only one of them.
pub(super) fn evidence(text: &str) -> Option<DateOrder> {
    let ([first, second, year], _) = parts(text)?;
    match (first.parse::<u8>().ok()?, second.parse::<u8>().ok()?) {
        _ if year.len() != 4 => None,
        (13.., ..=12) => Some(DateOrder::DayFirst),
        (..=12, 13..) => Some(DateOrder::MonthFirst),
        _ => None,
    }
}

/// Reads a date, perhaps with a time of day.
pub(super) fn timestamp(text: &str, order: Option<DateOrder>) -> Result<NaiveDateTime, Fault> {
    let refused = |cause: &str| Fault::new(format!("{} {cause}", shown(text)));
    let invalid =
        || refused("is not a date").help("write dates as 2024-01-31, not as a spreadsheet's day numbers");
    let ([first, second, third], rest) = parts(text).ok_or_else(invalid)?;
    let is_word = |part: &str| part.starts_with(|c: char| c.is_ascii_alphabetic());
    // Nobody who puts the month first writes points between the parts.
    let order = order.or(text[..text.len() - rest.len()].contains('.').then_some(DateOrder::DayFirst));
    let [year, month, day] = match order {
        _ if first.len() == 4 && !is_word(first) => [first, second, third],
        _ if third.len() != 4 => {
            return Err(refused("has no year of four digits").help("write dates as 2024-01-31"));
        }
        _ if is_word(first) => [third, first, second],
        _ if is_word(second) || first == second => [third, second, first],
        Some(DateOrder::DayFirst) => [third, second, first],
        Some(DateOrder::MonthFirst) => [third, first, second],
        None => {
            let fault = refused("may have its day or its month first");
            return Err(fault.help("say which with --date-order dmy or --date-order mdy"));
        }
    };
    let month = month.parse().ok().or_else(|| Some(month.parse::<Month>().ok()?.number_from_month()));
    let date =
        (|| NaiveDate::from_ymd_opt(year.parse().ok()?, month?, day.parse().ok()?))().ok_or_else(invalid)?;
    match rest.trim_start_matches(['T', ' ', ',']) {
        "" => Ok(date.and_time(NaiveTime::MIN)),
        rest => Ok(date.and_time(time(rest)?)),
    }
}

pub(super) fn time(text: &str) -> Result<NaiveTime, Fault> {
    let patterns = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S%.f %p", "%I:%M %p"];
    patterns.iter().find_map(|pattern| NaiveTime::parse_from_str(text, pattern).ok()).ok_or_else(|| {
        Fault::new(format!("{} is not a time of day", shown(text)))
            .help("write it as 13:45:00, with no time zone")
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str, order: Option<DateOrder>) -> String {
        timestamp(text, order).map_or_else(|fault| fault.to_string(), |value| value.to_string())
    }

    #[test]
    fn usual_spellings_are_read() {
        for text in [
            "2024-02-01",
            "20240201",
            "2024/2/1",
            "01.02.2024",
            "1 Feb 2024",
            "February 1, 2024",
            "01-FEB-2024",
        ] {
            assert_eq!(read(text, None), "2024-02-01 00:00:00", "{text}");
        }
        assert_eq!(read("2/1/2024 1:05 PM", evidence("1/31/2024")), "2024-02-01 13:05:00");
        assert_eq!(read("2/1/2024", evidence("31/1/2024")), "2024-01-02 00:00:00");
        assert_eq!(read("2024-02-01T03:04:05.25", None), "2024-02-01 03:04:05.250");
    }

    #[test]
    fn what_could_be_misread_is_refused() {
        assert!(read("01/02/2024", None).contains("--date-order"));
        assert!(read("01/02/24", Some(DateOrder::DayFirst)).contains("no year of four digits"));
        assert!(read("45323", None).contains("is not a date"));
        assert!(read("2023-02-29", None).contains("is not a date"));
        assert!(read("2024-02-01T03:04:05+02:00", None).contains("no time zone"));
    }
}
