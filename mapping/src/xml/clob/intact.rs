//! XML that is kept as it was written, and the values in it that side segments repeat.

use std::collections::HashSet;
use std::io::BufRead;
use std::sync::Arc;

use espalier_definitions::dlimodel::{SideSegment, XPath};

use crate::input::{Error, Fault, shown};
use crate::table::Table;
use crate::xml::parser::{Parser, Piece, Tag, local_name};
use crate::xml::source::{MAX_SEGMENT_TEXT_BYTES, Point};

/// A child segment that holds each value at a path, so that SQL, an SSA or a secondary index can find it.
pub(in crate::xml) struct Side {
    path: XPath,
    pub(in crate::xml) table: Arc<Table>,
    pub(in crate::xml) column: usize,
}

/// A value for the side segment at this place among a field's.
pub(in crate::xml) type Found = (usize, String, Point);

impl Side {
    pub(super) fn of(control: &SideSegment, table: Arc<Table>) -> Result<Side, Error> {
        let refused = |cause: String| Error::Refused(format!("{}: {cause}", control.span));
        let ims_name = |column: usize| table.field(column)?.name;
        let by_ims_name = (0..table.columns.len())
            .find(|column| ims_name(*column).is_some_and(|name| name == control.field.as_str()));
        let column =
            table.column_named(&espalier_definitions::layout::sql_name(&control.field)).or(by_ims_name);
        let column = column.filter(|column| table.item(*column).is_some_and(|item| item.arrays.is_empty()));
        let column = column
            .ok_or_else(|| refused(format!("segment {} has no field {}", table.segment, control.field)))?;
        Ok(Side { path: control.path.clone(), table, column })
    }
}

/// An element of the content that has not ended yet.
struct Open {
    name: String,
    /// The namespace prefixes that it declares.
    prefixes: HashSet<String>,
    /// The places among the values found of those that its text is part of.
    collecting: Vec<usize>,
}

struct Collector<'a> {
    field: &'a str,
    sides: &'a [Side],
    open: Vec<Open>,
    found: Vec<Found>,
    found_bytes: usize,
}

/// The content of the current element, which is `field`, and the values in it for `sides`.
pub(in crate::xml) fn content(
    parser: &mut Parser<impl BufRead>,
    field: &str,
    sides: &[Side],
) -> Result<(String, Vec<Found>), Error> {
    let mut collector = Collector { field, sides, open: Vec::new(), found: Vec::new(), found_bytes: 0 };
    let text = parser.content(|piece| collector.take(piece))?;
    Ok((text, collector.found))
}

impl Collector<'_> {
    fn take(&mut self, piece: Piece) -> Result<(), Fault> {
        match piece {
            Piece::Start(tag) => self.start(&tag)?,
            Piece::End => drop(self.open.pop()),
            Piece::Text(text) => {
                for place in self.open.iter().flat_map(|open| &open.collecting) {
                    self.found[*place].1.push_str(&text);
                    self.found_bytes += text.len();
                }
            }
        }
        match self.found.last().filter(|_| self.found_bytes > MAX_SEGMENT_TEXT_BYTES) {
            Some((_, _, point)) => Err(point.mark(Fault::new(format!(
                "the side segments pass the limit of {} MiB",
                MAX_SEGMENT_TEXT_BYTES >> 20
            )))),
            None => Ok(()),
        }
    }

    fn start(&mut self, tag: &Tag) -> Result<(), Fault> {
        let prefixes = tag
            .attributes
            .iter()
            .filter_map(|(name, _)| name.strip_prefix("xmlns:"))
            .map(str::to_owned)
            .collect();
        self.open.push(Open { name: tag.local_name().to_owned(), prefixes, collecting: Vec::new() });
        self.check_prefixes(tag)?;
        let path: Vec<&str> =
            std::iter::once(self.field).chain(self.open.iter().map(|open| open.name.as_str())).collect();
        let mut collecting = Vec::new();
        // A path may start at the field's element or just inside it.
        for (index, side) in self
            .sides
            .iter()
            .enumerate()
            .filter(|(_, side)| side.path.matches(&path) || side.path.matches(&path[1..]))
        {
            let value = match side.path.attribute() {
                Some(wanted) => tag
                    .attributes
                    .iter()
                    .find(|(name, _)| local_name(name) == wanted)
                    .map(|(_, value)| value.clone()),
                None => {
                    collecting.push(self.found.len());
                    Some(String::new())
                }
            };
            self.found_bytes += value.as_ref().map_or(0, |value| value.len() + size_of::<Found>());
            self.found.extend(value.map(|value| (index, value, tag.point)));
        }
        self.open.last_mut().into_iter().for_each(|open| open.collecting.append(&mut collecting));
        Ok(())
    }

    /// The content is stored without what is around it, so it must declare its own prefixes.
    fn check_prefixes(&self, tag: &Tag) -> Result<(), Fault> {
        let names = std::iter::once(&tag.name).chain(tag.attributes.iter().map(|(name, _)| name));
        let is_declared = |prefix: &&str| {
            ["xml", "xmlns"].contains(prefix) || self.open.iter().any(|open| open.prefixes.contains(*prefix))
        };
        match names.filter_map(|name| Some(name.split_once(':')?.0)).find(|prefix| !is_declared(prefix)) {
            Some(prefix) => Err(tag
                .fault(format!("the prefix {} is not declared inside {}", shown(prefix), self.field))
                .help("repeat its xmlns attribute here")),
            None => Ok(()),
        }
    }
}
