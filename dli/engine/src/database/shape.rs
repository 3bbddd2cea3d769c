//! What the physical layer needs to know of each segment type, worked out once.

use std::ops::{Range, RangeInclusive};

use espalier_definitions::dbd::{IndexPart, Length, Logical, Segment};
use espalier_definitions::{Dbd, Name, SegmentCode};

/// The length of the LL field of a variable-length segment.
pub(crate) const LL_BYTES: usize = 2;

/// How the occurrences of one segment type are keyed and stored.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Shape {
    /// Where its own level of a path has the key.
    pub(super) key_offset: usize,
    pub(super) key_bytes: usize,
    /// Whether a tie-breaker follows the key.
    pub(super) tied: bool,
    /// Whether each occurrence carries a stamp, which orders its index entries and its link.
    pub(super) stamped: bool,
    pub(super) compressed: bool,
    pub(super) variable: bool,
    pub(super) group: usize,
    pub(super) lengths: RangeInclusive<usize>,
}

impl Shape {
    pub(super) fn of(dbd: &Dbd, segment: &Segment) -> Shape {
        let by_terminal = dbd.terminal_key.is_some();
        Shape {
            key_offset: super::path::key_offset(dbd, segment.code),
            key_bytes: if by_terminal { Name::LENGTH } else { segment.key_bytes() },
            tied: !by_terminal && !segment.has_unique_key(),
            stamped: matches!(segment.logical, Logical::Child { .. }) || stamps_an_index(dbd, segment.code),
            compressed: segment.compressed,
            variable: segment.length.is_variable(),
            group: segment.group.min(dbd.groups.len().saturating_sub(1)),
            lengths: lengths(segment),
        }
    }
}

fn stamps_an_index(dbd: &Dbd, source: SegmentCode) -> bool {
    dbd.secondary_indexes().any(|(_, index)| {
        let mut parts = index.subsequence.iter().chain(&index.duplicate_data);
        index.source == source
            && (!index.unique || parts.any(|part| matches!(part, IndexPart::Unique { .. })))
    })
}

fn lengths(segment: &Segment) -> RangeInclusive<usize> {
    let Length::Variable { max, .. } = segment.length else {
        return segment.length.max()..=segment.length.max();
    };
    segment.key_range().end.max(parent_key_range(segment).end)..=max
}

/// Where a stored or virtual logical child has the concatenated key of its destination parent. In any other segment
/// it is empty, and follows the length field.
pub(crate) fn parent_key_range(segment: &Segment) -> Range<usize> {
    let start = if segment.length.is_variable() { LL_BYTES } else { 0 };
    match segment.logical {
        Logical::Child { key_bytes, .. } | Logical::VirtualChild { key_bytes, .. } => {
            start..start + key_bytes
        }
        Logical::None | Logical::View { .. } => start..start,
    }
}
