//! Gives up the part of a log that cannot be read, so that the system opens again.

use std::sync::Arc;
use std::time::SystemTime;

use espalier_devices::Disk;

use crate::checkpoint::{Capture, Checkpoints, Notes};
use crate::error::{Error, Result};
use crate::kernel;
use crate::log::{Event, LogPosition, LogVolumes, Reader};
use crate::options::Options;
use crate::redo::Replay;
use crate::store::Store;

/// What [`Store::repair_log`] found and kept.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct LogRepair {
    /// What was wrong.
    pub damage: String,
    /// The commits since the last checkpoint that were saved.
    pub commits: u64,
    /// When the last of those was made.
    pub last_commit: Option<SystemTime>,
}

impl Store {
    /// If the log that restart needs is damaged or missing, keeps the commits before the damage, gives up the
    /// rest, and starts the log afresh. Earlier image copies cannot be brought past that. Returns `None`, having
    /// changed nothing, if that log is sound.
    pub fn repair_log(disk: Arc<dyn Disk>, options: &Options) -> Result<Option<LogRepair>> {
        let _lock = kernel::lock(&*disk)?;
        if !kernel::holds_system(&*disk)? {
            return Err(Error::NoSystem { place: disk.place("") });
        }
        let (forest, mut checkpoints) = Checkpoints::open(&disk, &options.clamped())?;
        if checkpoints.last.notes.origin.is_some() {
            return Err(Error::ReadOnly);
        }
        let log = LogVolumes::new(disk, forest.group.owner(), forest.group.device());
        let start = checkpoints.last.log_position;
        let mut replay = Replay::new(&forest, checkpoints.last.version.clone());
        let (mut commits, mut last_commit) = (0, None);
        let mut read_all = || -> Result<()> {
            let mut reader = Reader::new(&log, start, None)?;
            while let Some(record) = reader.read()? {
                if !matches!(record.event, Event::Part { .. }) && replay.push(&record, &reader)? {
                    (commits, last_commit) = (commits + 1, Some(record.time));
                }
            }
            Ok(())
        };
        let damage = match read_all() {
            Err(error @ Error::LogDamaged { .. }) => error.finding(),
            other => return other.map(|()| None),
        };

        let version = replay.finish()?;
        let first = log.start_afresh(start.volume)?;
        let notes = Notes::default();
        checkpoints
            .write(&forest, Capture::new(&forest, version, &[], LogPosition::start_of(first), notes))?;
        Ok(Some(LogRepair { damage, commits, last_commit }))
    }
}
