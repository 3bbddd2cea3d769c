//! Variable-length records as a mainframe stores them: each behind a record descriptor word, and perhaps in
//! blocks behind block descriptor words.

use std::io::{ErrorKind, Read};

use crate::error::{Error, Result};

const DESCRIPTOR_BYTES: usize = 4;
/// Well above the longest record, whose length is a halfword.
const BUFFER_BYTES: usize = 256 << 10;
/// How much padding may follow the last record.
const MAX_PADDING_BYTES: usize = 64 << 10;

pub(super) const CUT_OFF: &str =
    "the transfer was probably cut off; compare the file's size with the original's";
pub(super) const TEXT_MODE: &str = "a text-mode transfer probably damaged the file; transfer it again in binary, \
                                    with its record descriptors (FTP: `binary` and `quote site rdw`)";

/// Reads records one at a time.
pub(super) struct Records<R> {
    input: R,
    buffer: Vec<u8>,
    /// The part of `buffer` that has been read and not yet used.
    start: usize,
    end: usize,
    /// What is left of the current block, if the file has blocks.
    block_left: Option<usize>,
    number: u64,
}

/// The length in a descriptor word. Its last two bytes are zero unless records are spanned, which an unload's are not.
#[inline]
fn described(word: &[u8]) -> Option<usize> {
    let [high, low, 0, 0, ..] = *word else { return None };
    Some(usize::from(u16::from_be_bytes([high, low]))).filter(|length| *length > DESCRIPTOR_BYTES)
}

/// The length in a block descriptor word, which takes all of it if the first bit is set.
fn block_described(word: &[u8]) -> Option<usize> {
    match u32::from_be_bytes(*word.first_chunk()?) {
        extended @ 0x8000_0000.. => {
            Some((extended & 0x7FFF_FFFF) as usize).filter(|length| *length > DESCRIPTOR_BYTES)
        }
        _ => described(word),
    }
}

impl<R: Read> Records<R> {
    /// Finds out from the first bytes whether the records are in blocks.
    pub(super) fn new(input: R) -> Result<Records<R>> {
        let mut records =
            Records { input, buffer: vec![0; BUFFER_BYTES], start: 0, end: 0, block_left: None, number: 0 };
        let start = records.peek(2 * DESCRIPTOR_BYTES)?;
        let lengths = block_described(start).zip(start.get(DESCRIPTOR_BYTES..).and_then(described));
        records.block_left =
            lengths.is_some_and(|(block, record)| record + DESCRIPTOR_BYTES <= block).then_some(0);
        Ok(records)
    }

    /// The number of the record last asked for, from 1.
    pub(super) fn number(&self) -> u64 {
        self.number
    }

    /// The next `length` bytes, or fewer at the end of the file.
    #[inline]
    pub(super) fn peek(&mut self, length: usize) -> Result<&[u8]> {
        if self.end - self.start < length {
            self.refill(length)?;
        }
        Ok(&self.buffer[self.start..self.end.min(self.start + length)])
    }

    fn refill(&mut self, length: usize) -> Result<()> {
        self.buffer.copy_within(self.start..self.end, 0);
        (self.start, self.end) = (0, self.end - self.start);
        while self.end < length {
            match self.input.read(&mut self.buffer[self.end..]) {
                Ok(0) => break,
                Ok(read) => self.end += read,
                Err(cause) if cause.kind() == ErrorKind::Interrupted => {}
                Err(cause) => return Err(Error::Io { action: "read the unload", cause }),
            }
        }
        Ok(())
    }

    /// The next record, without its descriptor.
    #[inline]
    pub(super) fn next(&mut self) -> Result<Option<&[u8]>> {
        self.number += 1;
        let room = self.block_left.unwrap_or(usize::MAX).min(self.end - self.start);
        match described(&self.buffer[self.start..self.end]).filter(|length| *length <= room) {
            Some(length) => {
                self.block_left = self.block_left.map(|left| left - length);
                self.start += length;
                Ok(Some(&self.buffer[self.start - length + DESCRIPTOR_BYTES..self.start]))
            }
            None => self.next_with_care(),
        }
    }

    /// The same, where a block, the buffer or the file ends, or something is wrong.
    #[cold]
    fn next_with_care(&mut self) -> Result<Option<&[u8]>> {
        if self.peek(1)?.is_empty() && self.block_left.unwrap_or(0) == 0 {
            return Ok(None);
        }
        if self.block_left == Some(0) {
            self.block_left = Some(self.descriptor("block", block_described)? - DESCRIPTOR_BYTES);
        }
        let length = self.descriptor("record", described)?;
        if let Some(left) = self.block_left {
            let overrun =
                || self.damage(format!("its {length} bytes overrun the {left} left in its block"), TEXT_MODE);
            self.block_left = Some(left.checked_sub(length).ok_or_else(overrun)?);
        }
        let (wanted, found) = (length - DESCRIPTOR_BYTES, self.peek(length - DESCRIPTOR_BYTES)?.len());
        if found < wanted {
            let found = found + DESCRIPTOR_BYTES;
            return Err(self.damage(
                format!("the file is cut off after {found} of this record's {length} bytes"),
                CUT_OFF,
            ));
        }
        self.start += wanted;
        Ok(Some(&self.buffer[self.start - wanted..self.start]))
    }

    /// Whether the rest of the file is no more than what editors and block devices add at the end.
    pub(super) fn only_padding_follows(&mut self) -> Result<bool> {
        let rest = self.peek(MAX_PADDING_BYTES + 1)?;
        Ok(rest.len() <= MAX_PADDING_BYTES && rest.iter().all(|byte| b"\0\x1A\r\n".contains(byte)))
    }

    fn descriptor(&mut self, kind: &str, length: fn(&[u8]) -> Option<usize>) -> Result<usize> {
        let Some(&word) = self.peek(DESCRIPTOR_BYTES)?.first_chunk::<DESCRIPTOR_BYTES>() else {
            return Err(self.damage(format!("the file is cut off in a {kind} descriptor"), CUT_OFF));
        };
        self.start += DESCRIPTOR_BYTES;
        let help = if word == [0; DESCRIPTOR_BYTES] { CUT_OFF } else { TEXT_MODE };
        let invalid =
            || self.damage(format!("X'{:08X}' is not a {kind} descriptor", u32::from_be_bytes(word)), help);
        length(&word).ok_or_else(invalid)
    }

    fn damage(&self, problem: String, help: &str) -> Error {
        Error::Unload { record: self.number, problem, help: help.to_owned() }
    }
}
