//! Reads rows for COPY FROM, from data that arrives in pieces of any size.

use bytes::{Buf, BytesMut};

use super::{END_MARKER, SIGNATURE};
use crate::error::{Error, Result, SqlState};
use crate::syntax::copy::{Header, Layout, Options};
use crate::syntax::lexer::unescape;
use crate::types::column::Column;
use crate::types::decode::{binary_as_text, utf8};

/// The longest row.
const MAX_ROW_BYTES: usize = 16 << 20;

const BYTE_ORDER_MARK: &[u8] = b"\xEF\xBB\xBF";

/// The text of each value, `None` for NULL.
type Row = Vec<Option<String>>;

pub(crate) struct Reader<'a> {
    options: &'a Options,
    columns: &'a [Column],
    /// For each column, whether the NULL text stands for itself without quotes, and for NULL in quotes.
    forced: Vec<(bool, bool)>,
    pending: BytesMut,
    /// How far the search for the end of a line has come, and whether that is within quotes.
    scanned: usize,
    in_quotes: bool,
    /// Whether the last line ended in CR, so that an LF now belongs to it.
    after_return: bool,
    /// The number of the line that is being read, or has just been.
    pub(crate) line: u64,
    within_line: bool,
    signature_read: bool,
    marker_read: bool,
    input_ended: bool,
}

fn malformed(message: impl Into<String>) -> Error {
    Error::new(SqlState::BAD_COPY_FILE_FORMAT, message)
}

impl<'a> Reader<'a> {
    pub(crate) fn new(options: &'a Options, columns: &'a [Column]) -> Result<Self> {
        let names: Vec<&str> = columns.iter().map(|column| column.name.as_str()).collect();
        let forced = options
            .force_not_null
            .among(&names)?
            .into_iter()
            .zip(options.force_null.among(&names)?)
            .collect();
        Ok(Self {
            options,
            columns,
            forced,
            pending: BytesMut::new(),
            scanned: 0,
            in_quotes: false,
            after_return: false,
            line: 0,
            within_line: false,
            signature_read: false,
            marker_read: false,
            input_ended: false,
        })
    }

    pub(crate) fn push(&mut self, data: &[u8]) {
        self.pending.extend_from_slice(data);
    }

    /// Says that no more data will come.
    pub(crate) fn finish(&mut self) {
        self.input_ended = true;
    }

    /// The next row, or `None` if the data so far holds no more.
    pub(crate) fn next_row(&mut self) -> Result<Option<Row>> {
        if self.marker_read && self.pending.iter().any(|byte| !byte.is_ascii_whitespace()) {
            return Err(malformed("data follows the end-of-copy marker"));
        } else if self.marker_read {
            self.pending.clear();
            return Ok(None);
        }
        self.line += u64::from(!std::mem::replace(&mut self.within_line, true));
        let row = if self.options.layout == Layout::Binary { self.binary_row()? } else { self.text_row()? };
        match row {
            Some(_) => self.within_line = false,
            None if self.marker_read => return self.next_row(),
            None if self.pending.len() > MAX_ROW_BYTES => {
                let message = format!("a row of COPY data may have up to {MAX_ROW_BYTES} bytes");
                return Err(Error::new(SqlState::PROGRAM_LIMIT_EXCEEDED, message)
                    .with_hint("Look for a quote that is not closed."));
            }
            None if self.input_ended && !self.pending.is_empty() => {
                return Err(malformed("the COPY data ends within a row"));
            }
            None => {}
        }
        Ok(row)
    }

    fn text_row(&mut self) -> Result<Option<Row>> {
        let Some(line) = self.next_line() else { return Ok(None) };
        let line = line.strip_prefix(BYTE_ORDER_MARK).filter(|_| self.line == 1).unwrap_or(&line);
        if line == END_MARKER {
            self.marker_read = true;
            return Ok(None);
        }
        let fields =
            if self.options.layout == Layout::Csv { self.csv_fields(line)? } else { self.text_fields(line)? };
        if self.line == 1 && self.options.header != Header::Absent {
            self.check_header(&fields)?;
            self.line += 1;
            return self.text_row();
        }
        self.check_count(fields.len()).map(|()| Some(fields))
    }

    fn check_header(&self, fields: &Row) -> Result<()> {
        let names = self.columns.iter().map(|column| column.name.as_str());
        if self.options.header == Header::Checked
            && !names.clone().map(Some).eq(fields.iter().map(Option::as_deref))
        {
            let expected = names.collect::<Vec<_>>().join(", ");
            return Err(malformed("the header line does not match the columns")
                .with_detail(format!("Expected {expected}.")));
        }
        Ok(())
    }

    fn check_count(&self, count: usize) -> Result<()> {
        let error = match self.columns.get(count) {
            Some(column) => malformed(format!("missing data for column \"{}\"", column.name)),
            None if count > self.columns.len() => malformed("extra data after last expected column"),
            None => return Ok(()),
        };
        Err(error.with_hint("Check the delimiter, and look for empty lines. `espalier load` finds out the form of a CSV file."))
    }

    /// The byte that makes the next one plain, at the place that the search has reached.
    fn escape(&self) -> Option<u8> {
        match self.options.layout {
            Layout::Csv => {
                Some(self.options.escape).filter(|escape| self.in_quotes && *escape != self.options.quote)
            }
            _ => Some(b'\\'),
        }
    }

    /// The next line, without its end: LF, CR or both.
    fn next_line(&mut self) -> Option<BytesMut> {
        if !self.pending.is_empty() && std::mem::take(&mut self.after_return) && self.pending[0] == b'\n' {
            self.pending.advance(1);
        }
        while let Some(&byte) = self.pending.get(self.scanned) {
            if self.scanned > MAX_ROW_BYTES {
                return None;
            } else if Some(byte) == self.escape() {
                self.scanned += 1;
            } else if byte == self.options.quote && self.options.layout == Layout::Csv {
                self.in_quotes = !self.in_quotes;
            } else if matches!(byte, b'\n' | b'\r') && !self.in_quotes {
                let line = self.pending.split_to(std::mem::take(&mut self.scanned));
                self.pending.advance(1);
                self.after_return = byte == b'\r';
                return Some(line);
            }
            self.scanned += 1;
        }
        let last = self.input_ended && !self.in_quotes && !self.pending.is_empty();
        last.then(|| self.pending.split())
    }

    fn text_fields(&self, line: &[u8]) -> Result<Row> {
        let mut escaped = false;
        let fields = line.split(|byte| {
            let separates = !escaped && *byte == self.options.delimiter;
            escaped = !escaped && *byte == b'\\';
            separates
        });
        let text = |field: &[u8]| utf8(&unescape(field)).map(str::to_owned);
        let fields = fields.take(self.columns.len() + 1);
        fields.map(|field| (field != self.options.null.as_bytes()).then(|| text(field)).transpose()).collect()
    }

    fn csv_fields(&self, line: &[u8]) -> Result<Row> {
        let Options { delimiter, quote, escape, .. } = *self.options;
        let mut fields = Vec::new();
        let (mut field, mut in_quotes, mut was_quoted) = (Vec::new(), false, false);
        let mut bytes = line.iter().copied().chain([delimiter]).peekable();
        while let Some(byte) = bytes.next().filter(|_| fields.len() <= self.columns.len()) {
            if let Some(plain) =
                bytes.next_if(|next| in_quotes && byte == escape && [quote, escape].contains(next))
            {
                field.push(plain);
            } else if byte == quote {
                (in_quotes, was_quoted) = (!in_quotes, true);
            } else if byte == delimiter && !in_quotes {
                let (never_null, null_in_quotes) = self.forced.get(fields.len()).copied().unwrap_or_default();
                let null = field == self.options.null.as_bytes()
                    && if was_quoted { null_in_quotes } else { !never_null };
                fields.push(if null { None } else { Some(utf8(&field)?.to_owned()) });
                (field, was_quoted) = (Vec::new(), false);
            } else {
                field.push(byte);
            }
        }
        Ok(fields)
    }

    fn binary_row(&mut self) -> Result<Option<Row>> {
        if !self.signature_read && !self.read_signature()? {
            return Ok(None);
        }
        let mut rest = &self.pending[..];
        let Ok(count) = rest.try_get_i16() else { return Ok(None) };
        if count == -1 {
            self.pending.advance(2);
            self.marker_read = true;
            return Ok(None);
        }
        self.check_count(usize::from(count as u16))?;
        let mut values = Vec::with_capacity(self.columns.len());
        for _ in self.columns {
            let Ok(length) = rest.try_get_i32() else { return Ok(None) };
            values.push(match usize::try_from(length).map(|length| rest.split_off(..length)) {
                Ok(None) => return Ok(None),
                value => value.ok().flatten(),
            });
        }
        let length = self.pending.len() - rest.len();
        if length > MAX_ROW_BYTES {
            return Ok(None);
        }
        let texts = values
            .iter()
            .zip(self.columns)
            .map(|(value, column)| value.map(|bytes| binary_as_text(column.data_type, bytes)).transpose());
        let row = texts.collect::<Result<Row>>()?;
        self.pending.advance(length);
        Ok(Some(row))
    }

    fn read_signature(&mut self) -> Result<bool> {
        let Some((signature, mut rest)) = self.pending.split_at_checked(SIGNATURE.len()) else {
            return Ok(false);
        };
        let (Ok(flags), Ok(extension)) = (rest.try_get_u32(), rest.try_get_u32()) else { return Ok(false) };
        // The upper half of the flags marks changes that a reader must understand.
        if signature != SIGNATURE || flags >> 16 != 0 {
            return Err(malformed("COPY file signature not recognized"));
        }
        let Some(after) = rest.len().checked_sub(extension as usize) else { return Ok(false) };
        self.pending.advance(self.pending.len() - after);
        self.signature_read = true;
        Ok(true)
    }
}
