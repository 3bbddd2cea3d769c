//! Segments as SQL tables.
//!
//! A [`Database`] gives the names, columns, keys and privileges of a PSB. A [`Projection`] turns rows into
//! values or Arrow arrays, [`Table::search`] turns predicates into SSAs, and [`Table::insert`],
//! [`Table::update`] and [`Table::delete`] turn changes into ISRT, REPL and DLET.

mod batch;
mod cell;
mod change;
mod columns;
mod database;
mod row;
mod search;

pub use batch::{BatchBuilder, Projection};
pub use change::ChangeError;
pub use database::{Database, Schema};
pub use row::{Occurrence, Row};
pub use search::{Predicate, Search, Test};

use std::ops::Range;
use std::sync::Arc;

use espalier_definitions::dbd::{Field, Segment};
use espalier_definitions::layout::{Format, Item, Layout, Window};
use espalier_definitions::{CodePage, Dbd, Name, SegmentCode};

use crate::codec::SqlType;

/// The name of the hidden column that holds a segment's bytes.
pub(crate) const RAW_COLUMN: &str = "_raw";

/// A sensitive segment of one PCB.
#[derive(Debug)]
pub struct Table {
    pub name: String,
    /// The name of its schema.
    pub schema: String,
    /// The place of its PCB in the PSB.
    pub pcb: usize,
    /// Its place among the PCB's sensitive segments.
    pub sensitive: usize,
    pub dbd: Arc<Dbd>,
    pub segment: Name,
    pub(crate) code: SegmentCode,
    /// From 1 at the PCB's root.
    pub level: u8,
    /// It is there even if `PROCOPT=K` keeps it out of the schema.
    pub parent: Option<Arc<Table>>,
    /// Without the hidden column, which comes after them: see [`Table::column`].
    pub columns: Vec<Column>,
    /// Places in `columns`. Empty if the PCB is not sensitive to the key.
    pub primary_key: Vec<usize>,
    /// To the parent, and then to the parent that a logical child leads to.
    pub foreign_keys: Vec<ForeignKey>,
    pub privileges: Privileges,
    /// The items that the PCB may see, at their places in the stored segment.
    pub(crate) layout: Arc<Layout>,
    raw: Column,
    key: Key,
    /// Which bytes of the segment go where in the I/O area.
    windows: Vec<Window>,
    /// The bytes that `REPL=NO` protects.
    protected: Vec<Range<usize>>,
    /// Present for a concatenated segment.
    destination: Option<Destination>,
    /// Whether a row is only a logical child of variable length, without its destination parent.
    ends_with_child: bool,
    /// Whether the PCB follows the physical hierarchy, in the order of the primary key.
    physical: bool,
}

/// A column of a [`Table`].
#[derive(Clone, Debug)]
pub struct Column {
    pub name: String,
    pub sql_type: SqlType,
    /// Whether it can read as NULL. Invalid bytes do that even in a key.
    pub nullable: bool,
    /// Whether an UPDATE may change it.
    pub updatable: bool,
    pub source: Source,
    pub remarks: Option<String>,
}

/// Where the values of a column come from. A depth counts from 0 at the PCB's root.
#[derive(Clone, Debug, PartialEq)]
pub enum Source {
    /// The item at this place in the segment's layout, as far as the PCB may see that.
    Item(usize),
    /// Some bytes of the key of an ancestor, or of a key that is not in the I/O area.
    Key { depth: usize, range: Range<usize>, format: Format },
    /// The number that tells apart twins without a unique key.
    Sequence { depth: usize },
    /// The segment's bytes, as a program with this PCB gets them.
    Raw,
}

/// A column of a table or of one of its ancestors.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ColumnRef {
    /// [`Table::level`] of the table that has the column.
    pub level: u8,
    /// As for [`Table::column`].
    pub column: usize,
}

/// Columns that refer to the primary key of another table.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ForeignKey {
    pub columns: Vec<usize>,
    pub schema: String,
    pub table: String,
    /// Places among the columns of the other table.
    pub referenced: Vec<usize>,
    /// Whether this is a logical relationship, and not the hierarchy.
    pub logical: bool,
}

/// What PROCOPT allows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Privileges {
    pub select: bool,
    pub insert: bool,
    pub update: bool,
    pub delete: bool,
}

/// Where the destination parent and its key are in a concatenated segment.
#[derive(Clone, Debug)]
struct Destination {
    offset: usize,
    key: Range<usize>,
}

/// What one level adds to the concatenated key.
#[derive(Clone, Debug)]
struct Key {
    parts: Vec<KeyPart>,
    /// Whether twins can have the same key, and so need a sequence number.
    sequenced: bool,
}

#[derive(Clone, Debug)]
struct KeyPart {
    /// In SQL.
    name: String,
    /// In an SSA.
    field: Name,
    format: Format,
    /// Its bytes in the key.
    range: Range<usize>,
    /// Where it starts in the segment. The key of a secondary index and a terminal's name are not there.
    offset: Option<usize>,
}

impl Key {
    fn length(&self) -> usize {
        self.parts.last().map_or(0, |part| part.range.end)
    }
}

impl Table {
    /// The column at `index`. Any index past [`Table::columns`] is the hidden one.
    pub fn column(&self, index: usize) -> &Column {
        self.columns.get(index).unwrap_or(&self.raw)
    }

    /// The index of the column with this name, which may be the hidden one.
    pub fn column_named(&self, name: &str) -> Option<usize> {
        self.columns.iter().chain([&self.raw]).position(|column| column.name == name)
    }

    /// A reference to one of this table's own columns.
    pub fn reference(&self, column: usize) -> ColumnRef {
        ColumnRef { level: self.level, column }
    }

    /// The item of the column at `index`, if it is a field of the segment.
    pub(crate) fn item(&self, index: usize) -> Option<&Item> {
        match self.column(index).source {
            Source::Item(item) => Some(&self.layout.items[item]),
            _ => None,
        }
    }

    /// The DBD's field that the column at `index` is.
    pub(crate) fn field(&self, index: usize) -> Option<&Field> {
        self.definition().fields.get(self.item(index)?.field?)
    }

    /// The segment type.
    pub(crate) fn definition(&self) -> &Segment {
        self.dbd.segment(self.code)
    }

    /// The table on this one's path at `level`: an ancestor, or else this table.
    pub fn at_level(&self, level: u8) -> &Table {
        self.upwards().find(|table| table.level == level).unwrap_or(self)
    }

    fn depth(&self) -> usize {
        usize::from(self.level) - 1
    }

    /// This table and then its ancestors.
    fn upwards(&self) -> impl Iterator<Item = &Table> {
        std::iter::successors(Some(self), |table| table.parent.as_deref())
    }

    /// The tables from the root down to this one.
    fn path(&self) -> impl Iterator<Item = &Table> {
        (1..=self.level).map(|level| self.at_level(level))
    }

    pub(crate) fn code_page(&self) -> CodePage {
        self.definition().encoding.unwrap_or(self.dbd.encoding).code_page()
    }

    /// The format and the length of the values in the column at `index`, or of their elements.
    pub(crate) fn storage(&self, index: usize) -> Option<(&Format, usize)> {
        match &self.column(index).source {
            Source::Item(item) => Some((&self.layout.items[*item].format, self.layout.items[*item].length)),
            Source::Key { format, range, .. } => Some((format, range.len())),
            Source::Sequence { .. } | Source::Raw => None,
        }
    }

    pub(crate) fn format(&self, index: usize) -> Option<&Format> {
        self.storage(index).map(|(format, _)| format)
    }
}
