//! A cursor over the segments of a database, in hierarchic sequence.

use std::sync::Arc;

use espalier_storage::{self as storage, View};
use smallvec::SmallVec;

use super::stored::{Deleted, Header, Stored};
use super::{Database, Path};
use crate::error::Result;
use crate::hex::Hex;

/// Merges the data set groups of one area or partition, and goes on into the next at its end. Every move
/// answers whether the cursor is then on a segment.
#[derive(Clone)]
pub(crate) struct Cursor {
    database: Arc<Database>,
    /// Kept only if there are other parts to open.
    view: Option<View>,
    part: usize,
    groups: SmallVec<[storage::Cursor; 1]>,
    /// The group whose cursor is on the current segment. The others are on their next segment after it.
    current: Option<usize>,
    header: Header,
    expanded: Vec<u8>,
    hides_deleted: bool,
    crossing: bool,
}

/// The end of a path, and the value that is stored under it.
type Entry<'a> = (&'a [u8], &'a [u8]);

type Seek = fn(&mut storage::Cursor, &[u8]) -> storage::Result<bool>;

impl Database {
    /// A cursor that passes over physically deleted segments.
    pub(crate) fn cursor(self: &Arc<Self>, view: &View) -> Result<Cursor> {
        Ok(Cursor { hides_deleted: true, ..self.cursor_with_deleted(view)? })
    }

    /// A cursor that shows every stored segment.
    pub(crate) fn cursor_with_deleted(self: &Arc<Self>, view: &View) -> Result<Cursor> {
        self.ensure_current(view)?;
        Ok(Cursor {
            database: Arc::clone(self),
            view: (self.parts() > 1).then(|| view.clone()),
            part: 0,
            groups: self.trees_in(0).iter().map(|tree| view.cursor(*tree)).collect::<storage::Result<_>>()?,
            current: None,
            header: Header::default(),
            expanded: Vec::new(),
            hides_deleted: false,
            crossing: true,
        })
    }
}

impl Cursor {
    /// Binds the cursor to `view`. It is then on no segment if that shows anything new, or if its area is stopped.
    pub(crate) fn follow(&mut self, view: &View) -> Result<()> {
        self.database.ensure_current(view)?;
        self.database.ensure_readable()?;
        let mut changed = false;
        for group in self.groups.as_mut_slice() {
            changed |= group.follow(view)?;
        }
        if let Some(own) = &mut self.view {
            own.clone_from(view);
        }
        if changed || self.database.is_stopped(self.part) {
            self.current = None;
        }
        Ok(())
    }

    #[inline(always)]
    pub(crate) fn is_readable(&self) -> bool {
        self.database.ensure_readable().is_ok()
    }

    /// Whether a move may go on into another area or partition, as it may at first. A search that cannot
    /// succeed there should not cross, since the next area may be stopped.
    #[inline]
    pub(crate) fn set_crossing(&mut self, crossing: bool) {
        self.crossing = crossing;
    }

    /// Moves to the first segment at or after `path`.
    pub(crate) fn seek(&mut self, path: &[u8]) -> Result<bool> {
        self.forwards(storage::Cursor::seek, path)
    }

    /// Moves to the first segment after `path`, which is its first dependent if it has one.
    pub(crate) fn seek_after(&mut self, path: &[u8]) -> Result<bool> {
        self.forwards(storage::Cursor::seek_after, path)
    }

    /// Moves to the first segment after all whose paths start with `prefix`.
    pub(crate) fn seek_past(&mut self, prefix: &[u8]) -> Result<bool> {
        if prefix.is_empty() {
            self.current = None;
            return Ok(false);
        }
        self.forwards(storage::Cursor::seek_past, prefix)
    }

    /// Moves to the last segment before `path`.
    pub(crate) fn seek_before(&mut self, path: &[u8]) -> Result<bool> {
        self.backwards(self.database.part(path), storage::Cursor::seek_before, path)
    }

    /// Moves to the last segment before the place to which [`Cursor::seek_past`] moves.
    pub(crate) fn seek_last(&mut self, prefix: &[u8]) -> Result<bool> {
        let part = if prefix.is_empty() { self.database.parts() - 1 } else { self.database.part(prefix) };
        self.backwards(part, storage::Cursor::seek_last, prefix)
    }

    /// Moves to the segment at exactly `path`. If there is none, the cursor is on no segment.
    pub(crate) fn find(&mut self, path: &[u8]) -> Result<bool> {
        self.enter(self.database.part(path))?;
        let mut found = None;
        for (place, group) in self.groups.as_mut_slice().iter_mut().enumerate() {
            if group.seek(path)? && group.key() == path {
                found = found.or(Some(place));
            }
        }
        self.current = found;
        if self.current.is_some() && !self.read()? {
            self.current = None;
        }
        Ok(self.current.is_some())
    }

    /// Moves to the next segment.
    #[inline]
    pub(crate) fn next(&mut self) -> Result<bool> {
        let Some(current) = self.current else { return Ok(false) };
        self.groups.as_mut_slice()[current].next()?;
        self.settle()
    }

    /// Moves to the next segment if that lies in the same page, and gives its path and its bytes unless it is
    /// physically deleted. After `None` the cursor may be on no segment.
    #[inline(always)]
    pub(crate) fn next_in_page(&mut self) -> Option<(&[u8], &[u8])> {
        let ([group], Some(_), None) = (self.groups.as_mut_slice(), self.current, &self.database.primary_of)
        else {
            return None;
        };
        let (path, value) = group.next_in_run()?;
        if let Some(data) = self.header.data_if_both_plain(value) {
            return Some((path, data));
        }
        match Header::read(value, &mut self.expanded) {
            Some(header) if !header.deleted().physical => self.header = header,
            _ => self.current = None,
        }
        self.current.map(|_| (path, self.header.data(value, &self.expanded)))
    }

    /// Up to `most` entries of the current page, from the current one on and before `limit`: what all their paths
    /// start with, and the rest of each path with its stored value. Hidden segments are among them. `None` where
    /// the hierarchic sequence is not simply that of a page.
    #[inline]
    pub(crate) fn rest_of_page(
        &self,
        limit: Option<&[u8]>,
        most: usize,
    ) -> Option<(&[u8], impl Iterator<Item = Entry<'_>>)> {
        let ([group], Some(_), None) = (self.groups.as_slice(), self.current, &self.database.primary_of)
        else {
            return None;
        };
        let run = group.run();
        let count = limit.map_or(run.len(), |limit| run.count_before(limit));
        Some((run.prefix(), run.in_page(count.min(most))?))
    }

    /// Moves past some of the entries that [`Cursor::rest_of_page`] gave.
    pub(crate) fn pass(&mut self, entries: usize) -> Result<bool> {
        self.groups[0].advance(entries)?;
        self.settle()
    }

    #[inline]
    pub(crate) fn is_valid(&self) -> bool {
        self.current.is_some()
    }

    /// The path of the current segment; empty if there is none.
    #[inline]
    pub(crate) fn path(&self) -> &[u8] {
        self.current.map_or(&[], |current| self.groups.as_slice()[current].key())
    }

    /// The current segment as a program sees it.
    #[inline(always)]
    pub(crate) fn segment(&self) -> &[u8] {
        match self.current {
            Some(_) if self.database.primary_of.is_some() => &self.expanded,
            Some(current) => self.header.data(self.groups.as_slice()[current].value(), &self.expanded),
            None => &[],
        }
    }

    /// The tree in which the current segment was found.
    pub(crate) fn tree(&self) -> Option<storage::TreeId> {
        self.current.map(|group| self.database.tree(self.part, group))
    }

    #[inline]
    pub(crate) fn deleted(&self) -> Deleted {
        self.header.deleted()
    }

    /// In a secondary index, the path of the segment that the current entry was made from.
    #[inline]
    pub(crate) fn source(&self) -> &[u8] {
        self.stored().source
    }

    /// All that is stored of the current segment.
    #[inline]
    pub(crate) fn stored(&self) -> Stored<'_> {
        let parts =
            |current: usize| self.header.parts(self.groups.as_slice()[current].value(), &self.expanded);
        self.current.map(parts).unwrap_or_default()
    }

    #[inline(always)]
    fn enter(&mut self, part: usize) -> Result<()> {
        self.current = None;
        self.database.ensure_started(part)?;
        if part == self.part { Ok(()) } else { self.open(part) }
    }

    fn open(&mut self, part: usize) -> Result<()> {
        if let Some(view) = &self.view {
            let cursors = self.database.trees_in(part).iter().map(|tree| view.cursor(*tree));
            self.groups = cursors.collect::<storage::Result<_>>()?;
            self.part = part;
        }
        Ok(())
    }

    fn forwards(&mut self, seek: Seek, path: &[u8]) -> Result<bool> {
        self.enter(self.database.part(path))?;
        for group in self.groups.as_mut_slice() {
            seek(group, path)?;
        }
        self.settle()
    }

    /// Makes the lowest of the groups' segments the current one, or the first after it that is not hidden.
    #[inline]
    fn settle(&mut self) -> Result<bool> {
        loop {
            self.current = match self.groups.as_slice() {
                [only] => only.is_valid().then_some(0),
                groups => {
                    (0..groups.len()).filter(|at| groups[*at].is_valid()).min_by_key(|at| groups[*at].key())
                }
            };
            match self.current {
                Some(group) => match self.read()? {
                    true => return Ok(true),
                    false => _ = self.groups.as_mut_slice()[group].next()?,
                },
                None if self.crossing && self.part + 1 < self.database.parts() => self.cross()?,
                None => return Ok(false),
            }
        }
    }

    /// Moves to the start of the next part.
    fn cross(&mut self) -> Result<()> {
        self.enter(self.part + 1)?;
        for group in self.groups.as_mut_slice() {
            group.seek(&[])?;
        }
        Ok(())
    }

    fn backwards(&mut self, mut part: usize, mut seek: Seek, path: &[u8]) -> Result<bool> {
        let mut path = Path::from_slice(path);
        loop {
            self.enter(part)?;
            for group in self.groups.as_mut_slice() {
                seek(group, &path)?;
            }
            match self.groups.iter().filter(|group| group.is_valid()).map(storage::Cursor::key).max() {
                Some(last) => (path, seek) = (Path::from_slice(last), storage::Cursor::seek_before),
                None if self.crossing && part > 0 => {
                    part -= 1;
                    continue;
                }
                None => return Ok(false),
            }
            if self.find(&path)? {
                return Ok(true);
            }
        }
    }

    /// Takes the current value apart, and answers whether this cursor shows it.
    #[inline(always)]
    fn read(&mut self) -> Result<bool> {
        let group = &self.groups.as_slice()[self.current.unwrap_or_default()];
        let Some(header) = Header::read(group.value(), &mut self.expanded) else {
            self.current = None;
            return Err(self
                .database
                .corrupt(format!("the segment at {} cannot be decoded", Hex(group.key()))));
        };
        self.header = header;
        if self.database.primary_of.is_some() {
            return Ok(self.read_primary_entry());
        }
        Ok(!(self.hides_deleted && header.deleted().physical))
    }

    /// A primary index shows each root of its database as that root's key.
    fn read_primary_entry(&mut self) -> bool {
        let path = self.groups.as_slice()[self.current.unwrap_or_default()].key();
        let Some(root) = self.database.step(path, 0).filter(|root| root.end == path.len()) else {
            return false;
        };
        self.expanded.clear();
        self.expanded.extend_from_slice(&path[root.key]);
        self.expanded.resize(self.database.dbd.segment(root.code).length.max(), 0);
        !self.header.deleted().physical
    }
}
