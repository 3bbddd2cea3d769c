//! The options of `load` and `unload` that say what a file holds and how it is written.

use std::path::Path;

use espalier_mapping::files::{CsvOptions, DateOrder, DecimalMark, Format};
use espalier_server::jobs::load::{FileForm, Kind};

#[derive(Clone, Copy, clap::ValueEnum)]
enum Named {
    Hd,
    Csv,
    Tsv,
    Parquet,
    Xml,
}

#[derive(clap::Args)]
pub(crate) struct Content {
    /// The segment type of a CSV or Parquet file, or the one at the top of each XML document
    #[arg(long, value_name = "NAME")]
    segment: Option<String>,

    /// The file's format, if its extension does not say
    #[arg(long, ignore_case = true)]
    format: Option<Named>,
}

impl Content {
    pub(crate) fn form(self, file: &Path, csv: impl Into<CsvOptions>) -> FileForm {
        let named = self.format.map(|named| match named {
            Named::Hd => Kind::Hd,
            Named::Csv => Kind::Other(Format::Csv),
            Named::Tsv => Kind::Other(Format::Tsv),
            Named::Parquet => Kind::Other(Format::Parquet),
            Named::Xml => Kind::Other(Format::Xml),
        });
        FileForm {
            kind: named.or(Format::of_name(file).map(Kind::Other)),
            segment: self.segment,
            csv: csv.into(),
        }
    }
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Decimal {
    #[value(alias = ".")]
    Point,
    #[value(alias = ",")]
    Comma,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Order {
    Dmy,
    Mdy,
}

// What both directions have.
#[derive(clap::Args)]
#[command(next_help_heading = "CSV")]
pub(crate) struct CsvOutput {
    /// The file's encoding, such as utf-8, windows-1252 or cp037
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,

    /// The character between cells, or `tab`
    #[arg(long, value_name = "CHAR", value_parser = separator)]
    separator: Option<u8>,

    /// What comes before the decimals of a number
    #[arg(long, value_name = "MARK", ignore_case = true)]
    decimal: Option<Decimal>,

    /// No row names the columns: they are in the table's order
    #[arg(long)]
    no_header: bool,

    /// Text that a spreadsheet would run as a formula has an apostrophe before it
    #[arg(long)]
    spreadsheet_safe: bool,
}

// What is not given here is recognised from the file.
#[derive(clap::Args)]
#[command(next_help_heading = "CSV")]
pub(crate) struct CsvInput {
    #[command(flatten)]
    common: CsvOutput,

    /// How many lines come before the header, or before the data if there is none
    #[arg(long, value_name = "N")]
    skip_lines: Option<u64>,

    /// Whether a date such as 01/02/2024 has its day or its month first
    #[arg(long, value_name = "ORDER", ignore_case = true)]
    date_order: Option<Order>,
}

fn separator(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        [byte] if !byte.is_ascii_alphanumeric() && !b"\"\r\n ".contains(byte) => Ok(*byte),
        _ => Err("give `tab`, or one ASCII character that is no letter, digit, quote, blank or line end"),
    }
}

impl From<CsvOutput> for CsvOptions {
    fn from(given: CsvOutput) -> CsvOptions {
        CsvOptions {
            encoding: given.encoding,
            separator: given.separator,
            decimal: given.decimal.map(|mark| match mark {
                Decimal::Point => DecimalMark::Point,
                Decimal::Comma => DecimalMark::Comma,
            }),
            no_header: given.no_header,
            spreadsheet_safe: given.spreadsheet_safe,
            ..CsvOptions::default()
        }
    }
}

impl From<CsvInput> for CsvOptions {
    fn from(given: CsvInput) -> CsvOptions {
        let date_order = given.date_order.map(|order| match order {
            Order::Dmy => DateOrder::DayFirst,
            Order::Mdy => DateOrder::MonthFirst,
        });
        CsvOptions { skip_lines: given.skip_lines, date_order, ..given.common.into() }
    }
}
