//! Segments put together as documents.

mod element;

use std::io::{self, Write};

use espalier_engine::scan::{Request, Scan};
use espalier_engine::unload::Loaded;
use espalier_engine::{RowId, View};

use super::markup::Markup;
use super::outline::{Documents, Element, VERSION};
use super::segment;
use super::store::MAX_DOCUMENT_BYTES;
use crate::input::Error;
use crate::scan::next_row;
use crate::table::{Occurrence, Table};

const INSTANCE_NAMESPACE: &str = "http://www.w3.org/2001/XMLSchema-instance";

impl Documents {
    /// The document of one row of the sensitive segment at this place: the segment and its dependents.
    pub fn retrieve(&self, view: &View, sensitive: usize, row: &RowId) -> Result<String, Error> {
        let top = self.top(sensitive)?;
        let mut scan = view.scan(&Request { row: Some(row.clone()), ..Request::new(self.pcb, sensitive) })?;
        let (_, occurrence) = next_top(&mut scan, &top.table)?
            .ok_or_else(|| Error::Refused("the row is no longer there".to_owned()))?;
        let mut xml = Markup::default();
        self.write(
            view,
            top,
            (row, occurrence),
            &mut xml,
            |_| true,
            |xml, _| match xml.pending().len() > MAX_DOCUMENT_BYTES {
                true => Err(Error::Refused(format!(
                    "the document is larger than the limit of {} MiB; `espalier unload` has none",
                    MAX_DOCUMENT_BYTES >> 20
                ))),
                false => Ok(()),
            },
        )?;
        let mut document = xml.finish();
        document.pop();
        if document.contains(element::NIL) {
            document.insert_str(1 + top.name.len(), &format!(" xmlns:xsi=\"{INSTANCE_NAMESPACE}\""));
        }
        Ok(document)
    }

    /// Writes the document of each row of `table` inside one element.
    pub(crate) fn unload(
        &self,
        view: &View,
        table: &Table,
        out: &mut impl Write,
        progress: &mut dyn FnMut(u64) -> io::Result<()>,
    ) -> Result<Loaded, Error> {
        let top = self.top(table.sensitive)?;
        let (mut xml, mut counts, mut total) = (Markup::declared(), vec![0; self.elements.len()], 0);
        let code_page = table.dbd.code_page().name();
        xml.open(
            self.wrapper(),
            &[("xmlns:xsi", &INSTANCE_NAMESPACE), ("version", &VERSION), ("codePage", &code_page)],
        );
        // A virtual logical child is written where it is stored, in the file of the other database.
        let is_wanted =
            |element: &Element| element.table.definition().is_stored() || !table.definition().is_stored();
        let mut scan = view.scan(&Request::new(self.pcb, table.sensitive))?;
        while let Some((id, row)) = next_top(&mut scan, table)? {
            self.write(view, top, (&id, row), &mut xml, is_wanted, |xml, sensitive| {
                counts[sensitive] += 1;
                total += 1;
                out.write_all(xml.pending().as_bytes())?;
                xml.pending().clear();
                Ok(progress(total)?)
            })?;
        }
        out.write_all(xml.finish().as_bytes())?;
        let counts = table
            .dbd
            .segments
            .iter()
            .zip(counts)
            .filter(|(segment, count)| *count > 0 || segment.code == table.code);
        let hidden = self
            .elements
            .iter()
            .flatten()
            .flat_map(|element| element.hidden.iter().map(|column| (&element.table, *column)));
        let notes = hidden.map(|(table, column)| {
            format!("left out {}.{}, which has XMLType=NONE", table.name, table.column(column).name)
        });
        Ok(Loaded {
            counts: counts.map(|(segment, count)| (segment.name, count)).collect(),
            notes: notes.collect(),
        })
    }

    fn top(&self, sensitive: usize) -> Result<&Element, Error> {
        self.tops().find(|top| top.table.sensitive == sensitive).ok_or_else(|| {
            let root = self.element(self.root).map_or("the root", |root| &root.name);
            Error::Refused(format!(
                "this segment has no XML element; a document starts at {root} or at one of its dependents"
            ))
        })
    }

    /// Writes one document, and calls `written` after each segment, overflow and side segments included.
    fn write(
        &self,
        view: &View,
        top: &Element,
        (id, mut row): (&RowId, Occurrence),
        xml: &mut Markup,
        is_wanted: impl Fn(&Element) -> bool,
        mut written: impl FnMut(&mut Markup, usize) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut walk = view.walk(self.pcb, Some((top.table.sensitive, id)))?;
        let mut open: Vec<&Element> = Vec::new();
        while let Some((sensitive, bytes)) = walk.next()? {
            let Some(element) = self.element(sensitive) else {
                if open.iter().flat_map(|parent| &parent.clobs).any(|clob| clob.uses(sensitive)) {
                    written(xml, sensitive)?;
                }
                continue;
            };
            if !is_wanted(element) || !element.is_readable_below(top) {
                continue;
            }
            let (depth, is_top) = (usize::from(element.table.level) - 1, sensitive == top.table.sensitive);
            while open.pop_if(|last| last.table.level >= element.table.level).is_some() {
                xml.close();
            }
            if !is_top {
                row =
                    segment::below(&element.table, row.path.get(..depth).unwrap_or_default(), bytes.to_vec());
            }
            element::open(xml, element, &row, is_top, &element::clobs(element, &row, &walk, view.psb())?);
            open.push(element);
            written(xml, sensitive)?;
        }
        open.iter().for_each(|_| xml.close());
        Ok(())
    }
}

/// The next row of `table`, with which a document starts.
fn next_top(scan: &mut Scan, table: &Table) -> Result<Option<(RowId, Occurrence)>, Error> {
    Ok(next_row(scan, |row| {
        let path = (0..usize::from(table.level)).map(|depth| (row.key(depth).to_vec(), row.sequence(depth)));
        (RowId::from_bytes(row.id()), Occurrence { path: path.collect(), bytes: row.segment().to_vec() })
    })?)
}
