//! The two ways to commit: by one log record, or, for changes too large for that, by a checkpoint.

use std::sync::Arc;

use super::state::{Kernel, Writer};
use crate::changes::{Base, Changes};
use crate::checkpoint::{Capture, Checkpoints};
use crate::error::Result;
use crate::forest::Version;
use crate::log::{Event, OperationsWriter};
use crate::redo;

/// The size of each log record of a large commit.
const PART_BYTES: usize = 1 << 20;

/// What recovery from an image copy needs of a commit by checkpoint.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Redo {
    Changes,
    /// It only moves entries about.
    Nothing,
}

impl Kernel {
    /// Makes `changes` the latest version, calls `placed` as soon as they have their place in the log, and
    /// returns that version. The caller waits for it to be durable.
    pub(crate) fn commit(
        &self,
        changes: &Changes,
        label: &str,
        placed: impl FnOnce(),
    ) -> Result<Arc<Version>> {
        if changes.is_large() {
            // A load's pages are the bulk of the work, and can be synced without holding anyone up.
            self.forest.group.sync().map_err(|error| self.heed(error.into()))?;
            let mut checkpoints = self.checkpoints.lock();
            let version = self.commit_by_checkpoint(
                &mut checkpoints,
                &mut *self.writer()?,
                changes,
                label,
                Redo::Changes,
            )?;
            placed();
            return Ok(version);
        }
        let mut operations = OperationsWriter::default();
        let writer = self.writer()?;
        let base = self.latest.get();
        let sequence = base.sequence + 1;
        let (version, edit) = self.forest.apply(&base, changes, sequence)?;
        redo::describe(&base, changes, &mut |operation| {
            operations.push(operation);
            Ok(())
        })?;
        let log_bytes =
            self.log.append(sequence, label, &Event::Commit(operations.take()), Some(version.clone()))?;
        self.forest.adopt(&base, edit);
        drop(self.latest.replace(version.clone()));
        let due = self.count(writer, log_bytes);
        // Releasing locks wakes threads, and dropping a version frees pages. Neither holds up the next commit.
        placed();
        drop(base);
        // A checkpoint brings the VTOC up to date, and frees the tracks of a data set that is gone.
        self.pace(due, changes.trees().iter().any(|(_, tree)| !matches!(tree.base, Base::Kept)));
        Ok(version)
    }

    /// Appends a record that belongs to no commit.
    pub(crate) fn note(&self, label: &str, event: &Event) -> Result<()> {
        let writer = self.writer()?;
        let log_bytes = self.log.append(self.latest.sequence(), label, event, None)?;
        self.pace(self.count(writer, log_bytes), false);
        Ok(())
    }

    /// The switch of the root record is the commit. Restart never has to replay it, however large it is.
    pub(crate) fn commit_by_checkpoint(
        &self,
        checkpoints: &mut Checkpoints,
        writer: &mut Writer,
        changes: &Changes,
        label: &str,
        redo: Redo,
    ) -> Result<Arc<Version>> {
        let base = self.latest.get();
        let sequence = base.sequence + 1;
        let (version, edit) = self.forest.apply(&base, changes, sequence)?;
        let notes = checkpoints.last.notes.clone();
        let parts = match redo {
            Redo::Nothing => Some(0),
            Redo::Changes if notes.copies.is_empty() => None,
            Redo::Changes => Some(self.log_in_parts(&base, changes, label)?),
        };
        let seal = Event::Seal { parts };
        self.log.reserve(sequence)?;
        let capture = Capture::new(&self.forest, version.clone(), edit.retired(), self.log.cut(), notes);
        self.write_checkpoint(checkpoints, Capture { owed: Some(seal.clone()), ..capture })?;

        self.restart_counting(writer);
        self.forest.adopt(&base, edit);
        drop((base, self.latest.replace(version.clone())));
        self.log
            .append(sequence, label, &seal, Some(version.clone()))
            .map_err(|error| self.log.halt(error))?;
        self.log.flush()?;
        self.clear_away(checkpoints);
        Ok(version)
    }

    fn log_in_parts(&self, base: &Version, changes: &Changes, label: &str) -> Result<u32> {
        let mut parts = 0;
        let mut append = |operations: &mut OperationsWriter| {
            let part = Event::Part { index: parts, operations: operations.take() };
            parts += 1;
            self.log.append(base.sequence + 1, label, &part, None).map(drop)
        };
        let mut operations = OperationsWriter::default();
        redo::describe(base, changes, &mut |operation| {
            operations.push(operation);
            if operations.size_bytes() < PART_BYTES { Ok(()) } else { append(&mut operations) }
        })?;
        append(&mut operations)?;
        Ok(parts)
    }
}
