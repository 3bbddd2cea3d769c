//! The program's side: what MSG source makes a MID or a MOD of.

use super::{Fill, Relation};
use crate::name::Name;
use crate::text::Span;

/// An MSG statement and what follows it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Descriptor {
    pub name: Name,
    pub(crate) direction: Direction,
    /// `SOR=`.
    pub format: Name,
    pub layout: Layout,
    /// `NXT=`: for a MOD the MID that reads its screen, and for a MID the MOD of the reply.
    pub next: Option<Name>,
    /// `PAGE=YES`: the operator may ask for any logical page.
    pub operator_paging: bool,
    /// For a DPAGE with `FILL=NONE`.
    pub fill: Fill,
    /// There is at least one.
    pub pages: Vec<LogicalPage>,
    pub(crate) span: Span,
}

/// Whether a descriptor is a MID or a MOD.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Input,
    Output,
}

/// `OPT=`, with its number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    /// Every field is in its place.
    Fixed = 1,
    /// The same, but an input segment ends with its last field that has data.
    Truncated,
    /// Only fields with data are there, each after its length and offset.
    Tagged,
}

/// An LPAGE statement and its segments.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LogicalPage {
    /// `SOR=`. Without any it is for every DPAGE on input, and for the first on output.
    pub device_pages: Vec<Name>,
    pub condition: Option<Condition>,
    pub next: Option<Name>,
    /// A field, and the literal that it shows if this is the last page of a message.
    pub prompt: Option<(Name, Vec<u8>)>,
    /// The fields that make up the password.
    pub password: Vec<MessageField>,
    /// There is at least one.
    pub segments: Vec<MessageSegment>,
    pub(crate) span: Span,
}

/// `COND=`: a test of a logical page's first segment.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Condition {
    /// From the start of the text.
    pub(crate) offset: usize,
    pub(crate) relation: Relation,
    pub(crate) literal: Vec<u8>,
}

/// A SEG statement and its fields.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MessageSegment {
    /// `EDIT=UC` applies to it.
    pub graphic: bool,
    pub fields: Vec<MessageField>,
}

/// An MFLD statement.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MessageField {
    /// The DFLD that it comes from or goes to.
    pub device_field: Option<Name>,
    pub source: Source,
    /// From the start of the segment's text.
    pub offset: usize,
    /// With the attribute bytes. A MOD's literal has none, since the program does not send it.
    pub length: usize,
    /// The bytes of the device's field that input passes over.
    pub skipped: usize,
    pub right_justified: bool,
    /// `ATTR=YES`: two bytes in front of the data change the field's attributes.
    pub has_attribute: bool,
    /// How many pairs of bytes after those change its extended attributes.
    pub(crate) extended_attributes: usize,
    pub fill: Fill,
    pub(crate) span: Span,
}

/// Where a field's data comes from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Source {
    /// The operator or the program.
    Data,
    /// On input, this stands in for data that the operator did not give.
    Literal(Vec<u8>),
    System(SystemLiteral),
    /// `(,SCA)`: the program's system control area.
    Control,
}

/// What the system can put on a screen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SystemLiteral {
    /// The date or the time, in this `strftime` pattern.
    Clock(&'static str),
    TerminalName,
    /// The number of the output message at this terminal.
    Sequence,
    PageNumber,
    /// A notice if more output waits.
    MessageWaiting,
}

impl Condition {
    /// Whether `text`, which starts at `offset` in its segment, has the tested bytes and passes.
    pub fn holds(&self, text: &[u8], offset: usize) -> bool {
        let tested =
            self.offset.checked_sub(offset).and_then(|start| text.get(start..start + self.literal.len()));
        tested.is_some_and(|tested| self.relation.holds_for_text(tested, &self.literal))
    }
}

impl MessageField {
    /// The bytes in front of the data.
    pub fn attribute_bytes(&self) -> usize {
        2 * (usize::from(self.has_attribute) + self.extended_attributes)
    }
}
