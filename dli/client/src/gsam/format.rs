//! Records as a program has them, and as a file has them.
//!
//! | RECFM | I/O area | File |
//! |---|---|---|
//! | F | The record | The record |
//! | V | A halfword length that counts itself, and the data | A record descriptor word (RDW), and the data |
//! | U | The data, with its length in the PCB | As V |

use std::fmt::Display;

use espalier_definitions::CodePage;
use espalier_engine::Status;

use crate::conversion::{self, Direction};
use crate::dd::{Dd, MAX_RECORD_BYTES};
use crate::protocol::{GsamView, Records};

pub(super) const RDW_BYTES: usize = 4;
const LL_BYTES: usize = 2;

/// A status, with what a person needs to know of it.
#[derive(Debug)]
pub(crate) struct Fault {
    pub status: Status,
    pub cause: String,
}

pub(super) fn fault(status: Status, cause: impl Display) -> Fault {
    Fault { status, cause: cause.to_string() }
}

pub(crate) struct Format {
    pub records: Records,
    /// The data bytes of a fixed record, or the most of any other. Zero if nothing gives a fixed length.
    pub data_bytes: usize,
    /// Whether each record is a line of text, if the DD says.
    pub(super) lines: Option<bool>,
    code_page: Option<CodePage>,
}

impl Format {
    pub(super) fn new(view: &GsamView, dd: Option<&Dd>) -> Format {
        let attributes = dd.map(|dd| dd.attributes.clone()).unwrap_or_default();
        let records = attributes.records.unwrap_or(view.records);
        // For variable records, LRECL counts the RDW and the DBD's RECORD counts LL.
        let (rdw, ll) = if records == Records::Variable { (RDW_BYTES, LL_BYTES) } else { (0, 0) };
        let from_dbd = view.record_bytes.map(|bytes| bytes.saturating_sub(ll));
        let stated = attributes.record_bytes.map(|bytes| bytes.saturating_sub(rdw)).or(from_dbd);
        let data_bytes = stated.unwrap_or(if records == Records::Fixed { 0 } else { MAX_RECORD_BYTES - rdw });
        Format { records, data_bytes, lines: attributes.lines, code_page: attributes.code_page }
    }

    /// Records whose bytes are not converted.
    pub(super) fn plain(records: Records, data_bytes: usize, lines: Option<bool>) -> Format {
        Format { records, data_bytes, lines, code_page: None }
    }

    pub(super) fn check(&self) -> Result<(), Fault> {
        match self.data_bytes {
            0 => Err(fault(Status::OpenFailed, "it has no record length\nhelp: add ,LRECL=n to its --dd")),
            1..=MAX_RECORD_BYTES => Ok(()),
            _ => Err(fault(Status::OpenFailed, format!("a record has at most {MAX_RECORD_BYTES} bytes"))),
        }
    }

    pub(super) fn is_lines(&self) -> bool {
        self.lines == Some(true)
    }

    /// Turns the data of a record into an I/O area.
    pub(super) fn present(&self, data: &mut Vec<u8>) {
        if let Some(code_page) = self.code_page {
            conversion::text(code_page, data, Direction::Program);
        }
        match self.records {
            Records::Fixed => data.resize(self.data_bytes, b' '),
            Records::Variable => drop(data.splice(..0, ((data.len() + LL_BYTES) as u16).to_be_bytes())),
            Records::Undefined => {}
        }
    }

    /// The bytes in the file of the record in `area`.
    pub(super) fn stored(&self, area: &[u8]) -> Result<Vec<u8>, Fault> {
        let data = self.data(area)?;
        if self.is_lines() {
            if data.contains(&b'\n') || data.contains(&b'\r') {
                return Err(fault(
                    Status::BadRecord,
                    "a record holds a line end, so FILEDATA=TEXT cannot store it",
                ));
            }
            let text = CodePage::LATIN_1.decode(data);
            let kept = if self.records == Records::Fixed { text.trim_end_matches(' ') } else { &text };
            return Ok([kept, "\n"].concat().into_bytes());
        }
        let [high, low] = ((data.len() + RDW_BYTES) as u16).to_be_bytes();
        let descriptor: &[u8] = if self.records == Records::Fixed { &[] } else { &[high, low, 0, 0] };
        let mut stored = [descriptor, data].concat();
        if let Some(code_page) = self.code_page {
            conversion::text(code_page, &mut stored[descriptor.len()..], Direction::Database);
        }
        Ok(stored)
    }

    fn data<'a>(&self, area: &'a [u8]) -> Result<&'a [u8], Fault> {
        let most = self.data_bytes;
        let (start, end) = match (self.records, area.first_chunk()) {
            (Records::Fixed, _) => (0, most),
            (Records::Variable, ll) => (LL_BYTES, ll.map_or(0, |ll| u16::from_be_bytes(*ll).into())),
            (Records::Undefined, _) => (0, area.len()),
        };
        if end == 0 || !(start..=start + most).contains(&end) {
            let cause =
                format!("a record has the length {end}, outside {} to {}", start.max(1), start + most);
            return Err(fault(Status::BadRecord, cause));
        }
        let short = || {
            fault(Status::NoIoArea, format!("the I/O area has {} bytes, and the record {end}", area.len()))
        };
        area.get(start..end).ok_or_else(short)
    }
}
