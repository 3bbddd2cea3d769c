//! What programs have stored beside the segments: subset pointers, and user data in index entries.

use std::path::Path as FilePath;

use espalier_definitions::SegmentCode;
use espalier_storage::{TreeId, Unit, View};

use crate::database::migration::Migration;
use crate::database::{Database, Index, Step, Stored, subset};
use crate::error::Result;
use crate::sort::{self, Sorter};

/// A segment's path and value.
type Placed<'a> = (&'a [u8], Stored<'a>);

pub(super) struct UserState<'a> {
    migration: &'a Migration,
    new: &'a Database,
    view: &'a View,
    /// The old indexes that have user data, and do not stay as they are.
    indexes: Vec<&'a Index>,
    has_pointers: bool,
    /// By tree and key.
    entries: Sorter,
}

impl<'a> UserState<'a> {
    pub(super) fn new(
        migration: &'a Migration,
        new: &'a Database,
        view: &'a View,
        folder: Option<&FilePath>,
    ) -> Result<UserState<'a>> {
        let has_pointers = match migration.old.trees.subsets {
            Some(tree) => migration.rewrites && !view.is_empty(tree)?,
            None => false,
        };
        let indexes = migration.ending_indexes_with_user_data(view)?;
        Ok(UserState { migration, new, view, indexes, has_pointers, entries: Sorter::new(folder) })
    }

    /// Carries over what belongs to one segment, whose old lowest level is `last`.
    #[inline]
    pub(super) fn carry(
        &mut self,
        last: &Step,
        was: Placed,
        (code, is): (SegmentCode, Placed),
    ) -> Result<()> {
        if self.has_pointers && last.code != SegmentCode::ROOT {
            self.carry_pointers(last, was.0, (code, is.0))?;
        }
        for at in 0..self.indexes.len() {
            if self.indexes[at].definition.source == last.code {
                self.carry_user_data(self.indexes[at], was, (code, is))?;
            }
        }
        Ok(())
    }

    /// Stores it all, in trees that are complete but for this.
    pub(super) fn store(self, unit: &mut Unit) -> Result<()> {
        self.entries.drain(|key, value| match key.split_first_chunk() {
            Some((tree, key)) => Ok(unit.put(TreeId(u32::from_be_bytes(*tree)), key, value)?),
            None => Err(sort::damaged()),
        })
    }

    fn carry_pointers(&mut self, last: &Step, was: &[u8], (code, is): (SegmentCode, &[u8])) -> Result<()> {
        let (old, segment) = (&self.migration.old, self.new.dbd.segment(code));
        for number in 1..=old.dbd.segment(last.code).subset_pointers {
            let twin = old.subset_pointer(self.view, &was[..last.key.start - 1], last.code, number)?;
            if twin.as_deref() != Some(was) {
                continue;
            }
            let Some(tree) = self.new.trees.subsets.filter(|_| number <= segment.subset_pointers) else {
                let cause =
                    format!("subset pointer {number}, which is on {}, would be lost", old.describe(was));
                let help = "keep SSPTR, or first set that pointer to zero with command code Z";
                return Err(self.migration.refuse(&cause, &segment.span, help));
            };
            let parent = &is[..self.new.last_step(is)?.key.start - 1];
            self.push(tree, &subset::name(parent, code, number), is)?;
        }
        Ok(())
    }

    fn carry_user_data(
        &mut self,
        index: &Index,
        was: Placed,
        (code, is): (SegmentCode, Placed),
    ) -> Result<()> {
        let old = &self.migration.old;
        let Some(entry) = index.entry(old, was.0, &was.1)? else { return Ok(()) };
        let own = |stored: &Stored| (stored.source == was.0).then(|| index.user_data(old, stored).to_vec());
        let data = index.database.read(self.view, SegmentCode::ROOT, &entry.path, own)?.flatten();
        let Some(data) = data.filter(|data| !data.is_empty()) else { return Ok(()) };

        let is_heir = |heir: &&Index| heir.name() == index.name() && heir.definition.source == code;
        if let Some(heir) = self.new.indexes.iter().find(is_heir)
            && let Some(entry) = heir.entry(self.new, is.0, &is.1)?
            && entry.bytes.len() + data.len() <= heir.database.dbd.segment(SegmentCode::ROOT).length.max()
        {
            let mut value = Vec::new();
            heir.write(&entry, is.0, &[entry.bytes.as_slice(), &data].concat(), &mut value);
            return self.push(heir.database.tree_of(SegmentCode::ROOT, &entry.path), &entry.path, &value);
        }
        let cause = format!(
            "the user data that index {} has for {} would be lost",
            index.name(),
            old.describe(was.0)
        );
        let help = "keep room for it in the index's segment, or first replace it with zeros";
        Err(self.migration.refuse(&cause, &self.new.dbd.span, help))
    }

    fn push(&mut self, tree: TreeId, key: &[u8], value: &[u8]) -> Result<()> {
        self.entries.push(&[&tree.0.to_be_bytes(), key].concat(), &[value])
    }
}

impl Migration {
    fn ending_indexes_with_user_data(&self, view: &View) -> Result<Vec<&Index>> {
        let mut found = Vec::new();
        for index in self.ending_indexes().filter(|index| index.has_room_for_user_data(&self.old)) {
            let mut cursor = index.database.cursor_with_deleted(view)?;
            cursor.seek(&[])?;
            while cursor.is_valid() && index.user_data(&self.old, &cursor.stored()).is_empty() {
                cursor.next()?;
            }
            found.extend(cursor.is_valid().then_some(index));
        }
        Ok(found)
    }
}

impl Index {
    pub(in crate::database::migration) fn has_room_for_user_data(&self, indexed: &Database) -> bool {
        self.system_bytes(indexed) < self.database.dbd.segment(SegmentCode::ROOT).length.max()
    }

    /// That of an entry, without the zeros that end it.
    fn user_data<'a>(&self, indexed: &Database, entry: &Stored<'a>) -> &'a [u8] {
        let data = entry.data.get(self.system_bytes(indexed)..).unwrap_or_default();
        &data[..data.iter().rposition(|byte| *byte != 0).map_or(0, |last| last + 1)]
    }
}
