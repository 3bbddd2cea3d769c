//! The text of a cell as a value of its column.

use std::borrow::Cow;

use super::options::{CsvOptions, DateOrder, DecimalMark};
use super::record::Cell;
use super::{date, number};
use crate::codec::{SqlType, Value};
use crate::input::{self, Fault, shown};

/// What databases and statistics programs write for a missing number or date.
const NULLS: [&str; 5] = ["NULL", "\\N", "NA", "N/A", "#N/A"];

/// How one file writes its values.
pub(super) struct Spelling {
    decimal: Option<DecimalMark>,
    date_order: Option<DateOrder>,
    commas_separate: bool,
    spreadsheet_safe: bool,
    plain: String,
}

fn is_number(sql_type: &SqlType) -> bool {
    matches!(
        sql_type,
        SqlType::SmallInt | SqlType::Integer | SqlType::BigInt | SqlType::Numeric { .. } | SqlType::Double
    )
}

fn is_date(sql_type: &SqlType) -> bool {
    matches!(sql_type, SqlType::Date | SqlType::Timestamp)
}

/// Whether a spreadsheet would run `text`, once any apostrophes that guard it are gone.
pub(super) fn is_formula(text: &str) -> bool {
    let text = text.trim_start_matches('\'');
    text.starts_with(['\t', '\r', '\n'])
        || text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
}

/// Whether `text` is what a spreadsheet puts at the start of a row of sums.
pub(super) fn is_total(text: &str) -> bool {
    let word = text.trim_end_matches(':');
    ["total", "totals", "grand total", "sum", "summe", "gesamt", "totale", "totaal"]
        .iter()
        .any(|total| total.eq_ignore_ascii_case(word))
}

impl Spelling {
    pub(super) fn new(options: &CsvOptions, separator: u8) -> Spelling {
        let CsvOptions { decimal, date_order, spreadsheet_safe, .. } = *options;
        Spelling {
            decimal,
            date_order,
            commas_separate: separator == b',',
            spreadsheet_safe,
            plain: String::new(),
        }
    }

    /// Whether it is still open how values of this type are written.
    pub(super) fn is_open(&self, sql_type: &SqlType) -> bool {
        is_number(sql_type) && self.decimal.is_none() || is_date(sql_type) && self.date_order.is_none()
    }

    /// Learns from a cell that can be read in only one way.
    pub(super) fn learn(&mut self, text: &str, sql_type: &SqlType) {
        if is_number(sql_type) {
            self.decimal = self.decimal.or_else(|| number::evidence(text));
        } else if is_date(sql_type) {
            self.date_order = self.date_order.or_else(|| date::evidence(text));
        }
    }

    pub(super) fn value(&mut self, cell: Cell<'_>, sql_type: &SqlType) -> Result<Value, Fault> {
        if let SqlType::Varchar(_) = sql_type {
            let guarded =
                cell.text.strip_prefix('\'').filter(|rest| self.spreadsheet_safe && is_formula(rest));
            return Ok(match guarded.unwrap_or(cell.text) {
                "" if !cell.quoted => Value::Null,
                text => Value::from(text),
            });
        }
        let text = narrow(cell.text.trim());
        match sql_type {
            _ if text.is_empty() || NULLS.iter().any(|null| null.eq_ignore_ascii_case(&text)) => {
                Ok(Value::Null)
            }
            SqlType::Double if text.ends_with("Infinity") || text == "NaN" => input::parse(&text, sql_type),
            _ if is_number(sql_type) => {
                // Those who write a decimal comma do not separate cells with it, unless they quote.
                let usual = (self.commas_separate && !text.contains(',')).then_some(DecimalMark::Point);
                number::normalise(
                    &text,
                    self.decimal.or(usual),
                    *sql_type != SqlType::Double,
                    &mut self.plain,
                )?;
                input::parse(&self.plain, sql_type)
            }
            _ if is_date(sql_type) => Ok(Value::Timestamp(date::timestamp(&text, self.date_order)?)),
            SqlType::Time => Ok(Value::Time(date::time(&text)?)),
            SqlType::Bytea(_) if !text.starts_with("\\x") => {
                Err(Fault::new(format!("{} is not bytes", shown(&text)))
                    .help("write them in hexadecimal, as in \\x00c1"))
            }
            SqlType::Array(..) => input::parse(cell.text, sql_type),
            _ => input::parse(&text, sql_type),
        }
    }
}

/// `text` with the full-width digits and signs of East Asian keyboards as ASCII.
fn narrow(text: &str) -> Cow<'_, str> {
    const WIDE: u32 = '！' as u32 - '!' as u32;
    let narrow = |c: char| {
        if ('！'..='～').contains(&c) { char::from_u32(u32::from(c) - WIDE).unwrap_or(c) } else { c }
    };
    if text.is_ascii() { Cow::Borrowed(text) } else { Cow::Owned(text.chars().map(narrow).collect()) }
}
