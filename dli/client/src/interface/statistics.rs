//! The output of STAT. The one buffer pool is reported as OSAM's, so there is no VSAM subpool.

use espalier_engine::Status;

use crate::protocol::PoolStatistics;

const HEADINGS: [(&str, &str); 12] = [
    ("BLOCK", "REQ"),
    ("FOUND", "IN POOL"),
    ("READS", "ISSUED"),
    ("BUFF", "ALTS"),
    ("OSAM", "WRITES"),
    ("BLOCKS", "WRITTEN"),
    ("NEW", "BLOCKS"),
    ("CHAIN", "WRITES"),
    ("WRITTEN", "AS NEW"),
    ("LOG CYL", "FORMAT"),
    ("PURGE", "REQ"),
    ("RELEASE", "REQ"),
];

/// The unit in which writes are reported.
const BLOCK_BYTES: u64 = 4096;

/// DBASU gives a count, and then this many fullwords.
const WORDS: usize = 17;

/// What a STAT `function` returns, or the status that refuses it.
pub(super) fn report(function: &[u8; 5], pool: &PoolStatistics) -> Result<Vec<u8>, Status> {
    let PoolStatistics { bytes, found, reads, written_bytes, commits } = *pool;
    let (requests, writes) = (found.saturating_add(reads), written_bytes / BLOCK_BYTES);
    let values: [u64; HEADINGS.len()] = [requests, found, reads, 0, writes, writes, 0, 0, 0, 0, commits, 0];
    let records = |width: usize, lines: [String; 3]| {
        lines.map(|line| format!("{line:width$.width$}")).concat().into_bytes()
    };
    match function {
        b"DBASU" => {
            let words = [WORDS as u64].into_iter().chain(values).chain(std::iter::repeat(0)).take(1 + WORDS);
            Ok(words.flat_map(|word| (word.min(i32::MAX as u64) as u32).to_be_bytes()).collect())
        }
        b"DBASF" => {
            let row = |cells: [String; HEADINGS.len()], last: &str| {
                cells.map(|cell| format!("{cell:>7}  ")).concat() + last
            };
            let (above, below) =
                (HEADINGS.map(|(top, _)| top.to_owned()), HEADINGS.map(|(_, low)| low.to_owned()));
            let figures = values.map(|value| value.min(9_999_999).to_string());
            Ok(records(120, [row(above, ""), row(below, "ERRORS"), row(figures, " 00/00")]))
        }
        b"DBASS" => {
            let [requests, found, reads, writes, commits] =
                [requests, found, reads, writes, commits].map(|n| n.min(99_999));
            let counts =
                format!("REQ1 {requests:5} REQ2 {found:5} READ {reads:5} WRITES {writes:5} LCYL     0");
            Ok(records(
                60,
                [
                    format!("DATA BASE BUFFER POOL: SIZE {:7}K", bytes >> 10),
                    counts,
                    format!("PURG {commits:5} OWNRR     0 ERRORS 00/00"),
                ],
            ))
        }
        [b'V', b'B', b'A', b'S', b'F' | b'U' | b'S'] => Err(Status::NotFound),
        _ => Err(Status::Hierarchy),
    }
}
