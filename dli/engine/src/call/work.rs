//! A program's unit of work, as its calls see it.

use std::sync::Arc;
use std::time::Duration;

use espalier_definitions::dbd::{MsdbKind, Organisation};
use espalier_definitions::{Name, SegmentCode};
use espalier_storage::{Commit, Savepoint, Store, Unit};
use parking_lot::Mutex;

use super::fsa::FieldCalls;
use super::locks::{Locks, Reason};
use crate::database::{Database, Databases, Deleted, Outcome, Path};
use crate::error::{Error, Result};
use crate::status::Status;
use crate::structure::SegmentType;

/// How long a sync point waits for its turn before it goes on without. No deadlock is detected in that wait.
const TURN_PATIENCE: Duration = Duration::from_millis(5);

/// Sync points that apply FLD calls take turns. A record lock goes to its waiters in order, so on a hot record every
/// grant would wait for a sleeping thread to wake. The turn goes to whoever is running. Nothing depends on it but speed.
pub(crate) type Turn = Arc<Mutex<()>>;

/// What all the PCBs of a program share.
pub(crate) struct Work {
    pub(crate) unit: Unit,
    pub(crate) databases: Arc<Databases>,
    /// The terminal whose message is being processed.
    pub(crate) terminal: Option<Name>,
    /// Whether the ISRT in progress takes a destination parent as it is, whatever the insert rule.
    pub(crate) keeps_destination: bool,
    pub(crate) locks: Locks,
    pub(super) store: Store,
    pub(super) field_calls: FieldCalls,
    turn: Turn,
    /// The databases that this program has begun to load.
    pub(super) loading: Vec<Name>,
}

/// A point in a unit of work to which its changes can be undone.
#[derive(Clone)]
pub(crate) struct WorkPoint {
    changes: Savepoint,
    field_calls: usize,
}

/// Why a call stops short. Either way it changes nothing.
#[derive(Debug)]
pub(super) enum Halt {
    Status(Status),
    Error(Error),
}

impl From<Status> for Halt {
    fn from(status: Status) -> Halt {
        Halt::Status(status)
    }
}

impl From<Error> for Halt {
    fn from(error: Error) -> Halt {
        match error {
            Error::Unavailable { .. } => Halt::Status(Status::AreaStopped),
            _ if error.is_placeless() => Halt::Status(Status::OutsidePartitions),
            other => Halt::Error(other),
        }
    }
}

impl Halt {
    /// Goes on only if a change was done. A duplicate that the call did not itself name is `duplicate`.
    pub(super) fn unless_done(outcome: Outcome, duplicate: Status) -> Result<(), Halt> {
        match outcome {
            Outcome::Done => Ok(()),
            Outcome::Duplicate => Err(duplicate.into()),
            Outcome::IndexDuplicate => Err(Status::IndexDuplicate.into()),
        }
    }
}

impl Work {
    pub(crate) fn new(store: &Store, databases: Arc<Databases>, turn: Turn, max_q: usize) -> Work {
        Work {
            unit: store.begin(),
            store: store.clone(),
            databases,
            terminal: None,
            keeps_destination: false,
            locks: Locks::new(max_q),
            field_calls: FieldCalls::default(),
            turn,
            loading: Vec::new(),
        }
    }

    pub(crate) fn has_changes(&self) -> bool {
        self.unit.has_changes() || self.field_calls.len() > 0
    }

    pub(crate) fn savepoint(&self) -> WorkPoint {
        WorkPoint { changes: self.unit.savepoint(), field_calls: self.field_calls.len() }
    }

    pub(crate) fn rollback_to(&mut self, point: &WorkPoint) {
        self.unit.rollback_to(&point.changes);
        self.field_calls.truncate(point.field_calls);
    }

    pub(crate) fn rollback(&mut self) {
        self.unit.rollback();
        self.field_calls.truncate(0);
        self.locks.clear();
    }

    /// Applies the FLD calls and gives the unit its place in the log. On any error but `WouldBlock` it is undone.
    pub(crate) fn start_commit(&mut self) -> Result<Commit> {
        let commit = match self.field_calls.len() {
            0 => self.unit.start_commit().map_err(Error::from),
            _ => self.commit_field_calls(),
        };
        match &commit {
            Ok(_) => self.locks.clear(),
            Err(Error::WouldBlock) => {}
            Err(_) => self.rollback(),
        }
        commit
    }

    /// All locks are taken first, so `WouldBlock` comes before any change.
    fn commit_field_calls(&mut self) -> Result<Commit> {
        let mut turn = if self.locks.wait { self.turn.try_lock_for(TURN_PATIENCE) } else { None };
        match self.field_calls.lock(&mut self.unit, false) {
            Err(Error::WouldBlock) if self.locks.wait => {
                drop(turn.take());
                self.field_calls.lock(&mut self.unit, true)?;
            }
            locked => locked?,
        }
        self.field_calls.apply(&mut self.unit)?;
        Ok(self.unit.start_commit()?)
    }

    /// Locks the record that holds `path` until the sync point.
    pub(super) fn lock_for_change(&mut self, database: &Database, path: &[u8]) -> Result<()> {
        self.locks.lock(&mut self.unit, database, path, Reason::Change).map(drop)
    }

    /// Locks the record that holds, or would hold, the segment with this concatenated key, and finds it.
    pub(super) fn find_for_change(
        &mut self,
        kind: &SegmentType,
        key: &[u8],
    ) -> Result<Option<(Path, Deleted)>> {
        let (database, mut root) = (&kind.database, Path::new());
        let root_key = key.get(..database.key_bytes(SegmentCode::ROOT)).unwrap_or_default();
        match database.push_key(&mut root, SegmentCode::ROOT, root_key) {
            Err(error) if error.is_placeless() => return Ok(None),
            placed => placed?,
        }
        self.lock_for_change(database, &root)?;
        let Some(path) = database.find(self.unit.view(), kind.code, key)? else { return Ok(None) };
        // A root without a unique key has a lock of its own, under its whole path.
        self.lock_for_change(database, &path)?;
        Ok(kind.deleted(self.unit.view(), &path)?.map(|deleted| (path, deleted)))
    }

    /// The terminal's name as a key of `database`.
    pub(super) fn terminal_key(&self, database: &Database) -> Option<[u8; Name::LENGTH]> {
        let code_page = database.dbd().code_page();
        Some(self.terminal?.padded().map(|byte| code_page.byte(char::from(byte)).unwrap_or(byte)))
    }

    /// Whether this program may change the segment with this key: in a terminal-related MSDB only its owner may.
    pub(super) fn owns(&self, database: &Database, key: &[u8]) -> bool {
        !is_terminal_related(database) || self.terminal_key(database).is_some_and(|own| own == key)
    }
}

pub(super) fn is_terminal_related(database: &Database) -> bool {
    matches!(database.dbd().organisation, Organisation::Msdb(MsdbKind::Fixed | MsdbKind::Dynamic))
}
