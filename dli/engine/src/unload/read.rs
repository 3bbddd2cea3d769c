//! Reads the segments of an HD unload, and tells what is wrong with a file that is not a whole one of this DBD.

use std::io::Read;
use std::sync::Arc;

use espalier_definitions::{Catalog, CodePage, Dbd, Name, SegmentCode};

use super::format::{
    DATA_LENGTH, DELETE_BYTE, ENTRY_BYTES, ENTRY_CODE, ENTRY_COUNT, ENTRY_LEVEL, FLAGS, HEADER, NAME,
    PREFIX_BYTES, PREFIX_LENGTH, TABLE, TABLE_LENGTH, TRAILER_BIT,
};
use super::framing::{CUT_OFF, Records, TEXT_MODE};
use crate::error::{Error, Result};

pub(super) const OTHER_DBD: &str =
    "the file is probably an unload of another DBD, or of another version of this one";
/// How much of a file is looked at to say what kind it is.
const SAMPLE_BYTES: usize = 256;
/// Less than this cannot show what kind it is.
const SHORTEST_BYTES: usize = 10;

pub(super) struct Reader<R> {
    records: Records<R>,
    /// The code page of the names in the file.
    code_page: CodePage,
    /// By the file's segment code, which need not be the DBD's.
    types: Vec<Option<FileType>>,
    /// The trailer, once it has been read.
    trailer: Vec<u8>,
}

#[derive(Clone, Copy)]
struct FileType {
    name: [u8; Name::LENGTH],
    code: SegmentCode,
    count: u64,
}

/// A segment record.
pub(super) struct Unloaded<'a> {
    pub(super) record: u64,
    pub(super) code: SegmentCode,
    pub(super) delete_byte: u8,
    /// What the prefix has beyond its usual length.
    pub(super) extension: &'a [u8],
    pub(super) data: &'a [u8],
}

pub(super) fn fault(record: u64, problem: impl Into<String>, help: impl Into<String>) -> Error {
    Error::Unload { record, problem: problem.into(), help: help.into() }
}

#[inline]
fn halfword(record: &[u8], at: usize) -> Option<usize> {
    Some(usize::from(u16::from_be_bytes(*record.get(at..)?.first_chunk()?)))
}

/// The entries of a header or a trailer.
fn table(record: &[u8]) -> Option<&[[u8; ENTRY_BYTES]]> {
    let (entries, rest) = record.get(TABLE..TABLE + halfword(record, TABLE_LENGTH)?)?.as_chunks();
    (record[0] == 0 && rest.is_empty() && !entries.is_empty()).then_some(entries)
}

fn decoded(name: &[u8], code_page: CodePage) -> Option<Name> {
    Name::new(&code_page.decode(&name[..Name::LENGTH])).ok()
}

impl<R: Read> Reader<R> {
    /// Reads the header, and checks it against `dbd`.
    pub(super) fn new(input: R, dbd: &Dbd, catalog: &Catalog) -> Result<Reader<R>> {
        let mut records = Records::new(input)?;
        let sample = records.peek(SAMPLE_BYTES)?.to_vec();
        let header = match records.next() {
            Ok(header) => header.unwrap_or_default().to_vec(),
            Err(error @ Error::Io { .. }) => return Err(error),
            Err(error) => return Err(other_kind(&sample, dbd).unwrap_or(error)),
        };
        let own = Some(dbd.code_page()).filter(|page| page.is_ebcdic()).unwrap_or(CodePage::CP037);
        let entries = table(&header).filter(|_| header[FLAGS] & (HEADER | TRAILER_BIT) == HEADER);
        let named = [own, CodePage::LATIN_1].into_iter().find_map(|page| {
            let names: Option<Vec<Name>> = entries?.iter().map(|entry| decoded(entry, page)).collect();
            Some((page, names?.into_iter().zip(entries?).collect::<Vec<_>>()))
        });
        let Some((code_page, entries)) = named else {
            return Err(other_kind(&sample, dbd).unwrap_or_else(|| no_header(&header)));
        };
        let mut types = vec![None; 256];
        for (name, entry) in &entries {
            let Some(segment) =
                dbd.segment_named(*name).filter(|segment| segment.level == entry[ENTRY_LEVEL])
            else {
                return Err(of_another_dbd(dbd, (*name, entry[ENTRY_LEVEL]), &entries, catalog));
            };
            let name = std::array::from_fn(|at| entry[at]);
            types[usize::from(entry[ENTRY_CODE])] = Some(FileType { name, code: segment.code, count: 0 });
        }
        Ok(Reader { records, code_page, types, trailer: Vec::new() })
    }

    /// Whether the names in the file, and so its text, are in EBCDIC.
    pub(super) fn is_ebcdic(&self) -> bool {
        self.code_page.is_ebcdic()
    }

    /// Explains a fault in the last segment's bytes. A byte that a transfer added or dropped there shifts its key, and
    /// shows for what it is only in the next record's descriptor.
    fn with_likeliest_cause(&mut self, error: Error) -> Error {
        match (error, self.records.next()) {
            (Error::Unload { record, problem, .. }, Err(Error::Unload { help, .. })) if help == TEXT_MODE => {
                Error::Unload { record, problem, help }
            }
            (error, _) => error,
        }
    }

    /// Hands every segment to `each`, up to the trailer.
    pub(super) fn each_segment(&mut self, mut each: impl FnMut(&Unloaded) -> Result<()>) -> Result<()> {
        while self.next(&mut each)? {}
        Ok(())
    }

    /// False at the trailer.
    #[inline]
    fn next(&mut self, each: &mut impl FnMut(&Unloaded) -> Result<()>) -> Result<bool> {
        let number = self.records.number() + 1;
        let Some(record) = self.records.next()? else {
            return Err(fault(number, "the file is cut off: it ends without a trailer record", CUT_OFF));
        };
        if record[0] == 0 {
            self.trailer = record.to_vec();
            return Ok(false);
        }
        let lengths = halfword(record, PREFIX_LENGTH).zip(halfword(record, DATA_LENGTH));
        let fits = |(prefix, data): &(usize, usize)| {
            *prefix >= PREFIX_BYTES && matches!(record.len().checked_sub(prefix + data), Some(0 | 1))
        };
        let Some((prefix, data)) = lengths.filter(fits) else {
            return Err(fault(
                number,
                "the lengths in the record do not add up to the record's own",
                TEXT_MODE,
            ));
        };
        let name = &record[NAME..DELETE_BYTE];
        let Some(file_type) = self.types[usize::from(record[0])].as_mut().filter(|known| known.name == name)
        else {
            return Err(match decoded(name, self.code_page) {
                Some(name) => fault(
                    number,
                    format!("the header has no segment {name} with code {}", record[0]),
                    OTHER_DBD,
                ),
                None => fault(number, "the record has no segment name", TEXT_MODE),
            });
        };
        file_type.count += 1;
        let (extension, data) = (&record[PREFIX_BYTES..prefix], &record[prefix..prefix + data]);
        let (code, delete_byte) = (file_type.code, record[DELETE_BYTE]);
        match each(&Unloaded { record: number, code, delete_byte, extension, data }) {
            Ok(()) => Ok(true),
            Err(error @ Error::Unload { .. }) => Err(self.with_likeliest_cause(error)),
            Err(error) => Err(error),
        }
    }

    /// Checks the trailer's counts, and that the file ends with it.
    pub(super) fn finish(mut self, dbd: &Dbd) -> Result<()> {
        let (number, joined) =
            (self.records.number(), "two files were probably joined; load one unload at a time");
        let Some(entries) = table(&self.trailer) else {
            return Err(fault(number, "the record is neither a segment nor a trailer", TEXT_MODE));
        };
        if self.trailer[FLAGS] & TRAILER_BIT == 0 {
            return Err(fault(number, "a second header comes before the trailer", joined));
        }
        for (code, seen) in self.types.iter().enumerate().filter_map(|(code, seen)| Some((code, (*seen)?))) {
            let entry = entries.iter().find(|entry| usize::from(entry[ENTRY_CODE]) == code);
            let counted = entry
                .map_or(0, |entry| u32::from_be_bytes(std::array::from_fn(|at| entry[ENTRY_COUNT + at])));
            if counted != seen.count as u32 {
                let (name, found) = (dbd.segment(seen.code).name, seen.count);
                let problem =
                    format!("the trailer counts {counted} {name} segments, and the file has {found}");
                return Err(fault(
                    number,
                    problem,
                    "records were lost or added, as by a cut-off transfer; transfer the file again",
                ));
            }
        }
        match self.records.only_padding_follows()? {
            true => Ok(()),
            false => Err(fault(number + 1, "more data follows the trailer", joined)),
        }
    }
}

/// Recognises, from its first bytes, a file that cannot be read as an unload.
fn other_kind(sample: &[u8], dbd: &Dbd) -> Option<Error> {
    let root = dbd.segment(SegmentCode::ROOT).name;
    let names_root_in_ascii = memchr::memmem::find(sample, root.padded()).is_some();
    let is_text = sample.iter().all(|byte| *byte >= b' ' || b"\t\r\n".contains(byte));
    let (problem, help) = match sample {
        [] => ("the file is empty", CUT_OFF),
        _ if sample.len() < SHORTEST_BYTES && !is_text => ("the file is too short to have a header", CUT_OFF),
        [0x1F, 0x8B, ..] | [b'P', b'K', 3, 4, ..] => ("the file is compressed", "unpack it first"),
        [_, 0xE0, 0xC9, 0xD5, 0xD4, 0xD9, ..] => {
            ("the file is in TSO TRANSMIT format", "receive it, and transfer the data set")
        }
        [0, HEADER, high, low, ..] if [*high, *low] != [0, 0] => (
            "the records have no record descriptors (RDWs)",
            "transfer the file again in binary and with them (FTP: `binary` and `quote site rdw`)",
        ),
        [_, _, 0, 0, 0, HEADER, ..] | [_, _, 0, 0, _, _, 0, 0, 0, HEADER, ..] => return None,
        [_, _, 0, 0, 1..=0xFF, HEADER, ..] => return None,
        _ if is_text => {
            ("the file is text, and not an HD unload", "a CSV or XML file needs the extension .csv or .xml")
        }
        _ if names_root_in_ascii => {
            ("the file was converted from EBCDIC as text, binary fields and all", TEXT_MODE)
        }
        _ => return Some(no_header(&[])),
    };
    Some(fault(1, problem, help))
}

fn no_header(first: &[u8]) -> Error {
    match first {
        [1..=0xFF, HEADER, ..] => {
            fault(1, "the file starts with a segment, and has no header", "its start was probably cut off")
        }
        _ => fault(
            1,
            "the file does not start as an HD unload (DFSURGU0) does",
            format!("if it is one, {TEXT_MODE}"),
        ),
    }
}

fn of_another_dbd(
    dbd: &Dbd,
    (name, level): (Name, u8),
    entries: &[(Name, &[u8; ENTRY_BYTES])],
    catalog: &Catalog,
) -> Error {
    let fits = |other: &&Arc<Dbd>| {
        let has = |(name, entry): &(Name, &[u8; ENTRY_BYTES])| {
            other.segment_named(*name).is_some_and(|segment| segment.level == entry[ENTRY_LEVEL])
        };
        other.organisation.holds_records() && entries.iter().all(has)
    };
    let help = match catalog.dbds().find(fits) {
        Some(other) => format!("the file is probably an unload of another DBD: it fits {}", other.name),
        None => OTHER_DBD.to_owned(),
    };
    fault(
        1,
        format!("the header names segment {name} on level {level}, which {} does not have", dbd.name),
        help,
    )
}
