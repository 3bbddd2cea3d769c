//! Prints results as they come, as a table, CSV or JSON.

use std::fs::File;
use std::io::{self, BufWriter, Write};

use comfy_table::{CellAlignment, Table};
use espalier_sql::error::{Error, Result, SqlState};
use espalier_sql::{Column, Receiver, TextRow};
use serde::{Deserialize, Serialize};

use super::json;

/// A table is aligned this many rows at a time, so that a long one takes no more memory.
const PAGE_ROWS: usize = 1000;

/// Lines only between the columns and under the header, as psql draws them.
const TABLE_STYLE: &str = "     -+ |          ";

/// How results are printed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Format {
    Table,
    /// With a header. NULL is an empty field, and an empty text is `""`.
    Csv,
    /// An array of objects.
    Json,
}

pub(super) struct Printer {
    out: BufWriter<File>,
    format: Format,
    /// The columns of the result that is being printed.
    columns: Option<Vec<Column>>,
    page: Vec<TextRow>,
    count: u64,
    /// What statements without rows did, where that would spoil the format.
    pub(super) tags: Vec<String>,
    pub(super) warnings: Vec<Error>,
    pub(super) reader_gone: bool,
}

impl Printer {
    pub(super) fn new(out: File, format: Format) -> Self {
        let out = BufWriter::new(out);
        Self {
            out,
            format,
            columns: None,
            page: Vec::new(),
            count: 0,
            tags: Vec::new(),
            warnings: Vec::new(),
            reader_gone: false,
        }
    }

    fn checked(&mut self, written: io::Result<()>) -> Result<()> {
        written.map_err(|error| {
            self.reader_gone = error.kind() == io::ErrorKind::BrokenPipe;
            Error::new(SqlState::IO_ERROR, format!("cannot write the results: {error}"))
        })
    }

    fn print_page(&mut self) -> io::Result<()> {
        let columns = self.columns.as_deref().unwrap_or_default();
        let mut table = Table::new();
        table.load_preset(TABLE_STYLE).set_header(columns.iter().map(|column| printable(&column.name)));
        table.add_rows(
            self.page.drain(..).map(|row| row.into_iter().map(|value| printable(&value.unwrap_or_default()))),
        );
        for (drawn, _) in table.column_iter_mut().zip(columns).filter(|(_, column)| column.is_number()) {
            drawn.set_cell_alignment(CellAlignment::Right);
        }
        writeln!(self.out, "{}", table.trim_fmt())
    }

    fn print_end(&mut self, tag: &str) -> io::Result<()> {
        match (self.format, &self.columns) {
            (Format::Table, None) => writeln!(self.out, "{tag}")?,
            (_, None) => self.tags.push(tag.to_owned()),
            (Format::Table, Some(_)) => {
                if self.count == 0 || !self.page.is_empty() {
                    self.print_page()?;
                }
                writeln!(self.out, "({} row{})", self.count, if self.count == 1 { "" } else { "s" })?;
            }
            (Format::Csv, Some(_)) => {}
            (Format::Json, Some(_)) => writeln!(self.out, "{}", if self.count == 0 { "[]" } else { "\n]" })?,
        }
        (self.columns, self.count) = (None, 0);
        self.out.flush()
    }
}

/// Stored text must not steer the terminal.
fn printable(text: &str) -> String {
    let shown = |character: char| {
        if character.is_control() { character.escape_debug().to_string() } else { character.to_string() }
    };
    text.chars().map(shown).collect()
}

fn csv_line<'a>(values: impl Iterator<Item = Option<&'a str>>) -> String {
    let field = |value: Option<&str>| match value {
        Some(text) if text.is_empty() || text.contains([',', '"', '\n', '\r']) => {
            format!("\"{}\"", text.replace('"', "\"\""))
        }
        _ => value.unwrap_or_default().to_owned(),
    };
    values.map(field).collect::<Vec<_>>().join(",")
}

impl Receiver for Printer {
    fn columns(&mut self, columns: &[Column]) -> Result<()> {
        self.columns = Some(if self.format == Format::Json {
            json::distinctly_named(columns)
        } else {
            columns.to_vec()
        });
        let names = columns.iter().map(|column| Some(column.name.as_str()));
        let written =
            if self.format == Format::Csv { writeln!(self.out, "{}", csv_line(names)) } else { Ok(()) };
        self.checked(written)
    }

    fn row(&mut self, row: TextRow) -> Result<()> {
        self.count += 1;
        let written = match self.format {
            Format::Csv => writeln!(self.out, "{}", csv_line(row.iter().map(Option::as_deref))),
            Format::Json => {
                let object = json::object(self.columns.as_deref().unwrap_or_default(), &row);
                write!(self.out, "{}\n  {object}", if self.count == 1 { '[' } else { ',' })
            }
            Format::Table => {
                self.page.push(row);
                if self.page.len() == PAGE_ROWS { self.print_page() } else { Ok(()) }
            }
        };
        self.checked(written)
    }

    fn complete(&mut self, tag: &str, warnings: Vec<Error>) -> Result<()> {
        self.warnings.extend(warnings);
        let written = self.print_end(tag);
        self.checked(written)
    }
}
