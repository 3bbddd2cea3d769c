//! Writes rows for COPY TO.

use bytes::{BufMut, BytesMut};
use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::array::timezone::Tz;

use super::{END_MARKER, SIGNATURE};
use crate::error::Result;
use crate::syntax::copy::{Header, Layout, Options};
use crate::types::column::Column;
use crate::types::encode::{Format, put_field, put_text};

pub(crate) struct Writer<'a> {
    options: &'a Options,
    columns: &'a [Column],
    always_quoted: Vec<bool>,
    zone: Tz,
    /// The text of one value, before it is escaped.
    value: BytesMut,
}

impl<'a> Writer<'a> {
    pub(crate) fn new(options: &'a Options, columns: &'a [Column], zone: Tz) -> Result<Self> {
        let names: Vec<&str> = columns.iter().map(|column| column.name.as_str()).collect();
        Ok(Self {
            options,
            columns,
            always_quoted: options.force_quote.among(&names)?,
            zone,
            value: BytesMut::new(),
        })
    }

    /// What comes before the rows, if anything.
    pub(crate) fn header(&self) -> BytesMut {
        let mut out = BytesMut::new();
        if self.options.layout == Layout::Binary {
            out.extend_from_slice(SIGNATURE);
            out.put_u64(0);
        } else if self.options.header != Header::Absent {
            for (index, column) in self.columns.iter().enumerate() {
                out.extend((index > 0).then_some(self.options.delimiter));
                self.put_escaped(column.name.as_bytes(), false, &mut out);
            }
            out.put_u8(b'\n');
        }
        out
    }

    /// What comes after them.
    pub(crate) fn trailer(&self) -> &'static [u8] {
        if self.options.layout == Layout::Binary { &[0xFF, 0xFF] } else { &[] }
    }

    pub(crate) fn put_row(&mut self, arrays: &[ArrayRef], row: usize, out: &mut BytesMut) -> Result<()> {
        if self.options.layout == Layout::Binary {
            out.put_u16(arrays.len() as u16);
            let mut fields = arrays.iter().zip(self.columns);
            return fields.try_for_each(|(values, column)| {
                put_field(values, row, (column.data_type, Format::Binary), &self.zone, out)
            });
        }
        for (index, values) in arrays.iter().enumerate() {
            out.extend((index > 0).then_some(self.options.delimiter));
            self.value.clear();
            if put_text(values, row, &self.zone, &mut self.value)? {
                self.put_escaped(&self.value, self.always_quoted[index], out);
            } else {
                out.extend_from_slice(self.options.null.as_bytes());
            }
        }
        out.put_u8(b'\n');
        Ok(())
    }

    fn put_escaped(&self, text: &[u8], always_quoted: bool, out: &mut BytesMut) {
        let Options { delimiter, quote, escape, .. } = *self.options;
        if self.options.layout == Layout::Text {
            for &byte in text {
                match byte {
                    0x08..=0x0D => out.extend_from_slice(&[b'\\', b"btnvfr"[usize::from(byte - 0x08)]]),
                    _ if byte == b'\\' || byte == delimiter => out.extend_from_slice(&[b'\\', byte]),
                    _ => out.put_u8(byte),
                }
            }
            return;
        }
        let misleading =
            text == self.options.null.as_bytes() || (text == END_MARKER && self.columns.len() == 1);
        if !always_quoted
            && !misleading
            && !text.iter().any(|byte| [delimiter, quote, b'\n', b'\r'].contains(byte))
        {
            return out.extend_from_slice(text);
        }
        out.put_u8(quote);
        for &byte in text {
            out.extend((byte == quote || byte == escape).then_some(escape));
            out.put_u8(byte);
        }
        out.put_u8(quote);
    }
}
