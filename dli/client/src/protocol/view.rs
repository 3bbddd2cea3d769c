//! As much of a PSB as the program's side needs: enough for masks, and to tell how long an argument is.

use std::ops::Range;

use espalier_definitions::Name;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct PsbView {
    pub name: Name,
    /// `CMPAT=YES`.
    pub compatibility: bool,
    pub pcbs: Vec<PcbView>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct PcbView {
    pub name: Option<Name>,
    pub external_name: Option<String>,
    pub listed: bool,
    pub kind: PcbKind,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum PcbKind {
    Alternate { destination: Option<Name> },
    Database(DatabaseView),
    Gsam(GsamView),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct DatabaseView {
    pub dbd: Name,
    pub organisation: String,
    pub options: [u8; 4],
    /// Whether any segment may be replaced or deleted.
    pub may_hold: bool,
    pub may_get: bool,
    pub key_length: usize,
    pub segments: Vec<SegmentView>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SegmentView {
    pub name: Name,
    pub parent: Option<usize>,
    /// What it is in an I/O area. A concatenated segment has two parts.
    pub parts: Vec<Extent>,
    pub concatenated_key_length: usize,
    /// What an SSA can name, with the length of its value.
    pub fields: Vec<(Name, usize)>,
    /// Its key, if a change to that is the only fault that a REPL can find with a held occurrence.
    pub plain_key: Option<Range<usize>>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Extent {
    pub max: usize,
    /// Whether it starts with LL.
    pub variable: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct GsamView {
    pub dbd: Name,
    pub options: [u8; 4],
    pub writes: bool,
    pub dd: Name,
    pub records: Records,
    pub record_bytes: Option<usize>,
}

/// A record format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Records {
    Fixed,
    Variable,
    Undefined,
}

impl PsbView {
    /// Whether a server can have meant it. The program's side then takes its places and lengths on trust.
    pub(crate) fn is_sound(&self) -> bool {
        let is_short = |length: usize| u16::try_from(length).is_ok();
        let is_sound = |(place, segment): (usize, &SegmentView)| {
            segment.parent.is_none_or(|parent| parent < place)
                && is_short(segment.concatenated_key_length)
                && segment.parts.iter().all(|part| is_short(part.max))
                && segment.fields.iter().all(|(_, length)| is_short(*length))
        };
        self.pcbs.iter().all(|pcb| match &pcb.kind {
            PcbKind::Alternate { .. } => true,
            PcbKind::Database(DatabaseView { key_length, segments, .. }) => {
                is_short(*key_length) && !segments.is_empty() && segments.iter().enumerate().all(is_sound)
            }
            PcbKind::Gsam(gsam) => gsam.record_bytes.is_none_or(is_short),
        })
    }
}

impl PcbView {
    pub(crate) fn database(&self) -> Option<&DatabaseView> {
        match &self.kind {
            PcbKind::Database(database) => Some(database),
            PcbKind::Alternate { .. } | PcbKind::Gsam(_) => None,
        }
    }

    pub(crate) fn dbd(&self) -> Option<Name> {
        match &self.kind {
            PcbKind::Database(DatabaseView { dbd, .. }) | PcbKind::Gsam(GsamView { dbd, .. }) => Some(*dbd),
            PcbKind::Alternate { .. } => None,
        }
    }
}

impl DatabaseView {
    /// The place of the segment with this padded name.
    pub(crate) fn segment_named(&self, padded: &[u8]) -> Option<usize> {
        self.segments.iter().position(|segment| segment.name.padded().eq_ignore_ascii_case(padded))
    }

    /// The segments that an ISRT adds, from the highest one marked with command code D down to `lowest`.
    pub(crate) fn inserted(&self, marked: Option<usize>, lowest: usize) -> Vec<usize> {
        let mut path: Vec<usize> =
            std::iter::successors(Some(lowest), |below| self.segments[*below].parent).collect();
        path.truncate(path.iter().position(|segment| Some(*segment) == marked).unwrap_or(0) + 1);
        path.reverse();
        path
    }
}

impl SegmentView {
    pub(crate) fn field_length(&self, padded: &[u8]) -> Option<usize> {
        self.fields
            .iter()
            .find(|(name, _)| name.padded().eq_ignore_ascii_case(padded))
            .map(|(_, length)| *length)
    }

    /// Where an occurrence that starts at `start` ends. `halfword` reads the I/O area. A bad LL counts as only
    /// itself, and the engine then refuses it.
    pub(crate) fn end(&self, start: usize, halfword: impl Fn(usize) -> Option<[u8; 2]>) -> usize {
        self.parts.iter().fold(start, |at, part| {
            let stated = || halfword(at).map(|bytes| usize::from(u16::from_be_bytes(bytes)));
            at + if part.variable {
                stated().filter(|ll| (2..=part.max).contains(ll)).unwrap_or(2)
            } else {
                part.max
            }
        })
    }
}
