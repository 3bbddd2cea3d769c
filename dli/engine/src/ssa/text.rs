//! The syntax of a byte SSA.
//!
//! ```text
//! name(8) [* codes] blank
//! name(8) [* codes] ( field(8) operator(2) value { connector field(8) operator(2) value } )
//! name(8)  * codes  ( concatenated key )
//! ```
//!
//! Only the definition knows how long a value is, so a [`Reader`] hands out the parts one by one.

use std::ops::Range;

use espalier_definitions::Name;

use super::predicate::Connector;
use super::{CommandCodes, Operand, Operator};
use crate::status::Status;

/// The most bytes of command codes in one SSA.
const MAX_CODE_BYTES: usize = 64;

/// Reads one byte SSA from its start. Bytes past the SSA's end are never looked at.
pub(crate) struct Reader<'a> {
    text: &'a [u8],
    at: usize,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(text: &'a [u8]) -> Reader<'a> {
        Reader { text, at: 0 }
    }

    /// How many bytes have been read.
    pub(crate) fn length(&self) -> usize {
        self.at
    }

    /// The segment's name. An SSA that is only a name may lack its blanks.
    pub(crate) fn segment(&mut self) -> Result<Name, Status> {
        self.at = self.text.len().min(Name::LENGTH);
        Name::from_padded(&self.text[..self.at]).ok_or(Status::Hierarchy)
    }

    /// The command codes, and whether a qualification follows them.
    pub(crate) fn codes(&mut self) -> Result<(CommandCodes, bool), Status> {
        let mut codes = CommandCodes::NONE;
        if let [b'*', rest @ ..] = &self.text[self.at..] {
            let length = rest.iter().take(MAX_CODE_BYTES).take_while(|byte| !b" (".contains(byte)).count();
            codes = CommandCodes::parse(&rest[..length]).ok_or(Status::BadSsa)?;
            self.at += 1 + length;
        }
        let qualified = match self.take(1) {
            Ok(b"(") => true,
            Ok(b" ") | Err(_) if !codes.has(CommandCodes::CONCATENATED_KEY) => false,
            _ => return Err(Status::BadSsa),
        };
        Ok((codes, qualified))
    }

    /// A field's name, or with command code O its position from 1 and its length, four binary bytes each.
    pub(crate) fn operand(&mut self, codes: CommandCodes) -> Result<Operand, Status> {
        let bytes = self.take(Name::LENGTH)?;
        if codes.has(CommandCodes::OFFSETS) && bytes[0] == 0 {
            let number = |bytes: &[u8]| bytes.iter().fold(0, |value, byte| value << 8 | usize::from(*byte));
            let offset = number(&bytes[..4]).checked_sub(1).ok_or(Status::UnknownField)?;
            return Ok(Operand::Bytes { offset, length: number(&bytes[4..]) });
        }
        Name::from_padded(bytes).map(Operand::Field).ok_or(Status::UnknownField)
    }

    pub(crate) fn operator(&mut self) -> Result<Operator, Status> {
        // The not sign is X'AC' in Latin-1. File transfers often turn it into `^` or `!`.
        Ok(match self.take(2)? {
            b"EQ" | b"= " | b" =" => Operator::Eq,
            b"GT" | b"> " | b" >" => Operator::Gt,
            b"LT" | b"< " | b" <" => Operator::Lt,
            b"GE" | b">=" | b"=>" => Operator::Ge,
            b"LE" | b"<=" | b"=<" => Operator::Le,
            b"NE" | [0xAC | b'^' | b'!', b'='] | [b'=', 0xAC | b'^' | b'!'] => Operator::Ne,
            _ => return Err(Status::BadSsa),
        })
    }

    /// Passes over a value, and says where it is.
    pub(crate) fn value(&mut self, length: usize) -> Result<Range<usize>, Status> {
        self.take(length)?;
        Ok(self.at - length..self.at)
    }

    /// What joins the next term, or `None` at the closing parenthesis.
    pub(crate) fn connector(&mut self) -> Result<Option<Connector>, Status> {
        match self.take(1)? {
            b")" => Ok(None),
            b"*" | b"&" => Ok(Some(Connector::And)),
            b"+" | b"|" => Ok(Some(Connector::Or)),
            b"#" => Ok(Some(Connector::IndependentAnd)),
            _ => Err(Status::BadSsa),
        }
    }

    fn take(&mut self, length: usize) -> Result<&'a [u8], Status> {
        let bytes = self.text[self.at..].get(..length).ok_or(Status::BadSsa)?;
        self.at += length;
        Ok(bytes)
    }
}
