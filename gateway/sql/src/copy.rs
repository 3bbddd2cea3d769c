//! The three formats of COPY: text, CSV and binary.

mod reader;
mod writer;

pub(crate) use reader::Reader;
pub(crate) use writer::Writer;

/// How binary data begins. Flags and the length of an extension follow, in four bytes each.
const SIGNATURE: &[u8] = b"PGCOPY\n\xFF\r\n\0";

/// A line that ends the data early.
const END_MARKER: &[u8] = b"\\.";

#[cfg(test)]
mod tests;
