//! CSV text cut into records.
//!
//! The `csv` crate does not tell whether a cell was quoted, which decides here whether its blanks count; it
//! accepts a quote that is never closed; and it has no limit on a record.

use std::io::{self, BufRead};
use std::ops::Range;

use crate::input::{Error, Fault};

/// The most text in one row, with its line end.
const MAX_ROW_BYTES: usize = 4 << 20;

/// One cell, without its quotes or the blanks outside them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Cell<'a> {
    pub(super) text: &'a str,
    pub(super) quoted: bool,
    /// Whether blanks were dropped from its start.
    pub(super) indented: bool,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Record {
    text: String,
    cells: Vec<(Range<usize>, bool)>,
    /// The line on which it starts.
    pub(super) line: u64,
}

impl Record {
    /// Stands for a line that could not be cut into cells.
    pub(super) fn faulty(line: u64) -> Record {
        Record { line, ..Record::default() }
    }

    pub(super) fn len(&self) -> usize {
        self.cells.len()
    }

    /// The cell at `index`, or an empty one.
    pub(super) fn cell(&self, index: usize) -> Cell<'_> {
        let Some((range, quoted)) = self.cells.get(index) else { return Cell::default() };
        let whole = self.text.get(range.clone()).unwrap_or_default();
        let text = if *quoted { whole } else { whole.trim_matches(' ') };
        Cell { text, quoted: *quoted, indented: !quoted && !text.is_empty() && whole.starts_with(' ') }
    }

    pub(super) fn cells(&self) -> impl Iterator<Item = Cell<'_>> {
        (0..self.len()).map(|index| self.cell(index))
    }

    /// How many cells there are, less the empty ones at the end.
    pub(super) fn width(&self) -> usize {
        (0..self.len()).rfind(|index| !self.cell(*index).text.is_empty()).map_or(0, |last| last + 1)
    }

    /// Whether this is an empty row, the end-of-file mark of DOS, or a Markdown code fence.
    fn is_filler(&self) -> bool {
        let first = self.cell(0);
        let is_mark = !first.quoted && (first.text == "\u{1a}" || first.text.starts_with("```"));
        // A row whose values are all empty is written with its first cell, and no other, in quotes.
        let is_empty_row = first.quoted && self.cells().skip(1).all(|cell| !cell.quoted);
        !is_empty_row && self.cells().skip(usize::from(is_mark)).all(|cell| cell.text.trim().is_empty())
    }
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    /// In a cell that has had only blanks so far.
    Start,
    Plain,
    Quoted,
    /// After a quote in a quoted cell: its end, or the first of two.
    Quote,
    /// In the blanks after a quoted cell.
    Closed,
}

pub(super) struct Records<R> {
    source: R,
    separator: u8,
    line: u64,
    after_return: bool,
}

/// A record that is being read.
struct Partial {
    bytes: Vec<u8>,
    cells: Vec<(Range<usize>, bool)>,
    start: usize,
    state: State,
}

impl Partial {
    /// Takes a byte, and tells whether it ended the record.
    #[inline]
    fn take(&mut self, byte: u8, separator: u8) -> Result<bool, Fault> {
        match (self.state, byte) {
            (State::Quoted, b'"') => self.state = State::Quote,
            (State::Quoted, _) | (State::Quote, b'"') => {
                self.bytes.push(byte);
                self.state = State::Quoted;
            }
            (_, b'\n' | b'\r') => return Ok(true),
            _ if byte == separator => self.end_cell(),
            (State::Start, b'"') => {
                self.bytes.truncate(self.start);
                self.state = State::Quoted;
            }
            (State::Start, b' ') => self.bytes.push(byte),
            (State::Quote | State::Closed, b' ' | 0x1A) => self.state = State::Closed,
            (State::Quote | State::Closed, _) => {
                let fault = Fault::new("text follows a closing quote").in_column(self.cells.len() + 1);
                return Err(fault.help("write a quote inside a quoted value as two quotes"));
            }
            (State::Start | State::Plain, _) => {
                self.bytes.push(byte);
                self.state = State::Plain;
            }
        }
        Ok(false)
    }

    fn end_cell(&mut self) {
        self.cells.push((self.start..self.bytes.len(), matches!(self.state, State::Quote | State::Closed)));
        self.start = self.bytes.len();
        self.state = State::Start;
    }

    fn unclosed(&self) -> Fault {
        Fault::new("a quote is never closed")
            .in_column(self.cells.len() + 1)
            .help("close it; if the file was cut off, transfer it again")
    }
}

impl<R: BufRead> Records<R> {
    /// Reads UTF-8 text from the start of its first line.
    pub(super) fn new(source: R, separator: u8) -> Records<R> {
        Records { source, separator, line: 1, after_return: false }
    }

    /// Passes over whole lines, whatever quotes they hold, until the next is `line`.
    pub(super) fn skip_to(&mut self, line: u64) -> Result<(), Error> {
        while self.line < line {
            let at = self.line;
            let Some(byte) = self.source.fill_buf().map_err(|error| unreadable(error, at))?.first().copied()
            else {
                break;
            };
            self.line += u64::from(byte == b'\r' || byte == b'\n' && !self.after_return);
            self.after_return = byte == b'\r';
            self.source.consume(1);
        }
        Ok(())
    }

    /// Reads the next record that has anything in it, and tells whether there was one.
    pub(super) fn read(&mut self, record: &mut Record) -> Result<bool, Error> {
        loop {
            let more = self.read_any(record)?;
            if !record.is_filler() {
                return Ok(true);
            } else if !more {
                return Ok(false);
            }
        }
    }

    /// Reads a record, and tells whether a line end followed it.
    fn read_any(&mut self, record: &mut Record) -> Result<bool, Error> {
        let (mut bytes, mut cells) =
            (std::mem::take(&mut record.text).into_bytes(), std::mem::take(&mut record.cells));
        bytes.clear();
        cells.clear();
        let mut partial = Partial { bytes, cells, start: 0, state: State::Start };
        record.line = self.line;
        let ended =
            self.fill(&mut partial).map_err(|error| error.map_fault(|fault| fault.on_line(record.line)))?;
        if !ended && partial.state == State::Plain && partial.bytes.last() == Some(&0x1A) {
            partial.bytes.pop();
        }
        partial.end_cell();
        // Only ASCII bytes were left out of text that was valid.
        record.text = String::from_utf8(partial.bytes).unwrap_or_default();
        record.cells = partial.cells;
        Ok(ended)
    }

    fn fill(&mut self, partial: &mut Partial) -> Result<bool, Error> {
        let mut read_bytes = 0;
        while read_bytes <= MAX_ROW_BYTES {
            let at = self.line;
            let chunk = self.source.fill_buf().map_err(|error| unreadable(error, at))?;
            if chunk.is_empty() {
                return if partial.state == State::Quoted {
                    Err(partial.unclosed().into())
                } else {
                    Ok(false)
                };
            }
            let (mut used, mut ended) = (0, false);
            for byte in chunk.iter().copied() {
                used += 1;
                let second_half = byte == b'\n' && self.after_return;
                self.after_return = byte == b'\r';
                self.line += u64::from(byte == b'\r' || byte == b'\n' && !second_half);
                ended =
                    (!second_half || partial.state == State::Quoted) && partial.take(byte, self.separator)?;
                if ended {
                    break;
                }
            }
            self.source.consume(used);
            read_bytes += used;
            if ended && read_bytes <= MAX_ROW_BYTES {
                return Ok(true);
            }
        }
        let fault = Fault::new(format!("the row is longer than the limit of {} MiB", MAX_ROW_BYTES >> 20));
        Err(match partial.state {
            State::Quoted => {
                fault.in_column(partial.cells.len() + 1).help("check that this quote is closed").into()
            }
            _ => fault.into(),
        })
    }
}

fn unreadable(error: io::Error, line: u64) -> Error {
    match error.kind() {
        io::ErrorKind::InvalidData => Fault::new(error.to_string())
            .on_line(line)
            .help("name the file's encoding with --encoding")
            .into(),
        _ => error.into(),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn read(text: &str) -> Result<Vec<(u64, Vec<String>)>, String> {
        let mut records = Records::new(io::BufReader::with_capacity(3, text.as_bytes()), b',');
        let (mut record, mut rows) = (Record::default(), Vec::new());
        while records.read(&mut record).map_err(|error| error.to_string())? {
            rows.push((record.line, record.cells().map(|cell| cell.text.to_owned()).collect()));
        }
        Ok(rows)
    }

    #[test]
    fn lines_are_counted_through_quotes_and_empty_rows_with_any_line_end() {
        for end in ["\n", "\r\n", "\r"] {
            let rows = read(&"a,\"b\nc\"\n\n , \n d , \" e \" \nf\u{1a}".replace('\n', end)).unwrap();
            let lines: Vec<u64> = rows.iter().map(|(line, _)| *line).collect();
            assert_eq!(lines, [1, 5, 6]);
            assert_eq!(rows[0].1[1], format!("b{end}c"));
            assert_eq!(
                (&rows[1].1[..], &rows[2].1[..]),
                (&["d".to_owned(), " e ".to_owned()][..], &["f".to_owned()][..])
            );
        }
    }

    #[test]
    fn broken_quotes_are_refused() {
        assert!(read("a\nb,\"c\nd\n").unwrap_err().starts_with("line 2, column 2: a quote is never closed"));
        assert!(read("\"a\"b").unwrap_err().starts_with("line 1, column 1: text follows a closing quote"));
    }

    proptest! {
        #[test]
        fn what_the_csv_crate_writes_is_read_back(rows in prop::collection::vec(["x[a,\"\r\né]{0,4}", "[a,\"\r\né]{0,4}"], 0..5)) {
            let mut writer = ::csv::Writer::from_writer(Vec::new());
            rows.iter().for_each(|row| writer.write_record(row).unwrap());
            let read = read(&String::from_utf8(writer.into_inner().unwrap()).unwrap()).unwrap();
            let cells: Vec<_> = read.into_iter().map(|(_, cells)| cells).collect();
            prop_assert_eq!(cells, rows);
        }
    }
}
