//! The pass over the old records that builds the new trees.

mod records;
mod user_state;

use std::path::Path as FilePath;
use std::sync::Arc;

use espalier_definitions::SegmentCode;
use espalier_storage::{TreeId, Unit, View};

use super::output::Output;
use super::successor::Successor;
use super::{Migration, Pace, step};
use crate::database::{Database, Databases, Derivation, DerivedTree, Path, Step, Stored, push_tie};
use crate::error::{Error, Result};
use crate::hex::Hex;
use records::Records;
use user_state::UserState;

const MEND_FIRST: &str = "change or delete that segment first";

/// Gives each old segment, in hierarchic sequence, its new path and value.
struct Translation<'a> {
    migration: &'a Migration,
    new: &'a Database,
    path: Path,
    /// The type of each level of `path`, and where that level ends.
    levels: Vec<(SegmentCode, usize)>,
    stamp: Path,
    data: Vec<u8>,
    /// The next serial number for a segment that needs a tie or a stamp, and has none.
    serial: i64,
    ends_a_relationship: bool,
}

impl Migration {
    /// Builds the trees of the database in `after` from what `view` shows of it in `before`, and fails if any
    /// segment cannot be carried over. A `trial` writes nothing. Work files go to `folder`.
    pub(crate) fn transfer(
        &self,
        (before, view): (&Databases, &View),
        (after, unit): (&Databases, &mut Unit),
        (trial, folder): (bool, Option<&FilePath>),
        pace: Pace,
    ) -> Result<()> {
        if !self.transfers() {
            return Ok(());
        }
        let (old, new) = (&self.old, &**after.get(self.new.name)?);
        let built: Vec<TreeId> = unit
            .view()
            .trees()
            .into_iter()
            .filter(|(_, name)| self.built.contains(name))
            .map(|(tree, _)| tree)
            .collect();
        let mut output = Output::new((!trial).then_some(unit));
        let (mut translation, mut derivation) = (Translation::new(self, new), Derivation::new(new, folder));
        let mut records = self.rewrites.then(|| Records::new(self, new, folder));
        let mut user_state = UserState::new(self, new, view, folder)?;

        let (mut cursor, mut count) = (old.cursor_with_deleted(view)?, 0);
        cursor.seek(&[])?;
        while cursor.is_valid() {
            let (was, last) = ((cursor.path(), cursor.stored()), old.last_step(cursor.path())?);
            let Some(Ok(successor)) = self.successors.get(last.code.index()) else {
                return Err(old.corrupt(format!("{} is of a type that is not stored", old.describe(was.0))));
            };
            let is = translation.next(successor, &last, was)?;
            if successor.is_related_anew {
                self.require_logical_parent((before, view), (new, successor.code), is)?;
            }
            derivation
                .add(successor.code, is.0, &is.1, count)
                .map_err(|error| self.placeless(error, was.0))?;
            user_state.carry(&last, was, (successor.code, is))?;
            if let Some(records) = &mut records {
                records.push(&mut output, successor.code, is)?;
            }
            step(&mut count, pace)?;
            cursor.next()?;
        }
        records.map_or(Ok(()), |records| records.finish(&mut output, pace))?;
        self.derive(new, derivation, (&built, &mut output), pace)?;
        let Some(unit) = output.install()? else { return Ok(()) };
        new.reserve_serials(unit, translation.serial)?;
        user_state.store(unit)
    }

    /// Builds the links and the indexes whose trees are among `built`.
    fn derive(
        &self,
        new: &Database,
        derivation: Derivation,
        (built, output): (&[TreeId], &mut Output),
        pace: Pace,
    ) -> Result<()> {
        let (mut tree, mut is_built, mut key) = (None, false, Vec::new());
        derivation.drain(|derived| {
            if tree != Some(derived.tree) {
                output.install()?;
                (tree, is_built) = (Some(derived.tree), built.contains(&derived.tree));
            } else if key == derived.key {
                let place = new.name_derived(derived.tree);
                let cause = format!("two segments would have the key {} in {place}", Hex(&key));
                return Err(self.refuse(&cause, &self.new.span, DerivedTree::CURE_FOR_DUPLICATE));
            }
            derived.key.clone_into(&mut key);
            pace(0)?;
            if is_built { output.push(derived.tree, derived.key, derived.value) } else { Ok(()) }
        })
    }

    /// A logical parent keeps its keys, so it is looked for as it was.
    fn require_logical_parent(
        &self,
        (before, view): (&Databases, &View),
        (new, child): (&Database, SegmentCode),
        (path, stored): (&[u8], Stored),
    ) -> Result<()> {
        let Some(relationship) = new.relationship(child) else { return Ok(()) };
        let (parent, key) = (relationship.parent(), &stored.data[relationship.parent_key()]);
        let kind = |parents: &Arc<Database>| Some(parents.dbd.segment_named(parent.segment)?.code);
        if let Ok(parents) = before.get(parent.dbd)
            && let Some(code) = kind(parents)
            && parents.find(view, code, key)?.is_some()
        {
            return Ok(());
        }
        let cause = format!("{} would have no logical parent {parent} {}", new.describe(path), Hex(key));
        Err(self.refuse(&cause, &self.new.segment(child).span, "store the logical parents first"))
    }

    /// Explains a key that no partition or anchor point takes.
    fn placeless(&self, error: Error, path: &[u8]) -> Error {
        let Some(help) = error.cure_for_placeless() else { return error };
        self.refuse(
            &format!("{} would have no place: {error}", self.old.describe(path)),
            &self.new.span,
            help,
        )
    }
}

impl<'a> Translation<'a> {
    fn new(migration: &'a Migration, new: &'a Database) -> Translation<'a> {
        let (path, levels, stamp, data) = Default::default();
        let (serial, ends_a_relationship) = (new.state.serials.peek(), migration.ends_a_relationship());
        Translation { migration, new, path, levels, stamp, data, serial, ends_a_relationship }
    }

    /// The new path and value of the segment at `path`, whose lowest level is `last`.
    #[inline]
    fn next<'b>(
        &'b mut self,
        successor: &Successor,
        last: &Step,
        (path, stored): (&[u8], Stored<'b>),
    ) -> Result<(&'b [u8], Stored<'b>)> {
        let (migration, new, code) = (self.migration, self.new, successor.code);
        let segment = new.dbd.segment(code);
        let refuse = |problem: &str| {
            migration.refuse(
                &format!("{} {problem}", migration.old.describe(path)),
                &segment.span,
                MEND_FIRST,
            )
        };
        if self.ends_a_relationship && stored.deleted != Default::default() {
            return Err(refuse("is deleted from one path, and kept by a logical relationship that may end"));
        }
        let data = match successor.tail.as_slice() {
            [] => stored.data,
            tail => {
                stored.data.clone_into(&mut self.data);
                self.data.extend_from_slice(tail);
                &self.data
            }
        };
        new.check_length(code, data).map_err(|problem| refuse(&format!("would not fit: {problem}")))?;

        let depth = usize::from(segment.level) - 1;
        if segment.without_twins && depth > 0 && self.levels.get(depth).is_some_and(|level| level.0 == code) {
            return Err(refuse("has a twin, which POINTER=NOTWIN forbids"));
        }
        self.levels.truncate(depth);
        self.path.truncate(self.levels.last().map_or(0, |parent| parent.1));
        let key = if successor.same_key { &path[last.key.clone()] } else { &data[segment.key_range()] };
        new.push_key(&mut self.path, code, key).map_err(|error| migration.placeless(error, path))?;
        let mut draw = |into: &mut Path| {
            push_tie(into, self.serial);
            self.serial += 1;
        };
        match &path[last.key.end..] {
            _ if !new.is_tied(code) => {}
            tie @ [_, ..] if successor.same_key => self.path.extend_from_slice(tie),
            _ => draw(&mut self.path),
        }
        self.levels.push((code, self.path.len()));

        self.stamp.clear();
        match stored.stamp {
            _ if !new.is_stamped(code) => {}
            [] => draw(&mut self.stamp),
            stamp => self.stamp.extend_from_slice(stamp),
        }
        Ok((&self.path, Stored { stamp: &self.stamp, data, ..stored }))
    }
}
