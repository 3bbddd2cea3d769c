//! A database as its DBD describes it.

mod field;
mod index;
mod segment;

pub(crate) use field::{Case, CaseId, Converter, Occurs};
pub use field::{DataType, Field, FieldType, Map, Marshal};
pub use index::{IndexPart, SecondaryIndex, Suppression};
pub use segment::{
    DeleteRule, Length, Logical, LogicalChild, Pairing, Placement, Rule, Rules, Segment, SegmentRef,
    Sequence, Source,
};

use std::fmt;

use crate::code_page::{CodePage, Encoding};
use crate::name::{Name, SegmentCode};
use crate::text::Span;

/// The most segment types in a database.
pub(crate) const MAX_SEGMENT_TYPES: usize = 255;
/// The most levels in a hierarchy.
pub const MAX_LEVELS: usize = 15;
/// The longest key of a segment or of an index.
pub(crate) const MAX_KEY_BYTES: usize = 255;
/// The longest segment.
pub const MAX_SEGMENT_BYTES: usize = 32_767;
/// The most fields in a database.
pub(crate) const MAX_FIELDS: usize = 10_000;

/// A checked database description. Two are equal when they mean the same.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Dbd {
    pub name: Name,
    pub organisation: Organisation,
    /// The encoding in force: from `define --encoding`, `ENCODING=` or the first unload, else latin-1. An index
    /// or a logical database has that of the database which it leads to.
    pub encoding: Encoding,
    /// Whether something chose `encoding`. If not, the first unload will.
    pub encoding_chosen: bool,
    /// Present for HDAM, PHDAM and DEDB.
    pub randomizer: Option<Randomizer>,
    /// The name of each data set group; [`Segment::group`] counts them. A DEDB has one, and `areas` beside it.
    pub groups: Vec<Name>,
    /// The areas of a DEDB.
    pub areas: Vec<Area>,
    /// The partitions of a HALDB, by rising high key. There is at least one.
    pub partitions: Vec<Partition>,
    /// Present for GSAM, which has no segments.
    pub file: Option<GsamFile>,
    /// For an MSDB keyed by a terminal's name, which is not in the segment: what an SSA calls that key.
    pub terminal_key: Option<Name>,
    /// The segment types in hierarchic order.
    pub segments: Vec<Segment>,
    /// For INDEX and PSINDEX: what it indexes.
    pub indexed: Option<Indexed>,
    /// The other indexes of a shared INDEX database, `NAME=(A,B)`. Each is a DBD of its own here.
    pub shared_with: Vec<Name>,
    pub span: Span,
}

/// The `ACCESS=` of a DBD.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Organisation {
    Hsam,
    Shsam,
    Hisam,
    Shisam,
    Hdam,
    Hidam,
    Phdam,
    Phidam,
    Dedb,
    Msdb(MsdbKind),
    Gsam,
    Index,
    Psindex,
    Logical,
}

/// The four kinds of main storage database, from `REL=`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MsdbKind {
    /// `NO`: keyed by a field, owned by no terminal.
    Unrelated,
    /// `TERM`: keyed by a terminal's name, owned by no terminal.
    TerminalKeyed,
    /// `FIXED`: each segment belongs to the terminal whose name is its key.
    Fixed,
    /// `DYNAMIC`: as `Fixed`, and a terminal may insert and delete its segment.
    Dynamic,
}

/// The `RMNAME=` of a DBD.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Randomizer {
    pub module: Name,
    /// Root anchor points per block.
    pub anchors: u32,
    /// Blocks in the root addressable area, if the DBD limits them.
    pub blocks: Option<u32>,
    pub span: Span,
}

/// An area of a DEDB.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Area {
    pub name: Name,
    /// How many root anchor points `UOW=` and `ROOT=` give it.
    pub anchors: u32,
}

/// A partition of a HALDB.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Partition {
    pub name: Name,
    /// The highest root key that it takes, as long as the root's key and in the database's bytes.
    pub high_key: Vec<u8>,
}

/// The record format of a GSAM database.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct GsamFile {
    /// `DD1=`: the file that is read.
    pub input: Name,
    /// `DD2=`, else `DD1=`: the file that is written.
    pub output: Name,
    pub format: RecordFormat,
    /// `RECORD=`: the length of a fixed record, or the greatest of any other.
    pub record_bytes: Option<usize>,
}

/// The `RECFM=` of a GSAM database, without its blocking.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RecordFormat {
    Fixed,
    Variable,
    Undefined,
}

/// What an index database indexes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Indexed {
    /// The segment that its entries lead to.
    pub target: SegmentRef,
    /// `INDEX=`: the XDFLD, or the root's key in a primary index.
    pub field: Name,
    /// Whether this is the primary index of a HIDAM database. If not, the target has a [`SecondaryIndex`].
    pub primary: bool,
    /// `PROT`: a program that reads the index as a database may replace only user data.
    pub protected: bool,
    pub(crate) span: Span,
}

impl Dbd {
    /// The single-byte code page that goes with [`Dbd::encoding`].
    pub fn code_page(&self) -> CodePage {
        self.encoding.code_page()
    }

    /// The segment type with this code, which must be one of this database.
    #[inline]
    pub fn segment(&self, code: SegmentCode) -> &Segment {
        &self.segments[code.index()]
    }

    /// The segment type with this name.
    pub fn segment_named(&self, name: Name) -> Option<&Segment> {
        self.segments.iter().find(|segment| segment.name == name)
    }

    /// The child types of `parent`, in order.
    pub fn children(&self, parent: SegmentCode) -> impl Iterator<Item = &Segment> {
        self.segments.iter().filter(move |segment| segment.parent == Some(parent))
    }

    /// The segment types from the root down to `code`.
    pub fn path(&self, code: SegmentCode) -> Vec<&Segment> {
        let upwards =
            std::iter::successors(Some(self.segment(code)), |below| Some(self.segment(below.parent?)));
        let mut path: Vec<&Segment> = upwards.collect();
        path.reverse();
        path
    }

    /// The length of the concatenated key of `code`.
    pub fn concatenated_key_bytes(&self, code: SegmentCode) -> usize {
        match self.organisation {
            Organisation::Msdb(kind) if kind != MsdbKind::Unrelated => Name::LENGTH,
            _ => self.path(code).iter().map(|segment| segment.key_bytes()).sum(),
        }
    }

    /// Every secondary index on this database, with its target.
    pub fn secondary_indexes(&self) -> impl Iterator<Item = (&Segment, &SecondaryIndex)> {
        self.segments.iter().flat_map(|target| target.indexes.iter().map(move |index| (target, index)))
    }
}

impl Organisation {
    /// Whether a randomizer, and not the key, orders the roots.
    pub fn is_randomized(self) -> bool {
        matches!(self, Organisation::Hdam | Organisation::Phdam | Organisation::Dedb)
    }

    /// Whether this is a HALDB.
    pub fn is_partitioned(self) -> bool {
        matches!(self, Organisation::Phdam | Organisation::Phidam | Organisation::Psindex)
    }

    /// Whether this is an index on another database.
    pub fn is_index(self) -> bool {
        matches!(self, Organisation::Index | Organisation::Psindex)
    }

    /// Whether this is a DEDB or an MSDB.
    pub fn is_fast_path(self) -> bool {
        matches!(self, Organisation::Dedb | Organisation::Msdb(_))
    }

    /// Whether the database has records of its own, which an index, a logical database and GSAM have not.
    pub fn holds_records(self) -> bool {
        !self.is_index() && !matches!(self, Organisation::Gsam | Organisation::Logical)
    }
}

impl fmt::Display for Organisation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Organisation::Msdb(_) => f.pad("MSDB"),
            other => f.pad(&format!("{other:?}").to_uppercase()),
        }
    }
}
