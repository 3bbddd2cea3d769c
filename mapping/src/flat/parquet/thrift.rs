//! Thrift's compact protocol, in which Parquet has its footer and its page headers.
//!
//! The `parquet` crate reserves memory by the sizes in those before anything can look at them, so they are walked
//! here first. The walk keeps nothing, and so also shows that each list has the elements that it claims.

use std::io::{self, BufRead, Read};

/// The most structures and lists around one another. Parquet has fewer than ten.
const MAX_DEPTH: usize = 32;

const TRUE: u8 = 1;
const FALSE: u8 = 2;
const BYTE: u8 = 3;
const I16: u8 = 4;
const I64: u8 = 6;
const DOUBLE: u8 = 7;
const BINARY: u8 = 8;
const LIST: u8 = 9;
const STRUCT: u8 = 12;

/// What a walk comes to.
#[derive(Clone, Copy)]
pub(super) enum Part {
    Structure,
    Integer(i64),
}

/// Reads one structure. `visit` gets each part of it, after the numbers of the fields that lead there.
pub(super) fn walk(source: &mut impl BufRead, visit: impl FnMut(&[i64], Part)) -> io::Result<()> {
    Walk { source, visit, path: Vec::new() }.value(STRUCT, 0)
}

struct Walk<'a, R, V> {
    source: &'a mut R,
    visit: V,
    path: Vec<i64>,
}

impl<R: BufRead, V: FnMut(&[i64], Part)> Walk<'_, R, V> {
    fn value(&mut self, kind: u8, depth: usize) -> io::Result<()> {
        match kind {
            TRUE | FALSE | BYTE => self.skip(1),
            I16..=I64 => self.signed().map(|integer| (self.visit)(&self.path, Part::Integer(integer))),
            DOUBLE => self.skip(8),
            BINARY => self.unsigned().and_then(|length| self.skip(length)),
            LIST if depth < MAX_DEPTH => {
                let header = self.byte()?;
                let count = if header >> 4 == 0xF { self.unsigned()? } else { u64::from(header >> 4) };
                (0..count).try_for_each(|_| self.value(header & 0xF, depth + 1))
            }
            STRUCT if depth < MAX_DEPTH => self.fields(depth + 1),
            _ => Err(io::ErrorKind::InvalidData.into()),
        }
    }

    fn fields(&mut self, depth: usize) -> io::Result<()> {
        (self.visit)(&self.path, Part::Structure);
        let mut field = 0i64;
        loop {
            let header = self.byte()?;
            field = match (header >> 4, header & 0xF) {
                (_, 0) => return Ok(()),
                (0, _) => self.signed()?,
                (step, _) => field.saturating_add(step.into()),
            };
            // The header of a field that is true or false has its value too.
            if !matches!(header & 0xF, TRUE | FALSE) {
                self.path.push(field);
                self.value(header & 0xF, depth)?;
                self.path.pop();
            }
        }
    }

    fn byte(&mut self) -> io::Result<u8> {
        let mut byte = [0];
        self.source.read_exact(&mut byte).map(|()| byte[0])
    }

    fn unsigned(&mut self) -> io::Result<u64> {
        let mut value = 0;
        for shift in (0..u64::BITS).step_by(7) {
            let byte = self.byte()?;
            value |= u64::from(byte & 0x7F) << shift;
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err(io::ErrorKind::InvalidData.into())
    }

    fn signed(&mut self) -> io::Result<i64> {
        self.unsigned().map(|zigzag| (zigzag >> 1).cast_signed() ^ -(zigzag & 1).cast_signed())
    }

    fn skip(&mut self, length: u64) -> io::Result<()> {
        let skipped = io::copy(&mut self.source.by_ref().take(length), &mut io::sink())?;
        if skipped == length { Ok(()) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
    }
}
