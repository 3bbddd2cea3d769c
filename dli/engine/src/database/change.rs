//! Changes to segments, with the index entries and links that follow from them.
//!
//! The caller holds the record's lock and a savepoint, to which it rolls back unless the outcome is `Done`. `wait`
//! says whether the lock on an index entry may be waited for.

use std::sync::Arc;

use espalier_definitions::SegmentCode;
use espalier_storage::{TreeId, Unit, View};

use super::path::MAX_PATH_BYTES;
use super::{Database, Deleted, Path, Stored, tie};
use crate::error::{Error, Result, RowProblem};
use crate::hex::Hex;

/// A segment to insert.
#[derive(Clone, Copy)]
pub(crate) struct NewSegment<'a> {
    /// The parent's path; empty for a root.
    pub(crate) parent: &'a [u8],
    pub(crate) code: SegmentCode,
    /// Its sequence field, or the terminal's name in an MSDB keyed by that.
    pub(crate) key: &'a [u8],
    pub(crate) bytes: &'a [u8],
    pub(crate) place: Place<'a>,
    /// Its place among its logical twins, if it is a logical child.
    pub(crate) logical_place: Place<'a>,
}

/// Where a segment goes among the twins that have its key, or no key.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Place<'a> {
    First,
    Last,
    /// Before the twin with this path. If that is no twin with the same key, first.
    Before(&'a [u8]),
    /// Where this sequence number belongs. The caller has reserved it.
    Numbered(i64),
}

/// How a change ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub(crate) enum Outcome {
    Done,
    /// A twin or a logical twin has the unique key, or the one place under the parent.
    Duplicate,
    /// Another segment has the key in a unique index.
    IndexDuplicate,
}

impl Database {
    /// Inserts a segment. The path is its own, or that of the twin which it duplicates.
    pub(crate) fn insert(&self, unit: &mut Unit, new: &NewSegment, wait: bool) -> Result<(Outcome, Path)> {
        self.ensure_changeable()?;
        let mut path = Path::from_slice(new.parent);
        self.push_key(&mut path, new.code, new.key)?;
        self.ensure_started(self.part(&path))?;
        let (shape, tree) = (self.shape(new.code), self.tree_of(new.code, &path));
        if let Some(twin) = self.sole_twin(unit.view(), tree, new)? {
            return Ok((Outcome::Duplicate, twin));
        }
        let serial = if shape.tied || shape.stamped { self.draw_serial(unit)? } else { 0 };
        if shape.tied {
            self.push_place(unit.view(), tree, &mut path, new.place, serial)?;
        }
        let numbered = matches!(new.place, Place::Numbered(_));
        if (numbered || !shape.tied) && unit.view().get(tree, &path)?.is_some() {
            return Ok((Outcome::Duplicate, path));
        }
        let stamp = if shape.stamped { self.stamp(unit.view(), &path, new, serial)? } else { Path::new() };
        let stored = Stored { stamp: &stamp, data: new.bytes, ..Stored::default() };
        Ok((self.store(unit, new.code, &path, (None, &stored), wait)?, path))
    }

    /// Replaces the bytes of the segment at `path`, whose key stays the same.
    pub(crate) fn replace(&self, unit: &mut Unit, path: &[u8], bytes: &[u8], wait: bool) -> Result<Outcome> {
        self.rewrite(unit, path, (Some(bytes), None), wait)
    }

    /// Sets the delete byte of the one segment at `path`. Only those not physically deleted have index entries.
    pub(crate) fn mark(&self, unit: &mut Unit, path: &[u8], deleted: Deleted, wait: bool) -> Result<Outcome> {
        self.rewrite(unit, path, (None, Some(deleted)), wait)
    }

    /// Removes the segment at `path` and all its dependents.
    pub(crate) fn remove(self: &Arc<Self>, unit: &mut Unit, path: &[u8], wait: bool) -> Result<()> {
        self.ensure_changeable()?;
        if !self.indexes.is_empty() || !self.relationships.is_empty() {
            let mut cursor = self.cursor_with_deleted(unit.view())?;
            cursor.set_crossing(false);
            cursor.seek(path)?;
            while cursor.is_valid() && cursor.path().starts_with(path) {
                let code = self.last_step(cursor.path())?.code;
                let _ = self.maintain(unit, code, cursor.path(), (Some(&cursor.stored()), None), wait)?;
                cursor.next()?;
            }
        }
        self.release_subset_pointers(unit, path)?;
        for tree in self.trees_in(self.part(path)) {
            unit.delete_prefix(*tree, path)?;
        }
        Ok(())
    }

    /// Whether `bytes` have a length that the DBD allows, and a length field that agrees.
    #[inline]
    pub(crate) fn check_length(&self, code: SegmentCode, bytes: &[u8]) -> Result<(), RowProblem> {
        let (shape, length) = (self.shape(code), bytes.len());
        if shape.lengths.contains(&length)
            && (!shape.variable || bytes.starts_with(&(length as u16).to_be_bytes()))
        {
            return Ok(());
        }
        Err(RowProblem::Length { length, min: *shape.lengths.start(), max: *shape.lengths.end() })
    }

    /// Whether occurrences of this type need a stamp.
    #[inline]
    pub(crate) fn is_stamped(&self, code: SegmentCode) -> bool {
        self.shape(code).stamped
    }

    /// Replaces the content of `value` with what is stored for a segment of this type.
    #[inline]
    pub(crate) fn write(&self, code: SegmentCode, stored: &Stored, value: &mut Vec<u8>) {
        stored.write(self.shape(code).compressed, value);
    }

    /// Hands what is stored at `path` to `look`, if anything is.
    pub(crate) fn read<T>(
        &self,
        view: &View,
        code: SegmentCode,
        path: &[u8],
        look: impl FnOnce(&Stored) -> T,
    ) -> Result<Option<T>> {
        let Some(value) = view.get(self.tree_of(code, path), path)? else { return Ok(None) };
        match Stored::read(&value, &mut Vec::new()) {
            Some(stored) => Ok(Some(look(&stored))),
            None => Err(self.corrupt(format!("the segment at {} cannot be decoded", Hex(path)))),
        }
    }

    /// The occurrence that a segment type without twins already has under the parent.
    fn sole_twin(&self, view: &View, tree: TreeId, new: &NewSegment) -> Result<Option<Path>> {
        if !self.dbd.segment(new.code).without_twins || new.code == SegmentCode::ROOT {
            return Ok(None);
        }
        let (mut cursor, twins) = (view.cursor(tree)?, [new.parent, &[new.code.get()]].concat());
        cursor.seek(&twins)?;
        Ok(cursor.key().starts_with(&twins).then(|| Path::from_slice(cursor.key())))
    }

    /// Appends a tie to `twins`, with which the keys of all the twins in `tree` start.
    fn push_place(
        &self,
        view: &View,
        tree: TreeId,
        twins: &mut Path,
        place: Place,
        serial: i64,
    ) -> Result<()> {
        match place {
            Place::Last => tie::push_tie(twins, serial),
            Place::Numbered(sequence) => tie::push_tie(twins, sequence),
            Place::Before(twin) if twin.starts_with(twins) && twin.len() > twins.len() => {
                let mut before = view.cursor(tree)?;
                before.seek_before(twin)?;
                match before.key().strip_prefix(twins.as_slice()) {
                    Some(low) => tie::push_between(twins, low, &twin[twins.len()..], serial),
                    None => tie::push_tie(twins, -serial),
                }
            }
            Place::First | Place::Before(_) => tie::push_tie(twins, -serial),
        }
        if twins.len() > MAX_PATH_BYTES {
            let name = self.dbd.name;
            return Err(Error::Refused(format!(
                "thousands of segments were inserted HERE, each between the two before it, and {name} has no room \
                 for another at that place; unload it and load it again"
            )));
        }
        Ok(())
    }

    fn stamp(&self, view: &View, path: &[u8], new: &NewSegment, serial: i64) -> Result<Path> {
        let mut stamp = Path::new();
        let Some(relationship) = self.relationship(new.code) else {
            tie::push_tie(&mut stamp, serial);
            return Ok(stamp);
        };
        let twin = match new.logical_place {
            Place::Before(twin) => self.read(view, new.code, twin, |stored| {
                let mut position = relationship.prefix(self, twin, stored.data);
                position.extend_from_slice(stored.stamp);
                position
            })?,
            _ => None,
        };
        let place = match new.logical_place {
            Place::Before(_) => twin.as_deref().map_or(Place::First, Place::Before),
            other => other,
        };
        let mut position = relationship.prefix(self, path, new.bytes);
        let start = position.len();
        self.push_place(view, relationship.tree, &mut position, place, serial)?;
        stamp.extend_from_slice(&position[start..]);
        Ok(stamp)
    }

    fn rewrite(
        &self,
        unit: &mut Unit,
        path: &[u8],
        (data, deleted): (Option<&[u8]>, Option<Deleted>),
        wait: bool,
    ) -> Result<Outcome> {
        self.ensure_changeable()?;
        let code = self.last_step(path)?.code;
        let (value, mut expanded) = (unit.view().get(self.tree_of(code, path), path)?, Vec::new());
        let Some(old) = value.as_ref().and_then(|value| Stored::read(value, &mut expanded)) else {
            return Err(self.corrupt(format!("the segment at {} is missing", Hex(path))));
        };
        let new = Stored { data: data.unwrap_or(old.data), deleted: deleted.unwrap_or(old.deleted), ..old };
        self.store(unit, code, path, (Some(&old), &new), wait)
    }

    fn store(
        &self,
        unit: &mut Unit,
        code: SegmentCode,
        path: &[u8],
        (old, new): (Option<&Stored>, &Stored),
        wait: bool,
    ) -> Result<Outcome> {
        let outcome = self.maintain(unit, code, path, (old, Some(new)), wait)?;
        if outcome == Outcome::Done {
            let mut value = Vec::with_capacity(new.data.len() + 16);
            self.write(code, new, &mut value);
            unit.put(self.tree_of(code, path), path, &value)?;
        }
        Ok(outcome)
    }

    /// Brings the link and the index entries of a segment from its old state to its new one.
    fn maintain(
        &self,
        unit: &mut Unit,
        code: SegmentCode,
        path: &[u8],
        (old, new): (Option<&Stored>, Option<&Stored>),
        wait: bool,
    ) -> Result<Outcome> {
        if let Some(relationship) = self.relationship(code) {
            let position = |stored| relationship.position(self, path, stored);
            if !relationship.update(unit, path, (old.map(position), new.map(position)), wait)? {
                return Ok(Outcome::Duplicate);
            }
        }
        for index in self.indexes.iter().filter(|index| index.definition.source == code) {
            let entry =
                |stored: Option<&Stored>| stored.map_or(Ok(None), |stored| index.entry(self, path, stored));
            if !index.update(unit, path, (entry(old)?, entry(new)?), wait)? {
                return Ok(Outcome::IndexDuplicate);
            }
        }
        Ok(Outcome::Done)
    }
}
