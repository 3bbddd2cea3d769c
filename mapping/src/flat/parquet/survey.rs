//! The sizes that a Parquet file states, checked before its reader takes memory by them.

use std::convert::Infallible;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::sync::Arc;

use parquet::arrow::ProjectionMask;
use parquet::basic::Type;
use parquet::column::page::{Page, PageReader};
use parquet::file::metadata::{ColumnChunkMetaData, ParquetMetaData};
use parquet::file::serialized_reader::SerializedPageReader;

use super::damage::{damaged, guarded};
use super::thrift::{self, Part};
use crate::input::{Error, Fault};

const MAX_FOOTER_BYTES: u64 = 256 << 20;
/// The most groups around a column. A list takes two.
const MAX_NESTING: usize = 64;
/// The most bytes in the pages that are held at once: of each column, its dictionary and its largest other page.
const MAX_PAGES_BYTES: u64 = 512 << 20;
/// The most bytes in the average row of a row group, once it is decoded.
const MAX_ROW_BYTES: u64 = 256 << 10;
/// What a value takes however it is encoded, even if it is NULL.
const VALUE_BYTES: u64 = 4;

const BATCH_ROWS: u64 = 512;
const BATCH_BYTES: u64 = 4 << 20;

/// The footer ends before its length and the letters `PAR1`.
const TAIL_BYTES: u64 = 8;

/// Checks the footer's size, and that its schema is a tree which is safe to descend.
pub(super) fn footer(mut file: &File) -> Result<(), Error> {
    let unfinished = || damaged("it does not end with a footer");
    let (end, mut tail) = (file.metadata()?.len().checked_sub(TAIL_BYTES).ok_or_else(unfinished)?, [0; 8]);
    file.seek(SeekFrom::Start(end))?;
    file.read_exact(&mut tail)?;
    let length = match tail {
        [length @ .., b'P', b'A', b'R', b'1'] => u64::from(u32::from_le_bytes(length)),
        [.., b'P', b'A', b'R', b'E'] => return Err(Fault::new("it is encrypted").into()),
        _ => return Err(unfinished().into()),
    };
    file.seek(SeekFrom::Start(end.checked_sub(length).ok_or_else(unfinished)?))?;
    if length > MAX_FOOTER_BYTES {
        let fault =
            Fault::new(format!("its footer is larger than the limit of {} MiB", MAX_FOOTER_BYTES >> 20));
        return Err(fault.help("write it with larger row groups, or as several files").into());
    }
    // For each group around the next element of the schema, how many children are still to come.
    let (mut awaited, mut too_deep) = (Vec::<i64>::new(), false);
    let walked = thrift::walk(&mut BufReader::new(file).take(length), |path, part| match (path, part) {
        ([2], Part::Structure) => {
            while awaited.pop_if(|children| *children == 0).is_some() {}
            awaited.last_mut().into_iter().for_each(|children| *children = children.saturating_sub(1));
        }
        ([2, 5], Part::Integer(children)) if children != 0 && !too_deep => {
            awaited.push(children);
            too_deep = awaited.len() > 1 + MAX_NESTING;
        }
        _ => {}
    });
    if too_deep {
        Err(Fault::new(format!("its columns are nested past the limit of {MAX_NESTING}")).into())
    } else if walked.is_err() || awaited.iter().any(|children| *children != 0) {
        Err(damaged("its footer is damaged").into())
    } else {
        Ok(())
    }
}

/// Checks the pages of the `wanted` columns, and tells how many rows to decode at a time.
pub(super) fn pages(
    file: &Arc<File>,
    metadata: &ParquetMetaData,
    wanted: &ProjectionMask,
) -> Result<usize, Fault> {
    let mut widest = 1;
    for group in metadata.row_groups() {
        let rows = group.num_rows().unsigned_abs();
        let (mut held, mut decoded) = (0u64, 0u64);
        for (_, column) in group.columns().iter().enumerate().filter(|(leaf, _)| wanted.leaf_included(*leaf))
        {
            let range = guarded(|| Ok::<_, Infallible>(column.byte_range()))?;
            let is_list = column.column_descr().max_rep_level() > 0;
            let chunk =
                Chunk::read(file, range, is_list).ok().filter(|chunk| is_list || chunk.values == rows);
            let chunk = chunk
                .ok_or_else(|| damaged(format!("a page of column {} is damaged", column.column_path())))?;
            held += chunk.dictionary_bytes + chunk.largest_page_bytes;
            if held > MAX_PAGES_BYTES {
                let fault = Fault::new(format!(
                    "its pages are larger than the limit of {} MiB",
                    MAX_PAGES_BYTES >> 20
                ));
                return Err(fault.help("write it with smaller pages or row groups"));
            }
            let each = VALUE_BYTES.max(longest_value(file, column, &chunk)?);
            decoded = decoded.saturating_add(chunk.values.saturating_mul(each).max(chunk.bytes));
        }
        widest = widest.max(decoded / rows.max(1));
    }
    match widest {
        ..=MAX_ROW_BYTES => Ok(BATCH_ROWS.min(BATCH_BYTES / widest) as usize),
        _ => Err(Fault::new(format!("its rows are larger than the limit of {} KiB", MAX_ROW_BYTES >> 10))),
    }
}

/// The longest value that a page can give without holding its bytes.
fn longest_value(file: &Arc<File>, column: &ColumnChunkMetaData, chunk: &Chunk) -> Result<u64, Fault> {
    match column.column_type() {
        Type::FIXED_LEN_BYTE_ARRAY => Ok(column.column_descr().type_length().unsigned_abs().into()),
        Type::BYTE_ARRAY if chunk.dictionary_bytes > 0 => {
            let first =
                guarded(|| SerializedPageReader::new(Arc::clone(file), column, 0, None)?.get_next_page())?;
            let Some(Page::DictionaryPage { buf, .. }) = first else { return Ok(chunk.dictionary_bytes) };
            let mut rest = &buf[..];
            let lengths = std::iter::from_fn(|| {
                let (length, after) = rest.split_first_chunk()?;
                rest = after.get(u32::from_le_bytes(*length) as usize..)?;
                Some(u32::from_le_bytes(*length).into())
            });
            Ok(lengths.max().unwrap_or_default())
        }
        _ => Ok(0),
    }
}

/// One column of one row group.
#[derive(Default)]
struct Chunk {
    values: u64,
    /// Of its pages of values, uncompressed.
    bytes: u64,
    dictionary_bytes: u64,
    largest_page_bytes: u64,
}

impl Chunk {
    fn read(mut file: &File, (start, length): (u64, u64), is_list: bool) -> io::Result<Chunk> {
        file.seek(SeekFrom::Start(start))?;
        let (mut source, mut chunk) = (BufReader::new(file).take(length), Chunk::default());
        while source.limit() > 0 {
            let page = Header::read(&mut source)?;
            let bytes = page.bytes.max(page.stored_bytes);
            if !page.has_its_checksum(&mut source)?
                || page.entries.is_some_and(|entries| entries > page.bytes)
            {
                return Err(io::ErrorKind::InvalidData.into());
            } else if page.entries.is_some() {
                chunk.dictionary_bytes += bytes;
            } else {
                // A list is decoded whole, and all the values of a page may be in one.
                let listed = if is_list { page.values * VALUE_BYTES } else { 0 };
                chunk.largest_page_bytes = chunk.largest_page_bytes.max(bytes.max(listed));
                (chunk.values, chunk.bytes) = (chunk.values + page.values, chunk.bytes + page.bytes);
            }
        }
        Ok(chunk)
    }
}

/// What comes before each page.
#[derive(Default)]
struct Header {
    bytes: u64,
    stored_bytes: u64,
    checksum: Option<u32>,
    values: u64,
    /// Present for a dictionary.
    entries: Option<u64>,
}

impl Header {
    fn read(source: &mut impl BufRead) -> io::Result<Header> {
        let mut header = Header::default();
        thrift::walk(source, |path, part| {
            let Part::Integer(integer) = part else { return };
            // Each has 32 bits, and a negative size is then far too large.
            let number = u64::from(integer as u32);
            match path {
                [2] => header.bytes = number,
                [3] => header.stored_bytes = number,
                [4] => header.checksum = Some(integer as u32),
                [5 | 8, 1] => header.values = header.values.max(number),
                [7, 1] => header.entries = Some(number),
                _ => {}
            }
        })?;
        Ok(header)
    }

    /// Reads the page, and tells whether all of it is there and it has its checksum, if it states one.
    fn has_its_checksum(&self, source: &mut impl BufRead) -> io::Result<bool> {
        let (mut page, mut sum) = (source.take(self.stored_bytes), crc32fast::Hasher::new());
        while let bytes @ [_, ..] = page.fill_buf()? {
            let length = bytes.len();
            sum.update(bytes);
            page.consume(length);
        }
        Ok(page.limit() == 0 && self.checksum.is_none_or(|checksum| checksum == sum.finalize()))
    }
}
