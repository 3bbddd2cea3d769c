//! What a user can say about a CSV file.

use std::fmt;

use serde::{Deserialize, Serialize};

/// How a CSV file is written. On reading, whatever is not given is recognised from the file.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct CsvOptions {
    /// The name of the file's encoding.
    pub encoding: Option<String>,
    /// The ASCII character between cells.
    pub separator: Option<u8>,
    pub decimal: Option<DecimalMark>,
    /// Only for reading: dates are written as ISO 8601.
    pub date_order: Option<DateOrder>,
    /// Whether no row names the columns.
    pub no_header: bool,
    /// Only for reading: how many lines come before the header, or before the data if there is none.
    pub skip_lines: Option<u64>,
    /// Whether text that a spreadsheet would run as a formula has an apostrophe before it.
    pub spreadsheet_safe: bool,
}

/// What stands between the whole part of a number and its decimals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum DecimalMark {
    Point,
    Comma,
}

/// How a date such as 01/02/2024 is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
}

impl DecimalMark {
    pub(super) fn character(self) -> char {
        match self {
            DecimalMark::Point => '.',
            DecimalMark::Comma => ',',
        }
    }
}

impl fmt::Display for DecimalMark {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            DecimalMark::Point => "point",
            DecimalMark::Comma => "comma",
        })
    }
}
