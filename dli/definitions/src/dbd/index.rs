//! Secondary indexes.

use super::field::FieldType;
use crate::name::{Name, SegmentCode};
use crate::text::Span;

/// An LCHILD and XDFLD pair under an index's target.
///
/// An entry, as a program reads it from the index database, is: `constant`, `search`, `subsequence` (together
/// its key), `duplicate_data`, the target's concatenated key if `symbolic`, and then user data.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SecondaryIndex {
    /// The XDFLD's name, by which an SSA on the target searches.
    pub name: Name,
    pub external_name: Option<String>,
    /// The index database.
    pub dbd: Name,
    /// The segment whose fields are indexed: the target or one of its dependents.
    pub source: SegmentCode,
    /// `CONST=`, in the database's bytes: what tells apart the indexes that share a database.
    pub constant: Option<u8>,
    pub search: Vec<IndexPart>,
    pub subsequence: Vec<IndexPart>,
    pub duplicate_data: Vec<IndexPart>,
    pub suppression: Suppression,
    /// `POINTER=SYMB`.
    pub symbolic: bool,
    /// Whether the index database's key is unique.
    pub unique: bool,
    pub span: Span,
}

/// Where some bytes of an index entry come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IndexPart {
    /// A field of the source segment.
    Field { offset: usize, length: usize, field_type: FieldType },
    /// /CK: part of the source's concatenated key.
    ConcatenatedKey { offset: usize, length: usize },
    /// /SX: bytes that differ for each source segment. There are 4, or 8 in a HALDB.
    Unique { length: usize },
}

/// Which source segments get no entry.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Suppression {
    /// `NULLVAL=`, in the database's bytes.
    pub null_value: Option<u8>,
    /// `EXTRTN=`: the user's routine.
    pub routine: Option<Name>,
}

impl IndexPart {
    /// How many bytes the part has.
    pub fn length(self) -> usize {
        match self {
            IndexPart::Field { length, .. }
            | IndexPart::ConcatenatedKey { length, .. }
            | IndexPart::Unique { length } => length,
        }
    }
}

impl SecondaryIndex {
    /// The length of the XDFLD in an SSA and in key feedback.
    pub fn search_bytes(&self) -> usize {
        total_length(&self.search)
    }

    /// The length of an entry's key: constant, search and subsequence fields.
    pub fn key_bytes(&self) -> usize {
        usize::from(self.constant.is_some()) + self.search_bytes() + total_length(&self.subsequence)
    }

    /// The length of the duplicate data.
    pub fn duplicate_bytes(&self) -> usize {
        total_length(&self.duplicate_data)
    }
}

fn total_length(parts: &[IndexPart]) -> usize {
    parts.iter().map(|part| part.length()).sum()
}
