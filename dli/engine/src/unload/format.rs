//! The records of an HD unload, and a writer for them. Offsets count from the end of the record descriptor.
//!
//! ```text
//! segment          code, X'80', prefix length: 2, data length: 2, name: 8, delete byte, pointers: 16,
//!                  old address: 4, [terminal: 8], data, a pad byte if the length would be odd
//! header, trailer  X'00', X'80' or X'98', table length: 2, and for each segment type:
//!                  name: 8, seven counters: 4 each, code, level, length: 2
//! ```

use std::io::{self, Write};

use espalier_definitions::dbd::MAX_LEVELS;
use espalier_definitions::{Dbd, Name, SegmentCode};

pub(super) const FLAGS: usize = 1;
pub(super) const PREFIX_LENGTH: usize = FLAGS + 1;
pub(super) const DATA_LENGTH: usize = PREFIX_LENGTH + 2;
pub(super) const NAME: usize = DATA_LENGTH + 2;
pub(super) const DELETE_BYTE: usize = NAME + Name::LENGTH;
const OLD_ADDRESS: usize = DELETE_BYTE + 1 + 16;
pub(super) const PREFIX_BYTES: usize = OLD_ADDRESS + 4;

pub(super) const HEADER: u8 = 0x80;
const TRAILER: u8 = 0x98;
/// The bit that tells a trailer from a header.
pub(super) const TRAILER_BIT: u8 = 0x10;
pub(super) const TABLE_LENGTH: usize = FLAGS + 1;
pub(super) const TABLE: usize = TABLE_LENGTH + 2;

pub(super) const ENTRY_COUNT: usize = Name::LENGTH + 6 * 4;
pub(super) const ENTRY_CODE: usize = ENTRY_COUNT + 4;
pub(super) const ENTRY_LEVEL: usize = ENTRY_CODE + 1;
pub(super) const ENTRY_BYTES: usize = ENTRY_LEVEL + 1 + 2;
/// The bit in the length of the table's last entry.
const LAST_ENTRY: u16 = 0x8000;

/// Writes an HD unload. The caller gives the segments in hierarchic sequence.
pub struct UnloadWriter<'a, W> {
    output: W,
    dbd: &'a Dbd,
    types: Vec<Statistics>,
    /// For each level of the current path: its type, its number among its twins, and the segments written before it.
    open: Vec<(SegmentCode, u64, u64)>,
    written: u64,
}

/// What the trailer says of a segment type.
#[derive(Default)]
struct Statistics {
    name: [u8; Name::LENGTH],
    count: u64,
    most_twins: u64,
    dependents: u64,
    most_dependents: u64,
}

impl<'a, W: Write> UnloadWriter<'a, W> {
    /// Writes the header. Names are in the database's code page, as the data is.
    pub fn new(output: W, dbd: &'a Dbd) -> io::Result<UnloadWriter<'a, W>> {
        let page = dbd.code_page();
        let encoded =
            |name: Name| name.padded().map(|letter| page.byte(char::from(letter)).unwrap_or(page.blank()));
        let types = dbd
            .segments
            .iter()
            .map(|segment| Statistics { name: encoded(segment.name), ..Default::default() });
        let mut writer = UnloadWriter {
            output,
            dbd,
            types: types.collect(),
            open: Vec::with_capacity(MAX_LEVELS),
            written: 0,
        };
        writer.table(HEADER)?;
        Ok(writer)
    }

    /// Writes a segment, whose type must be one of the database.
    pub fn segment(&mut self, code: SegmentCode, data: &[u8]) -> io::Result<()> {
        self.record(code, 0, &[], data)
    }

    /// Writes a segment with its delete byte, and with its key if that is a terminal's name.
    pub(super) fn record(
        &mut self,
        code: SegmentCode,
        delete_byte: u8,
        terminal: &[u8],
        data: &[u8],
    ) -> io::Result<()> {
        self.count(code);
        let mut prefix = [0; PREFIX_BYTES];
        (prefix[0], prefix[FLAGS], prefix[DELETE_BYTE]) = (code.get(), HEADER, delete_byte);
        prefix[PREFIX_LENGTH..DATA_LENGTH]
            .copy_from_slice(&((PREFIX_BYTES + terminal.len()) as u16).to_be_bytes());
        prefix[DATA_LENGTH..NAME].copy_from_slice(&(data.len() as u16).to_be_bytes());
        prefix[NAME..DELETE_BYTE].copy_from_slice(&self.types[code.index()].name);
        prefix[OLD_ADDRESS..].copy_from_slice(&(self.written as u32).to_be_bytes());
        self.write(&[&prefix, terminal, data])
    }

    /// Writes the trailer, and gives back the output with the count of each segment type.
    pub fn finish(mut self) -> io::Result<(W, Vec<u64>)> {
        self.close_levels(0);
        self.table(TRAILER)?;
        self.output.flush()?;
        Ok((self.output, self.types.iter().map(|statistics| statistics.count).collect()))
    }

    fn count(&mut self, code: SegmentCode) {
        let depth = usize::from(self.dbd.segment(code).level) - 1;
        let before = self.open.get(depth).filter(|(open, ..)| *open == code && depth > 0);
        let twin = before.map_or(1, |(_, twin, _)| twin + 1);
        self.close_levels(depth);
        self.written += 1;
        self.open.push((code, twin, self.written));
        let statistics = &mut self.types[code.index()];
        statistics.count += 1;
        statistics.most_twins = statistics.most_twins.max(twin);
    }

    fn close_levels(&mut self, depth: usize) {
        for (code, _, written) in self.open.drain(depth.min(self.open.len())..) {
            let statistics = &mut self.types[code.index()];
            statistics.dependents += self.written - written;
            statistics.most_dependents = statistics.most_dependents.max(self.written - written);
        }
    }

    fn table(&mut self, flags: u8) -> io::Result<()> {
        let mut table = Vec::with_capacity(self.types.len() * ENTRY_BYTES);
        for (segment, seen) in self.dbd.segments.iter().zip(&self.types) {
            let counters =
                [seen.most_twins, seen.count, 0, seen.most_dependents, seen.dependents, 0, seen.count];
            let last = if usize::from(segment.code.get()) == self.types.len() { LAST_ENTRY } else { 0 };
            table.extend_from_slice(&seen.name);
            table.extend(counters.iter().flat_map(|counter| (*counter as u32).to_be_bytes()));
            table.extend_from_slice(&[segment.code.get(), segment.level]);
            table.extend_from_slice(&(segment.length.max() as u16 | last).to_be_bytes());
        }
        self.write(&[&[0, flags], &(table.len() as u16).to_be_bytes(), &table])
    }

    fn write(&mut self, pieces: &[&[u8]]) -> io::Result<()> {
        let length = 4 + pieces.iter().map(|piece| piece.len()).sum::<usize>();
        let padded = u16::try_from(length.next_multiple_of(2))
            .map_err(|_| io::Error::other("a segment is too long"))?;
        self.output.write_all(&(u32::from(padded) << 16).to_be_bytes())?;
        pieces.iter().try_for_each(|piece| self.output.write_all(piece))?;
        self.output.write_all(&[0][..length % 2])
    }
}
