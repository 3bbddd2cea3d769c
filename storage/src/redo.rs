//! From a unit's changes to log operations, and from the log back to versions.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crate::changes::{Base, Changes};
use crate::error::{Error, Result};
use crate::forest::{Forest, Version};
use crate::log::{Action, Event, LogRecord, Operation, Operations, Reader};
use crate::tree::{Entry, Target, Tree, Walk};

/// Replayed commits are gathered up to this size and applied together, so that each page is copied seldom.
const GATHERED_BYTES: usize = 32 << 20;

/// Gives the operations that make `changes` on top of `base`.
pub(crate) fn describe(
    base: &Version,
    changes: &Changes,
    each: &mut dyn FnMut(Operation) -> Result<()>,
) -> Result<()> {
    for &(tree, ref changes) in changes.trees() {
        let (start, fresh) = match &changes.base {
            Base::Kept => (None, None),
            Base::Created(fresh) => (Some(Action::Create), Some(fresh)),
            Base::Replaced(fresh) => (Some(Action::Clear), Some(fresh)),
            Base::Dropped => (Some(Action::Drop), None),
        };
        let name = fresh.or(base.trees.get(tree)).ok_or(Error::NoTree(tree))?.space.name();
        let mut emit = |action: Action| each(Operation { tree, name, action });
        start.map_or(Ok(()), &mut emit)?;
        if let Some(mut loaded) = fresh.cloned().map(Walk::new) {
            loaded.seek(Target::AtOrAfter(&[]))?;
            while loaded.is_valid() {
                emit(Action::Put { key: loaded.key(), value: loaded.value() })?;
                loaded.advance(1)?;
            }
        }
        changes.for_each(&mut |entry| {
            let key = entry.key();
            emit(entry.value().map_or(Action::Delete { key }, |value| Action::Put { key, value }))
        })?;
    }
    Ok(())
}

/// Applies log records to a version.
pub(crate) struct Replay<'a> {
    forest: &'a Forest,
    version: Arc<Version>,
    /// The commits after `version`, up to `sequence`.
    gathered: Changes,
    sequence: u64,
    /// A large commit that is not sealed yet, and how many parts it has had.
    parts: (Changes, u32),
}

impl<'a> Replay<'a> {
    pub(crate) fn new(forest: &'a Forest, version: Arc<Version>) -> Self {
        Self {
            forest,
            sequence: version.sequence,
            version,
            gathered: Changes::default(),
            parts: <_>::default(),
        }
    }

    /// Takes the record that `reader` has just given. Returns whether it completed a commit.
    pub(crate) fn push(&mut self, record: &LogRecord, reader: &Reader) -> Result<bool> {
        let is_next = record.sequence == self.sequence + 1;
        match &record.event {
            Event::Application(_) | Event::Recovered { .. } | Event::Archived(_) | Event::NextVolume => {
                return Ok(false);
            }
            // The checkpoint that made this commit is the one that the replay began from.
            Event::Seal { .. } if record.sequence == self.sequence => return Ok(false),
            Event::Commit(operations) if is_next => {
                let gathered = &mut self.gathered;
                operations.iter().for_each(|operation| {
                    if let Some(entry) = start(self.forest, gathered, operation) {
                        gathered.insert(operation.tree, entry);
                    }
                });
            }
            Event::Part { index, operations } if is_next => {
                return self.push_part(*index, operations).map(|()| false);
            }
            Event::Seal { parts: Some(parts) } if is_next && [0, self.parts.1].contains(parts) => {
                self.apply()?;
                if *parts > 0 {
                    self.gathered = std::mem::take(&mut self.parts.0);
                }
            }
            Event::Seal { .. } if is_next => return Err(unlogged(record)),
            _ => {
                let problem = format!("commit {} follows commit {}", record.sequence, self.sequence);
                return Err(reader.inconsistency(record, &problem));
            }
        }
        (self.sequence, self.parts) = (record.sequence, <_>::default());
        if self.gathered.is_large() || self.gathered.memory_bytes() >= GATHERED_BYTES {
            self.apply()?;
        }
        Ok(true)
    }

    pub(crate) fn finish(mut self) -> Result<Arc<Version>> {
        self.apply()?;
        Ok(self.version)
    }

    fn push_part(&mut self, index: u32, operations: &Operations) -> Result<()> {
        if index == 0 {
            self.parts = <_>::default();
        }
        let (changes, count) = &mut self.parts;
        *count += 1;
        operations.iter().try_for_each(|operation| {
            start(self.forest, changes, operation)
                .map_or(Ok(()), |entry| self.forest.record(changes, operation.tree, entry))
        })
    }

    fn apply(&mut self) -> Result<()> {
        if self.sequence > self.version.sequence {
            let (version, edit) =
                self.forest.apply(&self.version, &std::mem::take(&mut self.gathered), self.sequence)?;
            self.forest.adopt(&self.version, edit);
            self.version = version;
        }
        Ok(())
    }
}

/// Carries out an operation on a whole tree, or returns the entry for one on a key.
fn start(forest: &Forest, changes: &mut Changes, operation: Operation) -> Option<Entry> {
    let empty = || Tree::new(forest.new_space(operation.name), None);
    let base = match operation.action {
        Action::Put { key, value } => return Some(Entry::new(key, Some(value))),
        Action::Delete { key } => return Some(Entry::new(key, None)),
        Action::Create => Base::Created(empty()),
        Action::Clear => Base::Replaced(empty()),
        Action::Drop => Base::Dropped,
    };
    forest.next_tree.fetch_max(operation.tree.0.saturating_add(1), Relaxed);
    changes.rebase(operation.tree, base);
    None
}

fn unlogged(record: &LogRecord) -> Error {
    Error::Unrecoverable(format!(
        "commit {} at log position {} was a load or a large update that is not in the log; use data volumes or \
         an image copy from after it",
        record.sequence, record.position
    ))
}
