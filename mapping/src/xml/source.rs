//! The text under the XML parser: what it has just read, where that is, and how much it may read.

use std::io::{self, BufRead, Read};

use crate::input::Fault;

/// The most text between the starts of two segments, and so the largest intact document.
pub(super) const MAX_SEGMENT_TEXT_BYTES: usize = 16 << 20;

/// A line, and a column in characters, both from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Point {
    pub(super) line: u64,
    column: usize,
}

impl Point {
    /// The point as one number, which rises through a file.
    pub(super) fn packed(self) -> u64 {
        self.line << 32 | u64::from(u32::try_from(self.column).unwrap_or(u32::MAX))
    }

    pub(super) fn unpacked(number: u64) -> Point {
        Point { line: number >> 32, column: number as u32 as usize }
    }

    pub(super) fn mark(self, fault: Fault) -> Fault {
        fault.on_line(self.line).in_column(self.column)
    }
}

pub(super) struct Source<R> {
    text: R,
    /// What has been read since the last [`Source::forget`].
    recent: Vec<u8>,
    /// How much of `recent` lies before `point`.
    counted: usize,
    point: Point,
    after_return: bool,
}

impl<R: BufRead> Source<R> {
    pub(super) fn new(text: R) -> Source<R> {
        Source {
            text,
            recent: Vec::new(),
            counted: 0,
            point: Point { line: 1, column: 1 },
            after_return: false,
        }
    }

    pub(super) fn recent(&self) -> &[u8] {
        &self.recent
    }

    /// Where in [`Source::recent`] the last tag starts.
    pub(super) fn last_tag(&self) -> usize {
        memchr::memrchr(b'<', &self.recent).unwrap_or_default()
    }

    /// The place of an offset in [`Source::recent`]. Offsets must not go back.
    pub(super) fn point(&mut self, offset: usize) -> Point {
        for byte in self.recent.get(self.counted..offset).unwrap_or_default() {
            match byte {
                b'\n' if self.after_return => {}
                b'\n' | b'\r' => self.point = Point { line: self.point.line + 1, column: 1 },
                0x80..=0xBF => {}
                _ => self.point.column += 1,
            }
            self.after_return = *byte == b'\r';
        }
        self.counted = self.counted.max(offset);
        self.point
    }

    /// Drops what has been read, so that as much again may be.
    pub(super) fn forget(&mut self) {
        self.point(self.recent.len());
        self.recent.clear();
        self.counted = 0;
    }
}

impl<R: BufRead> BufRead for Source<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        let room = MAX_SEGMENT_TEXT_BYTES.saturating_sub(self.recent.len());
        if room == 0 {
            let cause =
                format!("one segment has more than the limit of {} MiB of XML", MAX_SEGMENT_TEXT_BYTES >> 20);
            return Err(io::Error::new(io::ErrorKind::FileTooLarge, cause));
        }
        self.text.fill_buf().map(|text| &text[..text.len().min(room)])
    }

    fn consume(&mut self, amount: usize) {
        if amount > 0 {
            self.recent
                .extend(self.text.fill_buf().ok().and_then(|text| text.get(..amount)).unwrap_or_default());
            self.text.consume(amount);
        }
    }
}

impl<R: BufRead> Read for Source<R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let length = self.fill_buf()?.read(into)?;
        self.consume(length);
        Ok(length)
    }
}
