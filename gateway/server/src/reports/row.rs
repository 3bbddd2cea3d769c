//! The columns and values of reports.

use std::time::SystemTime;

use chrono::{DateTime, Utc};
use espalier_mapping::SqlType;

pub(super) const COUNT: SqlType = SqlType::BigInt;
pub(super) const TEXT: SqlType = SqlType::Varchar(4096);
pub(super) const TIME: SqlType = SqlType::Timestamp;

/// A row of values that print as their columns' types expect.
macro_rules! row {
    ($($value:expr),* $(,)?) => { vec![$(Some($value.to_string())),*] };
}
pub(super) use row;

pub(super) fn utc(time: SystemTime) -> String {
    DateTime::<Utc>::from(time).format("%Y-%m-%d %H:%M:%S%.6f").to_string()
}
