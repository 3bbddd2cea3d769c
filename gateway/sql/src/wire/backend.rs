//! The server's messages. pgwire encodes most; those of every result are written in place, with no allocation.

use std::fmt::Write;

use bytes::{BufMut, BytesMut};
use pgwire::messages::Message;
use pgwire::messages::response::{ErrorResponse, NoticeResponse};

use super::frontend::format_of;
use crate::error::{Error, Result};
use crate::session::Tag;
use crate::types::column::Column;
use crate::types::encode::Format;

/// The most characters in one field of an error, which may quote a client's text.
const MAX_FIELD_CHARACTERS: usize = 4000;

/// Replies that wait to be sent.
#[derive(Default)]
pub(super) struct Output(pub(super) BytesMut);

impl Output {
    pub(super) fn put(&mut self, message: impl Message) -> Result<()> {
        let start = self.0.len();
        message.encode(&mut self.0).map_err(|error| {
            self.0.truncate(start);
            Error::internal(error)
        })
    }

    /// A message whose body `fill` writes. If that fails, nothing of the message stays.
    pub(super) fn frame(&mut self, kind: u8, fill: impl FnOnce(&mut BytesMut) -> Result<()>) -> Result<()> {
        let start = self.0.len();
        self.0.extend_from_slice(&[kind, 0, 0, 0, 0]);
        let length =
            fill(&mut self.0).and_then(|()| i32::try_from(self.0.len() - start - 1).map_err(Error::internal));
        let length = length.inspect_err(|_| self.0.truncate(start))?;
        self.0[start + 1..start + 5].copy_from_slice(&length.to_be_bytes());
        Ok(())
    }

    pub(super) fn row_description(&mut self, columns: &[Column], formats: &[Format]) -> Result<()> {
        self.frame(b'T', |out| {
            out.put_u16(columns.len() as u16);
            for (index, column) in columns.iter().enumerate() {
                out.extend(column.name.bytes().filter(|byte| *byte != 0));
                out.put_u8(0);
                out.put_u32(column.source.0);
                out.put_i16(column.source.1);
                out.put_u32(column.data_type.0);
                out.put_i16(column.data_type.size());
                out.put_i32(column.modifier);
                out.put_i16((format_of(formats, index) == Format::Binary).into());
            }
            Ok(())
        })
    }

    pub(super) fn command_complete(&mut self, tag: Tag) -> Result<()> {
        self.frame(b'C', |out| write!(out, "{tag}\0").map_err(Error::internal))
    }

    /// `severity` is ERROR, or FATAL if the connection ends.
    pub(super) fn error(&mut self, severity: &str, error: &Error) -> Result<()> {
        self.put(ErrorResponse::new(fields(severity, error)))
    }

    pub(super) fn warning(&mut self, warning: &Error) -> Result<()> {
        self.put(NoticeResponse::new(fields(if warning.is_note() { "NOTICE" } else { "WARNING" }, warning)))
    }
}

fn fields(severity: &str, error: &Error) -> Vec<(u8, String)> {
    let position = error.position.map(|position| position.to_string());
    let fields = [
        (b'S', Some(severity)),
        (b'V', Some(severity)),
        (b'C', Some(error.state.code())),
        (b'M', Some(&error.message)),
        (b'D', error.detail.as_deref()),
        (b'H', error.hint.as_deref()),
        (b'P', position.as_deref()),
        (b'W', error.context.as_deref()),
        (b'R', error.routine),
    ];
    let clean =
        |text: &str| text.chars().filter(|character| *character != '\0').take(MAX_FIELD_CHARACTERS).collect();
    fields.into_iter().filter_map(|(kind, text)| Some((kind, clean(text?)))).collect()
}
