//! Reads the records of a file.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::os::unix::fs::FileExt;
use std::path::Path;

use espalier_definitions::CodePage;
use espalier_engine::Status;

use super::format::{Fault, Format, RDW_BYTES, fault};
use crate::protocol::Records;

const BUFFER_BYTES: usize = 64 << 10;
const UTF8_MARK: &[u8] = b"\xEF\xBB\xBF";
pub(super) const TEXT_HELP: &str = "help: if each record is a line of text, add ,FILEDATA=TEXT to the --dd";

pub(super) struct Reader {
    file: BufReader<File>,
    offset: u64,
    /// A record could not be read, so nothing after it can be.
    stuck: Option<String>,
}

impl Reader {
    pub(super) fn open(path: &Path, format: &Format) -> Result<Reader, Fault> {
        let file = File::open(path).map_err(|error| fault(Status::OpenFailed, error))?;
        let metadata = file.metadata().map_err(|error| fault(Status::OpenFailed, error))?;
        if metadata.is_dir() {
            return Err(fault(Status::OpenFailed, "it is a folder"));
        }
        if format.records == Records::Fixed && !format.is_lines() {
            check_fixed(&file, metadata.len(), format)?;
        }
        Ok(Reader { file: BufReader::with_capacity(BUFFER_BYTES, file), offset: 0, stuck: None })
    }

    pub(super) fn offset(&self) -> u64 {
        self.offset
    }

    pub(super) fn seek(&mut self, offset: u64) -> Result<(), Fault> {
        self.file.seek(SeekFrom::Start(offset)).map_err(|error| fault(Status::IoFailed, error))?;
        (self.offset, self.stuck) = (offset, None);
        Ok(())
    }

    /// Whether a record can start at `offset`.
    pub(super) fn starts_record(&self, format: &Format, offset: u64) -> bool {
        let file = self.file.get_ref();
        let descriptor = bytes_at(file, offset).and_then(|rdw| data_length(rdw, format));
        match format.records {
            _ if offset == 0 => true,
            _ if bytes_at::<1>(file, offset).is_none() => false,
            _ if format.is_lines() => bytes_at(file, offset - 1) == Some(*b"\n"),
            Records::Fixed => offset.is_multiple_of(format.data_bytes as u64),
            Records::Variable | Records::Undefined => descriptor.is_some(),
        }
    }

    /// Puts the next record in `area` as a program has it. Returns false at the end of the file.
    pub(super) fn read(&mut self, format: &Format, area: &mut Vec<u8>) -> Result<bool, Fault> {
        area.clear();
        if self.stuck.is_none() {
            let read = if format.is_lines() { self.line(format, area) } else { self.record(format, area) };
            match read {
                Ok(0) => return Ok(false),
                Ok(length) => self.offset += length as u64,
                Err(error) => self.stuck = Some(format!("at byte {}, {error}", self.offset + 1)),
            }
        }
        if let Some(cause) = &self.stuck {
            return Err(fault(Status::IoFailed, cause));
        }
        format.present(area);
        Ok(true)
    }

    fn record(&mut self, format: &Format, data: &mut Vec<u8>) -> io::Result<usize> {
        if self.file.fill_buf()?.is_empty() {
            return Ok(0);
        }
        let (mut length, mut descriptor) = (format.data_bytes, 0);
        if format.records != Records::Fixed {
            let mut rdw = [0; RDW_BYTES];
            self.file.read_exact(&mut rdw).map_err(cut_off)?;
            descriptor = RDW_BYTES;
            length = data_length(rdw, format).ok_or_else(|| {
                io::Error::other(format!(
                    "{rdw:02X?} is not the descriptor (RDW) of a record with at most {length} bytes of data\n\
                     help: transfer the file in binary with RDWs and without block descriptors\n{TEXT_HELP}"
                ))
            })?;
        }
        data.resize(length, 0);
        self.file.read_exact(data).map_err(cut_off)?;
        Ok(descriptor + length)
    }

    fn line(&mut self, format: &Format, data: &mut Vec<u8>) -> io::Result<usize> {
        // Room for two bytes a character, a byte-order mark, trailing blanks and the line end.
        let limit = 2 * format.data_bytes + BUFFER_BYTES;
        let length = (&mut self.file).take(limit as u64).read_until(b'\n', data)?;
        let mut line =
            if self.offset == 0 { data.strip_prefix(UTF8_MARK).unwrap_or(data) } else { &data[..] };
        line = line.strip_suffix(b"\x1A").unwrap_or(line);
        if line.is_empty() {
            return Ok(0);
        }
        line = line.strip_suffix(b"\n").unwrap_or(line);
        line = &line[..line.len() - line.iter().rev().take_while(|byte| **byte == b'\r').count()];
        if line.contains(&0) || line.contains(&b'\r') {
            return Err(io::Error::other("the file is not UTF-8 or Latin-1 text with LF or CRLF line ends"));
        }
        *data = match std::str::from_utf8(line) {
            Ok(text) => CodePage::LATIN_1.encode(text).map_err(io::Error::other)?,
            Err(_) => line.to_vec(),
        };
        if length == limit || data.iter().skip(format.data_bytes).any(|byte| *byte != b' ') {
            return Err(io::Error::other(format!(
                "a line is longer than the record's {} bytes",
                format.data_bytes
            )));
        }
        data.truncate(format.data_bytes);
        Ok(length)
    }
}

/// Refuses a file that cannot be fixed records, or that is evidently full-length lines.
fn check_fixed(file: &File, size: u64, format: &Format) -> Result<(), Fault> {
    let record = format.data_bytes as u64;
    if !size.is_multiple_of(record) {
        let cause = format!("its {size} bytes are not a whole number of {record}-byte records\n{TEXT_HELP}");
        return Err(fault(Status::OpenFailed, cause));
    }
    let has_lines_of = |line: u64| {
        size > 0
            && size.is_multiple_of(line)
            && [line, size].iter().all(|end| bytes_at(file, end - 1) == Some(*b"\n"))
    };
    if format.lines.is_none() && (has_lines_of(record + 1) || has_lines_of(record + 2)) {
        let cause = format!("a line end follows each record\n{TEXT_HELP}; if not, add ,FILEDATA=BINARY");
        return Err(fault(Status::OpenFailed, cause));
    }
    Ok(())
}

fn data_length(rdw: [u8; RDW_BYTES], format: &Format) -> Option<usize> {
    let [high, low, 0, 0] = rdw else { return None };
    usize::from(u16::from_be_bytes([high, low]))
        .checked_sub(RDW_BYTES)
        .filter(|length| *length <= format.data_bytes)
}

fn bytes_at<const N: usize>(file: &File, offset: u64) -> Option<[u8; N]> {
    let mut bytes = [0; N];
    file.read_exact_at(&mut bytes, offset).ok().map(|()| bytes)
}

fn cut_off(error: io::Error) -> io::Error {
    match error.kind() {
        io::ErrorKind::UnexpectedEof => io::Error::other("the file ends in the middle of a record"),
        _ => error,
    }
}
