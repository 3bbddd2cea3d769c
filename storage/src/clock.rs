//! Times as they are stored: microseconds since 1970.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

/// The end of the year 9999. Those who show a time as a date cannot take every later one.
const LATEST_US: u64 = 253_402_300_799_999_999;

pub(crate) fn now_us() -> u64 {
    to_us(SystemTime::now())
}

pub(crate) fn to_us(time: SystemTime) -> u64 {
    time.duration_since(UNIX_EPOCH).map_or(0, |since| since.as_micros().try_into().unwrap_or(u64::MAX))
}

pub(crate) fn from_us(time_us: u64) -> SystemTime {
    UNIX_EPOCH + Duration::from_micros(time_us.min(LATEST_US))
}

/// Days since 1970.
pub(crate) fn today() -> u32 {
    (now_us() / 86_400_000_000) as u32
}
