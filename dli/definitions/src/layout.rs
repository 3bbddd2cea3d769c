//! The one typed description of a segment's bytes.
//!
//! A [`Layout`] merges the DBD's fields and maps, the copybook and the DLIModel statements into a flat list
//! of [`Item`]s. SQL, XML and the call boundary all read it. Where an item lies in one occurrence of the
//! segment can depend on the data, and [`Record`] works that out.

mod compile;
mod dbd_fields;
mod dbd_types;
mod excerpt;
mod literal;
mod merge;
mod model_fields;
mod names;
mod record;
mod records;
mod relationship;
mod rules;

pub use crate::format::{
    FloatFormat, Format, MAX_DIGITS, Number, Pattern, PatternPart, SignPlace, Temporal, TemporalKind,
    TextFormat, Usage,
};
pub(crate) use compile::{Sources, compile};
pub use excerpt::Window;
pub use names::{segment_name, sql_name};
pub use record::{Place, Record, Shape};

use std::ops::Range;

use crate::name::SegmentCode;

/// The most arrays around one item. It is COBOL's limit.
pub const MAX_DIMENSIONS: usize = 7;

/// The most arrays of varying count in one segment.
pub(crate) const MAX_VARYING_ARRAYS: usize = 100;

/// What the bytes of one segment type mean.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Layout {
    /// The DBD's fields, then the copybook's, then those that DLIModel statements add. They may overlap.
    pub items: Vec<Item>,
    /// In the order of their first bytes, an array before those inside it.
    pub arrays: Vec<Array>,
    pub cases: Vec<Case>,
    /// The most bytes that the segment can have.
    pub length: usize,
    /// Where LL is, if the length varies. That is 0, except in a concatenated segment.
    pub length_offset: Option<usize>,
    /// The bytes that go in the I/O area: all, but for the parts of a logical segment that are `SOURCE=(…,KEY)`.
    pub area: Range<usize>,
}

/// An elementary field. Under OCCURS it stands for all its elements.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Item {
    /// The alias, external name, IMS name or COBOL name, as written. No two have the same [`sql_name`].
    /// FILLER has none.
    pub name: Option<String>,
    /// The groups or structures around it, outermost first.
    pub groups: Vec<String>,
    pub origin: Origin,
    /// Its place among the segment's fields, if a FIELD statement of the DBD declares it.
    pub field: Option<usize>,
    /// Its place among the FIELD statements of the segment's DLIModel control, if one applies to it.
    pub control: Option<usize>,
    /// Where its first element starts when every array is full, from 0.
    pub offset: usize,
    /// The length of one element.
    pub length: usize,
    pub format: Format,
    /// The COBOL picture or type qualifier, as written.
    pub picture: Option<String>,
    /// The places in [`Layout::arrays`] of the arrays around it, outermost first.
    pub arrays: Vec<usize>,
    /// The arrays of varying count that end before it, and so move it.
    pub after: Vec<usize>,
    /// The place in [`Layout::cases`] of the innermost case that must hold for it to have a value.
    pub case: Option<usize>,
    /// Whether it only gives a second view of bytes: a REDEFINES that no rule chooses, or a RENAMES.
    pub redefines: bool,
    /// What a new segment has here if it is given nothing, from DLIModel's `Default=`.
    pub default: Option<Vec<u8>>,
    pub remarks: Option<String>,
}

/// What declares an item.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Dbd,
    Copybook,
    Model,
    /// A logical relationship: this is one level of the concatenated key with which a logical child starts.
    Relationship,
}

/// An OCCURS clause or an ARRAY field.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Array {
    pub name: String,
    /// Where it starts when every array is full.
    pub offset: usize,
    /// The length of an element when every array inside it is full.
    pub stride: usize,
    pub min: usize,
    pub max: usize,
    /// The item that holds the number of elements. It is a whole number, outside every array.
    pub count: Option<usize>,
    /// The arrays around it, outermost first.
    pub arrays: Vec<usize>,
    /// The arrays of varying count that end before it.
    pub after: Vec<usize>,
    /// Whether its length varies, by its own count or by one inside it.
    pub varies: bool,
    pub case: Option<usize>,
}

/// A DFSCASE, or a REDEFINES branch with a rule: items that have values only while a control field says so.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Case {
    pub name: String,
    /// The case around this one, which comes earlier in [`Layout::cases`].
    pub parent: Option<usize>,
    /// The case holds when all of these do.
    pub tests: Vec<CaseTest>,
}

/// A comparison of a control field with a list of values.
#[derive(Clone, Debug, PartialEq)]
pub struct CaseTest {
    pub control: Control,
    pub(crate) values: Vec<CaseValue>,
    /// Whether the field must have none of the values.
    pub(crate) negated: bool,
}

/// The field that chooses a case.
#[derive(Clone, Debug, PartialEq)]
pub enum Control {
    /// An item of this segment. If it is in arrays, the case is too, and is chosen for each element.
    Item(usize),
    /// These bytes of an ancestor's key.
    AncestorKey { segment: SegmentCode, range: Range<usize> },
}

/// A range of values of a control field, with both ends included.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum CaseValue {
    Bytes(Vec<u8>, Vec<u8>),
    /// In the units of [`Number::read`].
    Number(i128, i128),
}

impl Layout {
    /// The items that have names, each with its place in [`Layout::items`].
    pub fn named_items(&self) -> impl Iterator<Item = (usize, &Item)> {
        self.items.iter().enumerate().filter(|(_, item)| item.name.is_some())
    }

    /// The place of the item with this name, in any spelling that has the same [`sql_name`].
    pub fn item_named(&self, name: &str) -> Option<usize> {
        let wanted = sql_name(name);
        self.items.iter().position(|item| item.name.as_deref().is_some_and(|name| sql_name(name) == wanted))
    }

    /// The bytes from an item's first element to the end of its last, when every array is full.
    pub fn extent(&self, item: &Item) -> Range<usize> {
        let arrays = item.arrays.iter().map(|array| &self.arrays[*array]);
        let last: usize = arrays.map(|array| array.max.saturating_sub(1) * array.stride).sum();
        item.offset..item.offset + last + item.length
    }

    /// What a segment holds where nothing has been stored: each item's default, or else what INITIALIZE gives it.
    /// Bytes of no item, or whose meaning depends on the data, are `blank`.
    pub fn initial(&self, blank: u8) -> Vec<u8> {
        let (mut bytes, shape) = (vec![blank; self.length], Shape::full(self));
        let is_certain = |item: &&Item| item.case.is_none() && item.after.is_empty() && !item.redefines;
        let mut items: Vec<&Item> = self.items.iter().filter(is_certain).collect();
        items.sort_by_key(|item| item.precedence());
        for item in items {
            shape.each_element(&item.arrays, |subscripts| {
                let start =
                    item.offset + shape.displacement(self, &item.arrays, subscripts).unwrap_or_default();
                bytes
                    .get_mut(start..start + item.length)
                    .into_iter()
                    .for_each(|place| item.initialize(place));
            });
        }
        bytes
    }

    /// How many cases lie around something whose innermost is `case`.
    pub fn case_depth(&self, case: Option<usize>) -> usize {
        std::iter::successors(case, |case| self.cases[*case].parent).count()
    }

    /// Refuses one more array of varying count if there is no room for it.
    fn check_varying_room(&self) -> Result<(), String> {
        match self.arrays.iter().filter(|array| array.count.is_some()).count() {
            MAX_VARYING_ARRAYS.. => {
                Err(format!("a segment may have at most {MAX_VARYING_ARRAYS} arrays of varying count"))
            }
            _ => Ok(()),
        }
    }

    /// The ancestors whose keys choose cases.
    pub fn controlling_ancestors(&self) -> impl Iterator<Item = SegmentCode> {
        self.cases.iter().flat_map(|case| &case.tests).filter_map(|test| match test.control {
            Control::AncestorKey { segment, .. } => Some(segment),
            Control::Item(_) => None,
        })
    }
}

impl Item {
    fn new(name: Option<String>, origin: Origin, bytes: Range<usize>, format: Format) -> Item {
        Item {
            name,
            groups: Vec::new(),
            origin,
            field: None,
            control: None,
            offset: bytes.start,
            length: bytes.len(),
            format,
            picture: None,
            arrays: Vec::new(),
            after: Vec::new(),
            case: None,
            redefines: false,
            default: None,
            remarks: None,
        }
    }

    /// The bytes of its first element when every array is full.
    pub fn range(&self) -> Range<usize> {
        self.offset..self.offset + self.length
    }

    /// Whether it is one value that always lies at [`Item::range`].
    pub fn is_fixed(&self) -> bool {
        self.arrays.is_empty() && self.after.is_empty() && self.case.is_none()
    }

    /// Writes its default to the bytes of one element, or else what INITIALIZE does.
    pub fn initialize(&self, bytes: &mut [u8]) {
        match &self.default {
            Some(default) => bytes.copy_from_slice(default),
            None => self.format.initialize(bytes),
        }
    }

    /// Where items overlap, the highest gives the initial value: a stated default, and else the one that blanks
    /// would not suit.
    pub fn precedence(&self) -> impl Ord + use<> {
        (self.default.is_some(), self.format.rank())
    }

    /// Whether it can hold the count of an array.
    fn can_count(&self) -> bool {
        self.arrays.is_empty() && matches!(self.format, Format::Number(number) if number.scale == 0)
    }

    /// The name, or `FILLER`.
    pub fn label(&self) -> &str {
        self.name.as_deref().unwrap_or("FILLER")
    }
}

/// Whether two ranges share a byte.
pub fn overlap(one: &Range<usize>, other: &Range<usize>) -> bool {
    one.start < other.end && other.start < one.end
}
