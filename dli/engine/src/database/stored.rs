//! The value that is stored under a path.
//!
//! ```text
//! flags: 1, [stamp: a tie] [length of source: 2, source] data, as it is or as LZ4 behind its length: 2
//! ```

use espalier_definitions::dbd::MAX_SEGMENT_BYTES;

use super::tie;

const LOGICALLY_DELETED: u8 = 0x02;
const PHYSICALLY_DELETED: u8 = 0x04;
const STAMPED: u8 = 0x10;
const SOURCED: u8 = 0x20;
const COMPRESSED: u8 = 0x40;
const KNOWN: u8 = LOGICALLY_DELETED | PHYSICALLY_DELETED | STAMPED | SOURCED | COMPRESSED;

/// The paths from which a segment in a logical relationship has been deleted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Deleted {
    pub(crate) physical: bool,
    pub(crate) logical: bool,
}

impl Deleted {
    /// Reads IMS's delete byte.
    #[inline]
    pub(crate) fn from_byte(byte: u8) -> Deleted {
        Deleted { physical: byte & PHYSICALLY_DELETED != 0, logical: byte & LOGICALLY_DELETED != 0 }
    }

    /// IMS's delete byte.
    pub(crate) fn byte(self) -> u8 {
        (u8::from(self.physical) * PHYSICALLY_DELETED) | (u8::from(self.logical) * LOGICALLY_DELETED)
    }
}

/// A stored value, taken apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Stored<'a> {
    pub(crate) deleted: Deleted,
    /// The tie that orders the segment's link and index entries, or nothing.
    pub(crate) stamp: &'a [u8],
    /// In an index entry, the path of the segment that it was made from.
    pub(crate) source: &'a [u8],
    /// The segment as a program sees it.
    pub(crate) data: &'a [u8],
}

/// Where the parts of a value end. Its data follows them.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Header {
    flags: u8,
    stamp_end: usize,
    source_start: usize,
    end: usize,
}

impl Header {
    /// Reads the header of `value`, and expands its data into `expanded` if that is compressed.
    #[inline(always)]
    pub(super) fn read(value: &[u8], expanded: &mut Vec<u8>) -> Option<Header> {
        match *value.first()? {
            0 => Some(Header { flags: 0, stamp_end: 1, source_start: 1, end: 1 }),
            flags if flags & !KNOWN == 0 => Header::read_parts(flags, value, expanded),
            _ => None,
        }
    }

    fn read_parts(flags: u8, value: &[u8], expanded: &mut Vec<u8>) -> Option<Header> {
        let halfword = |at: usize| Some(usize::from(u16::from_be_bytes(*value.get(at..)?.first_chunk()?)));
        let stamp_end = 1 + if flags & STAMPED != 0 { tie::read(&value[1..])?.1 } else { 0 };
        let (source_start, end) = match flags & SOURCED {
            0 => (stamp_end, stamp_end),
            _ => (stamp_end + 2, stamp_end + 2 + halfword(stamp_end)?),
        };
        if flags & COMPRESSED != 0 {
            expanded.resize(halfword(end).filter(|length| *length <= MAX_SEGMENT_BYTES)?, 0);
            let length = lz4_flex::block::decompress_into(&value[end + 2..], expanded).ok()?;
            (length == expanded.len()).then_some(())?;
        }
        (end <= value.len()).then_some(Header { flags, stamp_end, source_start, end })
    }

    #[inline]
    pub(super) fn deleted(self) -> Deleted {
        Deleted::from_byte(self.flags)
    }

    /// The data of the value that this was read from.
    #[inline]
    pub(super) fn data<'a>(self, value: &'a [u8], expanded: &'a [u8]) -> &'a [u8] {
        if self.flags & COMPRESSED == 0 { value.get(self.end..).unwrap_or_default() } else { expanded }
    }

    /// The data of another value, if neither it nor the one that this was read from has a flag. This is then its
    /// header too.
    #[inline(always)]
    pub(super) fn data_if_both_plain<'a>(&self, value: &'a [u8]) -> Option<&'a [u8]> {
        value.split_first().filter(|(flags, _)| **flags | self.flags == 0).map(|(_, data)| data)
    }

    /// The parts of the value that this was read from.
    #[inline]
    pub(super) fn parts<'a>(self, value: &'a [u8], expanded: &'a [u8]) -> Stored<'a> {
        Stored {
            deleted: self.deleted(),
            stamp: value.get(1..self.stamp_end).unwrap_or_default(),
            source: value.get(self.source_start..self.end).unwrap_or_default(),
            data: self.data(value, expanded),
        }
    }
}

impl<'a> Stored<'a> {
    /// Takes a value apart. Compressed data is expanded into `expanded`.
    #[inline]
    pub(crate) fn read(value: &'a [u8], expanded: &'a mut Vec<u8>) -> Option<Stored<'a>> {
        match Stored::plain_data(value) {
            Some(data) => Some(Stored { data, ..Stored::default() }),
            None => Some(Header::read(value, expanded)?.parts(value, expanded)),
        }
    }

    /// The data of a value that has no flag, as most have none.
    #[inline]
    pub(crate) fn plain_data(value: &[u8]) -> Option<&[u8]> {
        if let [0, data @ ..] = value { Some(data) } else { None }
    }

    #[inline]
    pub(crate) fn is_physically_deleted(value: &[u8]) -> bool {
        value.first().is_some_and(|flags| flags & PHYSICALLY_DELETED != 0)
    }

    /// The sequence number of the stamp.
    pub(super) fn serial(&self) -> i64 {
        tie::read(self.stamp).map_or(0, |(sequence, _)| sequence.abs())
    }

    /// Replaces the content of `value` with this. The data is compressed if that is asked for and saves space.
    #[inline]
    pub(super) fn write(&self, compress: bool, value: &mut Vec<u8>) {
        value.clear();
        value.push(self.deleted.byte());
        if !self.stamp.is_empty() {
            value[0] |= STAMPED;
            value.extend_from_slice(self.stamp);
        }
        if !self.source.is_empty() {
            value[0] |= SOURCED;
            value.extend_from_slice(&(self.source.len() as u16).to_be_bytes());
            value.extend_from_slice(self.source);
        }
        let packed = compress.then(|| lz4_flex::block::compress(self.data));
        match packed.filter(|packed| packed.len() + 2 < self.data.len()) {
            Some(packed) => {
                value[0] |= COMPRESSED;
                value.extend_from_slice(&(self.data.len() as u16).to_be_bytes());
                value.extend_from_slice(&packed);
            }
            None => value.extend_from_slice(self.data),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_reads_back_and_blanks_compress() {
        let deleted = Deleted { physical: true, logical: false };
        let stored = Stored { deleted, stamp: &[0x83, 0x84], source: b"source", data: &[0x40; 500] };
        let (mut value, mut expanded) = (Vec::new(), Vec::new());
        for (compress, longest) in [(false, 511), (true, 50)] {
            stored.write(compress, &mut value);
            assert!(value.len() <= longest);
            assert_eq!(Stored::read(&value, &mut expanded), Some(stored));
        }
        for cut in 0..value.len() {
            assert_eq!(Stored::read(&value[..cut], &mut expanded), None);
        }
    }
}
