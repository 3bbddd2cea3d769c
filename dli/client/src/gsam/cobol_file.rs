//! What a DD statement means for a file of a COBOL program's own, with its SELECT and its FD.
//!
//! GnuCOBOL reads and writes such a file itself, unless the DD asks for a layout that it lacks.

use std::fs::File;
use std::os::unix::fs::FileExt;

use espalier_engine::Status;

use super::format::{Fault, Format, RDW_BYTES, fault};
use super::reader::{Reader, TEXT_HELP};
use super::writer::Writer;
use crate::dd::{Attributes, Dd, MAX_RECORD_BYTES};
use crate::protocol::Records;

/// What the program says of a file when it opens it.
pub(crate) struct Opening {
    pub organization: Organization,
    pub mode: Mode,
    /// The length of the longest record.
    pub record_bytes: usize,
    pub is_variable: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Organization {
    Sequential,
    LineSequential,
    Keyed,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Mode {
    Input,
    Output,
    Update,
    Extend,
}

/// The ADVANCING phrase of a WRITE.
#[derive(Clone, Copy)]
pub(crate) struct Advancing {
    /// Whether the paper moves before the record is printed.
    pub is_after: bool,
    /// `None` for a new page.
    pub lines: Option<usize>,
}

pub(crate) struct Input(Reader, Format);

pub(crate) struct Output(Writer, Format);

fn refusal(cause: impl std::fmt::Display) -> Fault {
    fault(Status::OpenFailed, cause)
}

impl Opening {
    /// The layout in which we are to read or write the file, or `None` if it is left to GnuCOBOL.
    pub(crate) fn format(&self, dd: &Dd) -> Result<Option<Format>, Fault> {
        let Attributes { records, lines, .. } = dd.attributes;
        self.check_attributes(&dd.attributes)?;
        let is_fixed = records.map_or(!self.is_variable, |records| records == Records::Fixed);
        let is_sequential = self.organization == Organization::Sequential;
        self.check_length(&dd.attributes, is_fixed)?;
        let is_ours =
            lines == Some(true) || is_sequential && records.is_some() && (self.is_variable || !is_fixed);
        if !is_ours {
            if is_sequential && matches!(self.mode, Mode::Input | Mode::Update) && dd.path.is_file() {
                self.check_content(dd)?;
            }
            return Ok(None);
        }
        if self.mode == Mode::Update {
            return Err(refusal(
                "OPEN I-O cannot rewrite records with FILEDATA=TEXT, or with a RECFM that is not the FD's own\n\
                 help: give a file of fixed-length records, without those attributes",
            ));
        }
        // LINE SEQUENTIAL output loses its trailing blanks, as fixed records do.
        let is_fixed = is_fixed || !is_sequential && self.mode != Mode::Input;
        let records = if is_fixed { Records::Fixed } else { Records::Undefined };
        if self.record_bytes > MAX_RECORD_BYTES {
            return Err(refusal(format!(
                "with FILEDATA=TEXT or RECFM, a record has at most {MAX_RECORD_BYTES} bytes\n\
                 help: leave them out of the --dd"
            )));
        }
        Ok(Some(Format::plain(records, self.record_bytes, lines)))
    }

    fn check_attributes(&self, attributes: &Attributes) -> Result<(), Fault> {
        match self.organization {
            _ if attributes.code_page.is_some() => Err(refusal(
                "CCSID cannot convert a COBOL file, since nothing says which of its fields are packed or binary\n\
                 help: if it is all text, convert it first, as with `iconv -f IBM037 -t LATIN1`, and leave out CCSID",
            )),
            Organization::Keyed if *attributes != Attributes::default() => Err(refusal(
                "an INDEXED or RELATIVE file takes no RECFM, LRECL, DISP=MOD or FILEDATA\n\
                 help: leave them out of the --dd",
            )),
            Organization::LineSequential if attributes.lines == Some(false) => Err(refusal(
                "a LINE SEQUENTIAL file is text, and cannot have FILEDATA=BINARY\nhelp: leave it out of the --dd",
            )),
            _ => Ok(()),
        }
    }

    fn check_length(&self, attributes: &Attributes, is_fixed: bool) -> Result<(), Fault> {
        let Some(stated) = attributes.record_bytes else { return Ok(()) };
        let longest = self.record_bytes;
        let expected = if is_fixed || attributes.records == Some(Records::Undefined) {
            longest
        } else {
            longest + RDW_BYTES
        };
        let is_text = attributes.lines == Some(true) || self.organization == Organization::LineSequential;
        let agrees = match (is_fixed, is_text) {
            (true, false) => stated == expected,
            // A print file's LRECL counts a carriage control that its FD lacks.
            (true, true) => stated == expected || stated == expected + 1,
            (false, false) => stated >= expected,
            (false, true) => stated >= longest,
        };
        if agrees {
            return Ok(());
        }
        Err(refusal(format!(
            "LRECL={stated} does not fit the FD, whose longest record has {longest} bytes\n\
             help: give LRECL={expected}, or leave it out"
        )))
    }

    /// Refuses a file that GnuCOBOL would misread.
    fn check_content(&self, dd: &Dd) -> Result<(), Fault> {
        // If it cannot be opened, the program gets a file status.
        let Ok(file) = File::open(&dd.path) else { return Ok(()) };
        if !self.is_variable {
            let format = Format::plain(Records::Fixed, self.record_bytes, dd.attributes.lines);
            Reader::open(&dd.path, &format)?;
            if dd.attributes.lines.is_none() && has_short_lines(&file, self.record_bytes) {
                return Err(refusal(format!(
                    "it looks like lines of text, not {}-byte records\n{TEXT_HELP}; if not, add ,FILEDATA=BINARY",
                    self.record_bytes
                )));
            }
            return Ok(());
        }
        // GnuCOBOL's length field ends in two zeros, unless it is configured otherwise.
        let mut field = [0; RDW_BYTES];
        if dd.attributes.lines.is_none() && file.read_exact_at(&mut field, 0).is_ok() && field[2..] != [0, 0]
        {
            return Err(refusal(format!(
                "the FD has records of several lengths, but the file does not start with a length\n\
                 {TEXT_HELP}; if each has {} bytes, add ,RECFM=F; to read it as it is, add ,FILEDATA=BINARY",
                self.record_bytes
            )));
        }
        Ok(())
    }
}

/// Whether a file starts as text with a line end inside a record. Its size may suit the records by chance.
fn has_short_lines(file: &File, record_bytes: usize) -> bool {
    let mut start = [0; 4096];
    let length = file.read_at(&mut start, 0).unwrap_or_default();
    let start = &start[..length];
    start.iter().all(|byte| *byte >= b' ' || b"\t\r\n".contains(byte))
        && start.iter().take(record_bytes.saturating_sub(1)).any(|byte| *byte == b'\n')
}

impl Input {
    pub(crate) fn open(dd: &Dd, format: Format) -> Result<Input, Fault> {
        Ok(Input(Reader::open(&dd.path, &format)?, format))
    }

    /// The data of the next record, which is no longer than the FD's longest.
    pub(crate) fn read(&mut self) -> Result<Option<Vec<u8>>, Fault> {
        let mut record = Vec::new();
        Ok(self.0.read(&self.1, &mut record)?.then_some(record))
    }
}

impl Output {
    pub(crate) fn open(dd: &Dd, format: Format, appends: bool) -> Result<Output, Fault> {
        let mut writer = Writer::open(&dd.path, (!appends).then_some(0))?;
        if format.is_lines()
            && super::witness(&dd.path, writer.offset()).last().is_some_and(|last| *last != b'\n')
        {
            writer.write(b"\n")?;
        }
        Ok(Output(writer, format))
    }

    /// Nothing stays in a buffer, so a program that crashes leaves all that it wrote.
    pub(crate) fn write(&mut self, mut record: Vec<u8>, advancing: Option<Advancing>) -> Result<(), Fault> {
        let Output(writer, format) = self;
        if format.records == Records::Fixed {
            record.resize(format.data_bytes, b' ');
        }
        let stored =
            if record.is_empty() && format.is_lines() { vec![b'\n'] } else { format.stored(&record)? };
        let space = match advancing.map(|advancing| advancing.lines) {
            None => Vec::new(),
            Some(_) if !format.is_lines() => {
                return Err(refusal("WRITE ADVANCING needs lines\nhelp: add ,FILEDATA=TEXT to the --dd"));
            }
            Some(None) => vec![b'\x0C'],
            Some(Some(lines)) => vec![b'\n'; lines.saturating_sub(1)],
        };
        let is_after = advancing.is_some_and(|advancing| advancing.is_after);
        let parts = if is_after { [space, stored] } else { [stored, space] };
        parts.iter().try_for_each(|part| writer.write(part))?;
        writer.flush()
    }

    pub(crate) fn close(mut self) -> Result<(), Fault> {
        self.0.sync()
    }
}
