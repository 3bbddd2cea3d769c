//! The client's messages. They are read here, in place, because pgwire's decoders panic on a malformed one.

use bytes::Buf;

use crate::error::{Error, Result, SqlState};
use crate::types::decode::utf8;
use crate::types::encode::Format;
use crate::types::oid::Type;

pub(super) enum Message<'a> {
    Query(&'a str),
    Parse { name: &'a str, text: &'a str, types: Vec<Option<Type>> },
    Bind(Bind<'a>),
    Describe(Subject<'a>),
    Execute { portal: &'a str, most_rows: u64 },
    Close(Subject<'a>),
    Sync,
    Flush,
    CopyData(&'a [u8]),
    CopyDone,
    CopyFail(&'a str),
    FunctionCall,
    Terminate,
}

pub(super) enum Subject<'a> {
    Statement(&'a str),
    Portal(&'a str),
}

pub(super) struct Bind<'a> {
    pub(super) portal: &'a str,
    pub(super) statement: &'a str,
    pub(super) argument_formats: Vec<Format>,
    pub(super) arguments: Vec<Option<&'a [u8]>>,
    pub(super) result_formats: Vec<Format>,
}

/// The type bytes of the messages above.
pub(super) const KINDS: &[u8] = b"QPBDECSHdcfFX";

pub(super) fn violation(message: impl Into<String>) -> Error {
    Error::new(SqlState::PROTOCOL_VIOLATION, message)
}

/// The format of one of several values, given none, one for all, or one for each.
pub(super) fn format_of(formats: &[Format], index: usize) -> Format {
    formats.get(index).or(formats.first()).copied().unwrap_or(Format::Text)
}

/// What is left to read of a message's body.
pub(super) struct Fields<'a>(pub(super) &'a [u8]);

impl<'a> Fields<'a> {
    fn bytes(&mut self, count: usize) -> Result<&'a [u8]> {
        self.0.split_off(..count).ok_or_else(|| violation("insufficient data left in message"))
    }

    fn short(&mut self) -> Result<u16> {
        Ok(self.bytes(2)?.get_u16())
    }

    pub(super) fn integer(&mut self) -> Result<i32> {
        Ok(self.bytes(4)?.get_i32())
    }

    pub(super) fn text(&mut self) -> Result<&'a str> {
        let length = self
            .0
            .iter()
            .position(|byte| *byte == 0)
            .ok_or_else(|| violation("invalid string in message"))?;
        utf8(&self.bytes(length + 1)?[..length])
    }

    /// Bytes behind their length, which is -1 for NULL.
    pub(super) fn value(&mut self) -> Result<Option<&'a [u8]>> {
        match self.integer()? {
            -1 => Ok(None),
            length => self.bytes(length as u32 as usize).map(Some),
        }
    }

    fn list<T>(&mut self, item: impl Fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        (0..self.short()?).map(|_| item(self)).collect()
    }

    fn format(&mut self) -> Result<Format> {
        match self.short()? {
            0 => Ok(Format::Text),
            1 => Ok(Format::Binary),
            code => Err(violation(format!("unsupported format code: {code}"))),
        }
    }

    fn declared_type(&mut self) -> Result<Option<Type>> {
        Ok(Some(Type(self.integer()? as u32))
            .filter(|declared| declared.0 != 0 && *declared != Type::UNKNOWN))
    }

    fn subject(&mut self) -> Result<Subject<'a>> {
        match self.bytes(1)? {
            b"S" => self.text().map(Subject::Statement),
            b"P" => self.text().map(Subject::Portal),
            _ => Err(violation("a message must name a statement or a portal")),
        }
    }
}

pub(super) fn decode(kind: u8, body: &[u8]) -> Result<Message<'_>> {
    let mut fields = Fields(body);
    let message = match kind {
        b'Q' => Message::Query(fields.text()?),
        b'P' => Message::Parse {
            name: fields.text()?,
            text: fields.text()?,
            types: fields.list(Fields::declared_type)?,
        },
        b'B' => Message::Bind(Bind {
            portal: fields.text()?,
            statement: fields.text()?,
            argument_formats: fields.list(Fields::format)?,
            arguments: fields.list(Fields::value)?,
            result_formats: fields.list(Fields::format)?,
        }),
        b'D' => Message::Describe(fields.subject()?),
        b'E' => Message::Execute {
            portal: fields.text()?,
            most_rows: u64::try_from(fields.integer()?).ok().filter(|most| *most > 0).unwrap_or(u64::MAX),
        },
        b'C' => Message::Close(fields.subject()?),
        b'S' => Message::Sync,
        b'H' => Message::Flush,
        b'c' => Message::CopyDone,
        b'f' => Message::CopyFail(fields.text()?),
        b'X' => Message::Terminate,
        b'd' => return Ok(Message::CopyData(body)),
        b'F' => return Ok(Message::FunctionCall),
        _ => return Err(violation(format!("invalid frontend message type {kind}"))),
    };
    if fields.0.is_empty() { Ok(message) } else { Err(violation("invalid message format")) }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn any_body_is_read_or_refused(
            kind in prop::sample::select(KINDS),
            body in prop::collection::vec(prop::sample::select(vec![0, 0, 0, 1, b'S', 255]), 0..24),
        ) {
            if let Err(error) = decode(kind, &body) {
                prop_assert!([SqlState::PROTOCOL_VIOLATION, SqlState::CHARACTER_NOT_IN_REPERTOIRE].contains(&error.state));
            }
        }
    }
}
