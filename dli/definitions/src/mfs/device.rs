//! The device's side: what FMT source makes a DIF and a DOF of.

use std::collections::BTreeMap;

use super::{Control, Fill};
use crate::name::Name;
use crate::text::Span;

/// An FMT statement and what follows it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Format {
    pub name: Name,
    /// Its 3270 displays.
    pub devices: Vec<Device>,
    /// It also describes devices that are not served, whose fields are not kept.
    pub(crate) has_other_devices: bool,
    pub(crate) span: Span,
}

/// The lines and columns of a screen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Size {
    pub lines: usize,
    pub columns: usize,
}

/// A place on a screen, from line 1 and column 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    pub line: usize,
    pub column: usize,
}

/// A DEV statement and what follows it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Device {
    pub size: Size,
    /// By the number of the PF key.
    pub keys: BTreeMap<u8, Action>,
    /// The name under which a MID finds a PF key's literal.
    pub key_field: Option<Name>,
    /// The name under which a MID finds the literal of a selected field.
    pub pen_field: Option<Name>,
    /// `SYSMSG=`: the field that shows the system's messages.
    pub system_message: Option<Name>,
    /// The second byte of `DSCA=`.
    pub control: u8,
    /// There is at least one.
    pub pages: Vec<DevicePage>,
    pub(crate) span: Span,
}

/// What a PF key or a selected field does.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Action {
    Literal(Vec<u8>),
    Control(Control),
}

/// A DPAGE statement and its fields.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DevicePage {
    pub name: Option<Name>,
    /// For each physical page, where the cursor starts, and the name under which messages hold its position.
    pub cursors: Vec<(Position, Option<Name>)>,
    /// `None` leaves it to the MOD.
    pub fill: Option<Fill>,
    /// `MULT=YES`: one input message takes all the physical pages.
    pub gathers_input: bool,
    /// In the order of physical page and position. None overlaps another, or its attribute byte.
    pub fields: Vec<DeviceField>,
    pub(crate) span: Span,
}

/// A DFLD statement.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DeviceField {
    pub name: Option<Name>,
    pub content: Content,
    /// From 0.
    pub physical_page: usize,
    /// Of its first character. The attribute byte comes just before.
    pub position: Position,
    pub length: usize,
    pub attributes: Attributes,
    /// `DET` or `IDET`: the operator can select it.
    pub is_detectable: bool,
    /// `NOSTRIP`: the first character of a detectable field is part of the input.
    pub keeps_designator: bool,
    pub pen: Option<Action>,
    /// `OPCTL=`.
    pub table: Option<Name>,
    pub(crate) span: Span,
}

/// What a field on the screen holds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Content {
    Data,
    Literal(Vec<u8>),
    Password,
}

/// How a field looks, and what the operator can do with it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Attributes {
    pub protected: bool,
    /// With `protected`, the cursor skips the field.
    pub numeric: bool,
    pub intensity: Intensity,
    /// The field is sent as input even if the operator leaves it alone.
    pub modified: bool,
    pub highlight: Option<Highlight>,
    pub colour: Option<Colour>,
}

/// A 3270 has two bits for this, so a bright field is always detectable and a hidden one never.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Intensity {
    #[default]
    Normal,
    Detectable,
    Bright,
    Hidden,
}

/// Each has its value in the 3270 data stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Highlight {
    Blink = 0xF1,
    Reverse = 0xF2,
    Underline = 0xF4,
}

/// Each has its value in the 3270 data stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Colour {
    Blue = 0xF1,
    Red,
    Pink,
    Green,
    Turquoise,
    Yellow,
    Neutral,
}

impl Size {
    /// The screen that every 3270 has.
    pub const MODEL_2: Size = Size { lines: 24, columns: 80 };

    /// How many characters it holds.
    pub fn area(self) -> usize {
        self.lines * self.columns
    }

    /// Whether a layout for `other` fits on this screen.
    pub fn holds(self, other: Size) -> bool {
        self.lines >= other.lines && self.columns >= other.columns
    }

    /// The buffer address of a position, if that is on the screen.
    pub fn address(self, Position { line, column }: Position) -> Option<usize> {
        let is_inside = (1..=self.lines).contains(&line) && (1..=self.columns).contains(&column);
        is_inside.then(|| (line - 1) * self.columns + column - 1)
    }

    /// The position of a buffer address.
    pub fn position(self, address: usize) -> Position {
        Position { line: address / self.columns + 1, column: address % self.columns + 1 }
    }
}

impl Device {
    /// The place of the DPAGE with this label, or of the first if none is named.
    pub fn page(&self, name: Option<Name>) -> Option<usize> {
        self.pages.iter().position(|page| name.is_none() || page.name == name)
    }

    /// Every name that an MFLD can refer to.
    pub(crate) fn names(&self) -> impl Iterator<Item = Name> {
        let of_pages = self.pages.iter().flat_map(|page| {
            let cursors = page.cursors.iter().filter_map(|(_, name)| *name);
            page.fields.iter().filter_map(|field| field.name).chain(cursors)
        });
        of_pages.chain(self.key_field).chain(self.pen_field)
    }
}

impl DevicePage {
    /// How many screens it takes.
    pub fn physical_pages(&self) -> usize {
        self.fields.last().map_or(1, |last| last.physical_page + 1)
    }

    /// Whether this is the name under which messages hold the cursor's position.
    pub fn is_cursor(&self, name: Name) -> bool {
        self.cursors.iter().any(|(_, own)| *own == Some(name))
    }
}
