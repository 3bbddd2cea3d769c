//! Dates, times and intervals as text, in the ISO date style and the `postgres` interval style.

use chrono::{DateTime, Datelike, NaiveDate, Offset, TimeZone};
use datafusion::arrow::array::timezone::Tz;

/// Binary dates count from 2000-01-01, and Arrow's from 1970-01-01.
pub(crate) const EPOCH_DAYS: i32 = 10_957;
/// The same distance, for timestamps.
pub(crate) const EPOCH_MICROS: i64 = EPOCH_DAYS as i64 * DAY_MICROS;

const SECOND_MICROS: i64 = 1_000_000;
const DAY_MICROS: i64 = 86_400 * SECOND_MICROS;

/// The day and its era, which goes last in the text. `None` beyond the calendar.
fn day_and_era(days: i32) -> Option<(String, &'static str)> {
    let date = NaiveDate::from_epoch_days(days)?;
    let (common_era, year) = date.year_ce();
    Some((format!("{year:04}-{:02}-{:02}", date.month(), date.day()), if common_era { "" } else { " BC" }))
}

fn infinity(negative: bool) -> String {
    if negative { "-infinity" } else { "infinity" }.to_owned()
}

/// A date, from days since 1970.
pub(crate) fn date_text(days: i32) -> String {
    day_and_era(days).map_or_else(|| infinity(days < 0), |(day, era)| day + era)
}

/// A time of day or a span of hours, from microseconds.
pub(crate) fn time_text(micros: u64) -> String {
    let seconds = micros / SECOND_MICROS as u64;
    let clock = format!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    match micros % SECOND_MICROS as u64 {
        0 => clock,
        fraction => format!("{clock}.{fraction:06}").trim_end_matches('0').to_owned(),
    }
}

/// A timestamp, from microseconds since 1970. With a zone it is an instant, shown in that zone.
pub(crate) fn timestamp_text(micros: i64, zone: Option<&Tz>) -> String {
    let Some(instant) = DateTime::from_timestamp_micros(micros) else { return infinity(micros < 0) };
    let offset = zone.map(|zone| zone.offset_from_utc_datetime(&instant.naive_utc()).fix().local_minus_utc());
    let local = micros + i64::from(offset.unwrap_or(0)) * SECOND_MICROS;
    let Some((day, era)) = day_and_era(local.div_euclid(DAY_MICROS) as i32) else {
        return infinity(micros < 0);
    };
    let clock = time_text(local.rem_euclid(DAY_MICROS).unsigned_abs());
    format!("{day} {clock}{}{era}", offset.map(offset_text).unwrap_or_default())
}

fn offset_text(seconds: i32) -> String {
    let clock = time_text(u64::from(seconds.unsigned_abs()) * SECOND_MICROS as u64);
    let short = clock.strip_suffix(":00:00").or(clock.strip_suffix(":00")).unwrap_or(&clock);
    format!("{}{short}", if seconds < 0 { '-' } else { '+' })
}

/// An interval, such as `1 year 2 mons -3 days +04:00:00`.
pub(crate) fn interval_text(months: i32, days: i32, micros: i64) -> String {
    let mut parts = Vec::new();
    let mut after_negative = false;
    for (count, unit) in [(months / 12, "year"), (months % 12, "mon"), (days, "day")] {
        if count != 0 {
            let sign = if after_negative && count > 0 { "+" } else { "" };
            parts.push(format!("{sign}{count} {unit}{}", if count == 1 { "" } else { "s" }));
            after_negative = count < 0;
        }
    }
    if micros != 0 || parts.is_empty() {
        let sign = match micros {
            ..0 => "-",
            _ if after_negative => "+",
            _ => "",
        };
        parts.push(format!("{sign}{}", time_text(micros.unsigned_abs())));
    }
    parts.join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn texts_are_postgresqls() {
        assert_eq!(date_text(EPOCH_DAYS), "2000-01-01");
        assert_eq!(date_text(-719_163), "0001-12-31 BC");
        assert_eq!(timestamp_text(EPOCH_MICROS + 500_000, None), "2000-01-01 00:00:00.5");
        let india: Tz = "Asia/Kolkata".parse().unwrap();
        assert_eq!(timestamp_text(EPOCH_MICROS, Some(&india)), "2000-01-01 05:30:00+05:30");
        assert_eq!(timestamp_text(0, Some(&"UTC".parse().unwrap())), "1970-01-01 00:00:00+00");
        assert_eq!(timestamp_text(i64::MAX, None), "infinity");
        assert_eq!(interval_text(14, -3, 4 * 3600 * SECOND_MICROS), "1 year 2 mons -3 days +04:00:00");
        assert_eq!(interval_text(0, 0, 0), "00:00:00");
    }
}
