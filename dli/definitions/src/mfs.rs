//! Message Format Service: how screens are laid out, and how their fields map to a program's messages.
//!
//! Literals are in latin-1, as messages are.

mod device;
mod message;

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::sync::Arc;

pub use device::{
    Action, Attributes, Colour, Content, Device, DeviceField, DevicePage, Format, Highlight, Intensity,
    Position, Size,
};
pub use message::{
    Condition, Descriptor, Direction, Layout, LogicalPage, MessageField, MessageSegment, Source,
    SystemLiteral,
};

use crate::code_page::CodePage;
use crate::name::Name;
use crate::text::Span;

/// Every format, message descriptor and operator control table of a system.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Formats {
    pub formats: BTreeMap<Name, Arc<Format>>,
    /// MIDs and MODs, which share their names.
    pub descriptors: BTreeMap<Name, Arc<Descriptor>>,
    pub tables: BTreeMap<Name, Arc<Table>>,
}

/// What takes up the part of a field that has no data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fill {
    Character(u8),
    /// Nothing: an input field is shortened, and a screen keeps what it showed.
    Null,
    /// `PT`: the rest of a screen's field is erased if it gets any data.
    ProgramTab,
}

/// What the operator can ask of MFS itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Control {
    NextPhysicalPage,
    NextLogicalPage,
    NextMessage,
    /// The next message if there is one now. Otherwise the screen stays protected.
    NextMessageProtect,
    /// The field, after its first character, says which logical page.
    PageRequest,
    /// Ends input that takes several physical pages.
    EndInput,
}

/// The outcomes of a comparison that make it true.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Relation {
    pub(crate) less: bool,
    pub(crate) equal: bool,
    pub(crate) greater: bool,
}

/// A TABLE statement with its IF statements.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Table {
    pub(crate) name: Name,
    pub(crate) tests: Vec<Test>,
    pub(crate) span: Span,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Test {
    pub(crate) subject: Subject,
    pub(crate) relation: Relation,
    pub(crate) outcome: Outcome,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Subject {
    Data(Vec<u8>),
    Length(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    Function(Option<Control>),
    /// Testing goes on at this later place in the table.
    Branch(usize),
}

impl Formats {
    /// Whether this names one of the descriptors that IMS supplies, for which the plain screen stands.
    pub fn is_supplied(name: Name) -> bool {
        ["DFSMO", "DFSMI", "DFSDSP"].iter().any(|start| name.as_str().starts_with(start))
    }

    /// The MID or the MOD of this name.
    pub fn descriptor(&self, name: Name, direction: Direction) -> Option<&Arc<Descriptor>> {
        self.descriptors.get(&name).filter(|descriptor| descriptor.direction == direction)
    }
}

impl Relation {
    fn holds(self, ordering: Ordering) -> bool {
        match ordering {
            Ordering::Less => self.less,
            Ordering::Equal => self.equal,
            Ordering::Greater => self.greater,
        }
    }

    /// Compares the start of `data` with `literal`, in EBCDIC's order as the source's author meant it.
    fn holds_for_text(self, data: &[u8], literal: &[u8]) -> bool {
        let rank = |byte: &u8| CodePage::CP037.byte(char::from(*byte));
        let padded = data.iter().chain(std::iter::repeat(&b' ')).take(literal.len());
        self.holds(padded.map(rank).cmp(literal.iter().map(rank)))
    }
}

impl Table {
    /// The function that a field with this data asks for.
    pub fn function(&self, data: &[u8]) -> Option<Control> {
        let mut place = 0;
        loop {
            let Test { subject, relation, outcome } = self.tests.get(place)?;
            let holds = match subject {
                Subject::Data(literal) => relation.holds_for_text(data, literal),
                Subject::Length(length) => relation.holds(data.len().cmp(length)),
            };
            place = match outcome {
                _ if !holds => place + 1,
                Outcome::Function(function) => return *function,
                Outcome::Branch(later) => *later,
            };
        }
    }
}
