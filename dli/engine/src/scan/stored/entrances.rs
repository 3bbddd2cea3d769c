//! Where a scan enters the database: at spans of roots, at the sources of index entries, or at one row.

use std::sync::Arc;

use espalier_definitions::{Name, SegmentCode};
use espalier_storage::View;

use crate::database::{Cursor, Database, Index, Path};
use crate::error::{Error, Result};
use crate::scan::interval::Intervals;
use crate::scan::request::Test;
use crate::scan::span::{self, Span};
use crate::scan::{IndexSearch, Request};
use crate::ssa::predicate::{Connector, Predicate, Subject};
use crate::ssa::{Operand, Term};
use crate::status::Status;

#[derive(Clone)]
pub(super) enum Entrances {
    Spans(Spans),
    Index(Box<IndexEntries>),
    Row { path: Path, used: bool },
}

/// The next place at which to read.
pub(super) enum Entrance<'a> {
    /// The roots from this path on, to the end of their span.
    Span(&'a [u8]),
    /// The segment with this path, and its dependents.
    Segment(&'a [u8]),
    /// None yet: an index entry did not qualify.
    Passed,
    End,
}

/// The spans of one database, and how many of them have been entered.
#[derive(Clone)]
pub(super) struct Spans {
    database: Arc<Database>,
    spans: Vec<Span>,
    entered: usize,
}

#[derive(Clone)]
pub(super) struct IndexEntries {
    pub(super) spans: Spans,
    pub(super) source: SegmentCode,
    /// On an entry's whole key.
    predicate: Predicate,
    cursor: Cursor,
}

impl Entrances {
    /// The entrances of a request, and whether each is a single key.
    pub(super) fn new(
        database: &Arc<Database>,
        view: &View,
        tests: &[(SegmentCode, Test)],
        request: &Request,
    ) -> Result<(Entrances, bool)> {
        if let Some(row) = &request.row {
            let is_row =
                database.last_step(row.as_bytes()).is_ok_and(|step| step.code == tests[tests.len() - 1].0);
            return Ok((Entrances::Row { path: Path::from_slice(row.as_bytes()), used: !is_row }, true));
        }
        let Some(search) = &request.index else {
            let keys = tests[0].1.keys.as_ref();
            let keyed = keys.is_some_and(|keys| keys.are_single(database.key_bytes(SegmentCode::ROOT)));
            return Ok((Entrances::Spans(Spans::new(database, keys)?), keyed));
        };
        let leads_here = |index: &&Index| {
            index.name() == search.dbd && tests.iter().any(|(code, _)| *code == index.definition().source)
        };
        let index = database.indexes().iter().find(leads_here).ok_or_else(|| {
            Error::Refused(format!(
                "the source of index {} is not on the path to the scanned segment",
                search.dbd
            ))
        })?;
        let (definition, predicate) = (index.definition(), index_predicate(index, search)?);
        let keys = Intervals::of(&predicate, index.database().key_bytes(SegmentCode::ROOT));
        let searched = usize::from(definition.constant.is_some()) + definition.search_bytes();
        let keyed = keys.as_ref().is_some_and(|keys| keys.are_single(searched));
        let (spans, mut cursor) =
            (Spans::new(index.database(), keys.as_ref())?, index.database().cursor(view)?);
        cursor.set_crossing(false);
        Ok((
            Entrances::Index(Box::new(IndexEntries { spans, source: definition.source, predicate, cursor })),
            keyed,
        ))
    }

    pub(super) fn next(&mut self) -> Result<Entrance<'_>> {
        match self {
            Entrances::Spans(spans) => {
                Ok(spans.next().map_or(Entrance::End, |span| Entrance::Span(&span.from)))
            }
            Entrances::Index(index) => index.next(),
            Entrances::Row { used: true, .. } => Ok(Entrance::End),
            Entrances::Row { path, used } => {
                *used = true;
                Ok(Entrance::Segment(path))
            }
        }
    }

    /// Whether `path`, which is not before the current entrance, is still within it.
    #[inline]
    pub(super) fn holds(&self, path: &[u8]) -> bool {
        match self {
            Entrances::Spans(spans) => spans.holds(path),
            Entrances::Index(index) => path.starts_with(index.cursor.source()),
            Entrances::Row { path: row, .. } => path.starts_with(row),
        }
    }

    /// The path at which the current span of roots ends, unless it runs to the end of its part.
    #[inline]
    pub(super) fn limit(&self) -> Option<&[u8]> {
        let Entrances::Spans(spans) = self else { return None };
        spans.spans[..spans.entered].last()?.to.as_deref()
    }

    /// Whether the row at `path` is the only one within the current entrance.
    #[inline]
    pub(super) fn ends_at(&self, path: &[u8]) -> bool {
        match self {
            Entrances::Spans(_) => false,
            Entrances::Index(index) => path.len() == index.cursor.source().len(),
            Entrances::Row { .. } => true,
        }
    }

    pub(super) fn split(&self, view: &View, parts: usize) -> Result<Vec<Entrances>> {
        Ok(match self {
            Entrances::Spans(spans) => spans.split(view, parts)?.map(Entrances::Spans).collect(),
            Entrances::Index(index) => {
                let part =
                    |spans| Entrances::Index(Box::new(IndexEntries { spans, ..IndexEntries::clone(index) }));
                index.spans.split(view, parts)?.map(part).collect()
            }
            Entrances::Row { .. } => vec![self.clone()],
        })
    }
}

impl Spans {
    fn new(database: &Arc<Database>, keys: Option<&Intervals>) -> Result<Spans> {
        Ok(Spans { spans: span::spans(database, keys)?, database: Arc::clone(database), entered: 0 })
    }

    pub(super) fn all(&self) -> &[Span] {
        &self.spans
    }

    pub(super) fn part_names(&self) -> Vec<Name> {
        let parts = self.spans.chunk_by(|one, other| one.part == other.part);
        parts.filter_map(|spans| self.database.part_name(spans[0].part)).collect()
    }

    fn next(&mut self) -> Option<&Span> {
        let span = self.spans.get(self.entered)?;
        self.entered += 1;
        Some(span)
    }

    #[inline]
    fn holds(&self, path: &[u8]) -> bool {
        self.spans[..self.entered].last().is_some_and(|span| span.reaches(path))
    }

    fn split(&self, view: &View, parts: usize) -> Result<impl Iterator<Item = Spans>> {
        let lists = span::split(&self.database, view, &self.spans, parts)?;
        Ok(lists.into_iter().map(|spans| Spans { database: Arc::clone(&self.database), spans, entered: 0 }))
    }
}

impl IndexEntries {
    pub(super) fn database(&self) -> &Database {
        &self.spans.database
    }

    fn next(&mut self) -> Result<Entrance<'_>> {
        self.cursor.next()?;
        while !self.cursor.is_valid() || !self.spans.holds(self.cursor.path()) {
            let Some(span) = self.spans.next() else { return Ok(Entrance::End) };
            self.cursor.seek(&span.from)?;
        }
        Ok(match self.predicate.matches(self.cursor.segment(), &[]) {
            true => Entrance::Segment(self.cursor.source()),
            false => Entrance::Passed,
        })
    }
}

fn index_predicate(index: &Index, search: &IndexSearch) -> Result<Predicate> {
    let (definition, mut predicate) = (index.definition(), Predicate::default());
    if search.groups.iter().any(Vec::is_empty) {
        return Ok(predicate);
    }
    let refused = |status| Error::Call { status, segment: definition.name };
    predicate.qualify();
    for (place, Term { field, operator, value, .. }) in
        search.groups.iter().flat_map(|group| group.iter().enumerate())
    {
        let (offset, length) = match *field {
            Operand::Field(name) if name == definition.name => (0, definition.search_bytes()),
            Operand::Bytes { offset, length }
                if offset.saturating_add(length) <= definition.search_bytes() =>
            {
                (offset, length)
            }
            _ => return Err(refused(Status::UnknownField)),
        };
        if value.len() != length {
            return Err(refused(Status::BadSsa));
        }
        // A test on the start of the search field takes the constant in, and so starts the key.
        let (offset, value) = match definition.constant {
            Some(constant) if offset == 0 => (0, [&[constant], value.as_slice()].concat()),
            constant => (offset + usize::from(constant.is_some()), value.clone()),
        };
        predicate.push(
            if place == 0 { Connector::Or } else { Connector::And },
            Subject::Key { offset },
            *operator,
            &value,
        );
    }
    Ok(predicate)
}
