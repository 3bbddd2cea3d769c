//! Writing a table as CSV.

use std::fmt::Write as _;
use std::io::Write;

use super::cell::{is_formula, is_total};
use super::encoding;
use super::options::{CsvOptions, DecimalMark};
use crate::codec::Value;
use crate::flat::rows::Rows;
use crate::input::{Charset, Error};

pub(crate) fn write(rows: &mut Rows<'_>, out: &mut impl Write, options: &CsvOptions) -> Result<(), Error> {
    let charset = options.encoding.as_deref().map_or(Ok(Charset::UTF_8), encoding::named)?;
    let decimal_comma = options.decimal == Some(DecimalMark::Comma);
    let separator = char::from(options.separator.unwrap_or(if decimal_comma { b';' } else { b',' }));
    let mut line = Line {
        separator,
        decimal_comma,
        spreadsheet_safe: options.spreadsheet_safe,
        text: String::new(),
        cell: String::new(),
    };
    // Without the mark, Excel takes UTF-8 for the local code page.
    if charset.is_utf16() || charset == Charset::UTF_8 && options.spreadsheet_safe {
        encoding::write("\u{feff}", charset, out)?;
    }
    if !options.no_header {
        let names: Vec<Value> =
            rows.table().columns.iter().map(|column| Value::from(column.name.as_str())).collect();
        encoding::write(line.of(&names), charset, out)?;
    }
    rows.each_row(|values| encoding::write(line.of(values), charset, out))
}

struct Line {
    separator: char,
    decimal_comma: bool,
    spreadsheet_safe: bool,
    text: String,
    cell: String,
}

impl Line {
    fn of(&mut self, values: &[Value]) -> &str {
        self.text.clear();
        // A row of nothing but separators would be passed over when it is read.
        let is_blank = |value: &Value| {
            matches!(value, Value::Null) || matches!(value, Value::Text(text) if text.is_empty())
        };
        let all_blank = values.iter().all(is_blank);
        for (index, value) in values.iter().enumerate() {
            self.text.extend((index > 0).then_some(self.separator));
            self.spell(value);
            self.push_cell(all_blank && index == 0);
        }
        self.text.push('\n');
        &self.text
    }

    fn spell(&mut self, value: &Value) {
        self.cell.clear();
        if matches!(value, Value::Text(text) if self.spreadsheet_safe && is_formula(text)) {
            self.cell.push('\'');
        }
        let _ = write!(self.cell, "{value}");
        if self.decimal_comma && matches!(value, Value::Decimal(_) | Value::Float(_)) {
            self.cell = self.cell.replace('.', ",");
        }
    }

    fn push_cell(&mut self, force_quotes: bool) {
        let cell = self.cell.as_str();
        // A spreadsheet may split at another separator than ours, and find a formula there.
        let is_special = |c: char| {
            c == self.separator || c == '"' || c.is_control() || self.spreadsheet_safe && ",;".contains(c)
        };
        let is_misread = cell.starts_with([' ', '`']) || cell.ends_with(' ') || is_total(cell);
        if force_quotes || is_misread || cell.contains(is_special) {
            self.text.extend(["\"", &cell.replace('"', "\"\""), "\""]);
        } else {
            self.text.push_str(cell);
        }
    }
}
