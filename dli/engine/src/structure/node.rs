//! A sensitive segment.

use std::ops::Range;

use espalier_definitions::dbd::{FieldType, Segment};
use espalier_definitions::psb::ProcOpt;
use espalier_definitions::{Dbd, Name, SegmentCode};
use smallvec::SmallVec;

use super::segment_type::SegmentType;

/// A sensitive segment, with all that calls need to know of it.
pub(crate) struct Node {
    /// Its place among the PCB's segments, which is also its place in hierarchic order.
    pub(crate) index: usize,
    pub(crate) name: Name,
    pub(crate) parent: Option<usize>,
    /// Its level less one.
    pub(crate) depth: usize,
    /// The nodes from the root down to this one.
    pub(crate) path: SmallVec<[usize; 4]>,
    pub(crate) children: Vec<usize>,
    pub(crate) options: ProcOpt,
    pub(crate) step: Step,
    /// The segment itself, or the logical child of a concatenated segment.
    pub(crate) source: Part,
    /// The parent that a concatenated segment leads to.
    pub(crate) destination: Option<Part>,
    pub(crate) key: Key,
    /// Where its key starts in the key feedback.
    pub(crate) key_offset: usize,
    /// Whether it is reached from the root by physical children alone, so that its path names all its ancestors.
    pub(crate) is_physical: bool,
    /// Whether it is reached by a logical path, on which its replace rule applies.
    pub(crate) by_logical_path: bool,
    /// The indexes whose XDFLDs an SSA may name. Under PROCSEQ the root has that index first.
    pub(crate) indexes: Vec<SearchIndex>,
    /// Each subset pointer that the PCB may use, and whether it may update it.
    pub(crate) subset_pointers: Vec<(u8, bool)>,
    /// Empty without field sensitivity.
    pub(super) fields: Vec<SensitiveField>,
    /// The PCB's DBD and the segment's code in it, which give the fields that an SSA can name.
    pub(super) defined: (std::sync::Arc<Dbd>, SegmentCode),
}

/// How the occurrences of a node are reached from an occurrence of its parent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    /// The roots of a database.
    Root,
    /// The target of each entry of the node's first index.
    Indexed,
    /// The physical children of one side of the parent.
    Child(Side),
    /// The physical parent of one side of the parent.
    Parent(Side),
    /// The logical children of one side of the parent, seen as virtual logical children.
    LogicalChild(Side),
}

/// One of the stored segments that stand behind an occurrence.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Source,
    Destination,
    /// The logical child that is physically paired with the source.
    Pair,
}

/// One stored segment of a node, and its place in the node's [`Image`](super::Image).
pub(crate) struct Part {
    pub(crate) kind: SegmentType,
    pub(crate) slot: usize,
    /// The segment type whose layout the program sees: `kind`, or the virtual logical child that stands for it.
    pub(crate) face: SegmentType,
    /// Whether a Get puts it in the I/O area.
    pub(crate) shown: bool,
    pub(crate) offset: usize,
}

/// What a node adds to the key feedback, and how that orders its twins.
pub(crate) struct Key {
    pub(crate) bytes: usize,
    pub(crate) unique: bool,
    pub(crate) order: Order,
}

/// How keys relate to the order of twins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Order {
    Ascending,
    /// A key tells where its twins are, and nothing of the others.
    Randomized,
    /// There is no key to search by.
    None,
}

/// A secondary index whose target is the node.
pub(crate) struct SearchIndex {
    /// The XDFLD.
    pub(crate) name: Name,
    /// Its place among the indexes of the source's database.
    pub(crate) place: usize,
    /// The slot of the index database.
    pub(crate) slot: usize,
    pub(crate) source: SegmentCode,
    pub(crate) constant: Option<u8>,
    /// Where an entry has the search field.
    pub(crate) search: Range<usize>,
    pub(crate) key_bytes: usize,
}

/// A SENFLD statement, resolved.
pub(super) struct SensitiveField {
    pub(super) in_image: Range<usize>,
    pub(super) in_area: Range<usize>,
    pub(super) field_type: FieldType,
    pub(super) replace: bool,
}

impl Node {
    /// The segment type in the PCB's own DBD.
    #[inline]
    pub(crate) fn definition(&self) -> &Segment {
        self.defined.0.segment(self.defined.1)
    }

    #[inline]
    pub(crate) fn is_field_sensitive(&self) -> bool {
        !self.fields.is_empty()
    }

    /// Whether the source is seen as a virtual logical child.
    #[inline]
    pub(crate) fn is_virtual(&self) -> bool {
        matches!(self.step, Step::LogicalChild(_))
    }

    /// Whether an occurrence's place among its twins is also its path.
    #[inline]
    pub(crate) fn place_is_path(&self) -> bool {
        !matches!(self.step, Step::Indexed | Step::LogicalChild(_))
    }

    #[inline]
    pub(crate) fn parts(&self) -> impl Iterator<Item = &Part> {
        std::iter::once(&self.source).chain(&self.destination)
    }
}
