//! A segment type and its logical relationships.

use std::fmt;
use std::ops::Range;

use super::field::{Field, Map};
use super::index::SecondaryIndex;
use crate::code_page::Encoding;
use crate::name::{Name, SegmentCode};
use crate::text::Span;

/// A segment type, from a SEGM statement and the statements under it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Segment {
    pub code: SegmentCode,
    pub name: Name,
    pub external_name: Option<String>,
    pub parent: Option<SegmentCode>,
    /// From 1 at the root.
    pub level: u8,
    /// The bytes that a program sees: with LL if variable, and with the destination parent's concatenated key
    /// in front if a logical child. For a concatenated segment, both parts together as ISRT takes them, even
    /// if `SOURCE=` says KEY.
    pub length: Length,
    /// A segment of a logical database has the named fields of its sources; those of the destination parent
    /// follow the longest logical child. A virtual logical child has the real one's beside its own.
    pub fields: Vec<Field>,
    pub maps: Vec<Map>,
    pub sequence: Option<Sequence>,
    /// Where an inserted twin goes among those without a key or with the same key.
    pub placement: Placement,
    /// `POINTER=NOTWIN` on a dependent: a parent can have only one, and a second gets II or LB.
    pub without_twins: bool,
    pub rules: Rules,
    /// Which of [`Dbd::groups`](super::Dbd::groups) holds it.
    pub group: usize,
    /// `FREQ=` in hundredths: how many roots there are, or how many of these under each parent.
    pub frequency_hundredths: Option<u64>,
    /// Whether `COMPRTN=` is coded.
    pub compressed: bool,
    /// Whether this is the sequential dependent of a DEDB.
    pub sequential: bool,
    /// `SSPTR=`: how many subset pointers each parent has into its chain of these.
    pub subset_pointers: u8,
    /// A segment's own encoding, if it differs from the database's.
    pub encoding: Option<Encoding>,
    pub logical: Logical,
    /// The relationships in which this is the logical parent.
    pub logical_children: Vec<LogicalChild>,
    /// The secondary indexes of which this is the target.
    pub indexes: Vec<SecondaryIndex>,
    pub remarks: Option<String>,
    pub span: Span,
}

/// The `BYTES=` of a segment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Length {
    Fixed(usize),
    /// The first two bytes give the length, themselves included. `min` is what IMS reserves: only a DEDB
    /// refuses less.
    Variable {
        max: usize,
        min: usize,
    },
}

/// The key of a segment.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sequence {
    /// Places in [`Segment::fields`]. Only a virtual logical child, or a view of one, can have more than one.
    pub fields: Vec<usize>,
    pub unique: bool,
}

/// The second value of `RULES=`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Placement {
    First,
    Last,
    Here,
}

/// The first value of `RULES=`: through which paths a related segment may change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Rules {
    pub insert: Rule,
    pub delete: DeleteRule,
    pub replace: Rule,
}

/// An insert or replace rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    Physical,
    Logical,
    Virtual,
}

/// A delete rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DeleteRule {
    Physical,
    Logical,
    Virtual,
    Bidirectional,
}

/// A segment type of any database. [`Catalog::segment`](crate::Catalog::segment) finds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SegmentRef {
    pub dbd: Name,
    pub segment: Name,
}

/// What part a segment type plays as a logical child or in a logical database.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Logical {
    /// An ordinary segment, which may still be a logical parent.
    None,
    /// A stored logical child. Its bytes start with the `key_bytes` of its logical parent's concatenated key
    /// (after LL if it is variable), whether the DBD says PHYSICAL or VIRTUAL.
    Child { parent: SegmentRef, key_bytes: usize, pairing: Pairing },
    /// A virtual logical child: `real`, seen from its logical parent. It is never stored. Its bytes are the
    /// `key_bytes` of the concatenated key of `real`'s physical parent, and then `real`'s intersection data.
    VirtualChild { real: SegmentRef, key_bytes: usize },
    /// A segment of a logical database. With a `destination` it is concatenated: `source` is then a logical
    /// child, stored or virtual, and `destination` is the parent that it leads to.
    View { source: Source, destination: Option<Source> },
}

/// How a logical child is paired.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pairing {
    Unidirectional,
    /// With this stored child of the logical parent.
    Physical(SegmentRef),
    /// With this virtual child of the logical parent.
    Virtual(SegmentRef),
}

/// One part of `SOURCE=`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Source {
    pub segment: SegmentRef,
    /// `DATA`: its bytes are in the I/O area. With `KEY` they are not.
    pub data: bool,
}

/// An LCHILD statement under a logical parent.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LogicalChild {
    pub child: SegmentRef,
    /// `PAIR=`: a child of this segment.
    pub(crate) pair: Option<Name>,
    /// `RULES=`: the order of logical twins without a key or with the same key.
    pub placement: Placement,
    pub span: Span,
}

impl Segment {
    /// The field that an SSA calls `name`.
    pub fn field(&self, name: Name) -> Option<&Field> {
        self.fields.iter().find(|field| field.name == Some(name))
    }

    /// The sequence field, or the first of several.
    pub fn key_field(&self) -> Option<&Field> {
        self.key_fields().next()
    }

    /// The fields that make up the key.
    #[inline]
    pub fn key_fields(&self) -> impl Iterator<Item = &Field> {
        self.sequence.iter().flat_map(|sequence| &sequence.fields).map(|index| &self.fields[*index])
    }

    /// The bytes of [`Segment::key_field`]; empty without one.
    pub fn key_range(&self) -> Range<usize> {
        self.key_field().map_or(0..0, Field::range)
    }

    /// How many bytes this segment adds to a concatenated key.
    pub fn key_bytes(&self) -> usize {
        self.key_fields().map(|field| field.length).sum()
    }

    /// Whether no two twins can have the same key.
    pub fn has_unique_key(&self) -> bool {
        self.sequence.as_ref().is_some_and(|sequence| sequence.unique)
    }

    /// Whether occurrences of this type are stored, which a virtual logical child's and a view's are not.
    pub fn is_stored(&self) -> bool {
        matches!(self.logical, Logical::None | Logical::Child { .. })
    }
}

impl Length {
    /// The most bytes that the segment can have.
    #[inline]
    pub fn max(self) -> usize {
        match self {
            Length::Fixed(max) | Length::Variable { max, .. } => max,
        }
    }

    /// Whether the segment starts with LL.
    #[inline]
    pub fn is_variable(self) -> bool {
        matches!(self, Length::Variable { .. })
    }
}

impl fmt::Display for SegmentRef {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.dbd, self.segment)
    }
}
