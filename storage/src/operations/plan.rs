//! The way from an image copy, through the log, to a later state.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use espalier_devices::{Directory, Disk};

use crate::checkpoint::{Checkpoints, Origin, Staging};
use crate::error::{Error, Result};
use crate::forest::{Forest, Version};
use crate::kernel;
use crate::log::{Archive, Event, LogPosition, LogVolumes, Reader};
use crate::options::Options;
use crate::progress::Progress;
use crate::redo::Replay;

/// How far a recovery goes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RecoveryPoint {
    /// To the last commit. Any gap or damage in the log is an error.
    End,
    /// To the last commit made at or before this time.
    Time(SystemTime),
    /// To the last commit before any gap or damage in the log.
    Salvage,
}

/// An image copy, open for reading.
pub(super) struct Source {
    pub(super) forest: Forest,
    pub(super) origin: Origin,
    version: Arc<Version>,
}

impl Source {
    pub(super) fn open(disk: &Arc<dyn Disk>) -> Result<Self> {
        let place = disk.place("");
        let no_copy = || {
            Error::Unrecoverable(format!(
                "{place} is not a complete image copy; name a directory that `espalier copy` wrote"
            ))
        };
        if !kernel::has_data_volumes(&**disk)? || !Checkpoints::is_frozen(&**disk).map_err(in_copy)? {
            return Err(no_copy());
        }
        // It is read once, in order, so it needs next to no pool.
        let options = Options { pool_bytes: 1 << 20, ..Options::default() };
        let (forest, checkpoints) = Checkpoints::open(disk, &options).map_err(in_copy)?;
        let origin = checkpoints.last.notes.origin.clone().ok_or_else(no_copy)?;
        Ok(Self { forest, origin, version: checkpoints.last.version })
    }

    /// The original's log as `disk` has it, completed by the directories that were named and the known archives.
    pub(super) fn log(&self, disk: Arc<dyn Disk>, named: &[Arc<dyn Disk>], known: &[Archive]) -> LogVolumes {
        let named = named.iter().map(|disk| (disk.clone(), 0..=u32::MAX));
        let known = known
            .iter()
            .map(|known| (Directory::at(Path::new(&known.place)), known.first_volume..=known.last_volume));
        LogVolumes {
            archives: named.chain(known).collect(),
            ..LogVolumes::new(disk, self.origin.system, self.forest.group.device())
        }
    }
}

/// Which records lead from the copy to the state that is wanted.
#[derive(Default)]
pub(super) struct Plan {
    /// In order. What an earlier recovery to a time gave up lies between them.
    stretches: Vec<Range<LogPosition>>,
    /// The first commit that is too late, if there is one.
    pub(super) cut: Option<LogPosition>,
    /// At the end of the log, if that is sound up to there.
    pub(super) end: Option<Reader>,
}

/// What following a plan gave.
pub(super) struct Rebuilt {
    pub(super) version: Arc<Version>,
    pub(super) commits: u64,
    pub(super) last_commit: Option<SystemTime>,
}

impl Plan {
    /// Reads the log from `start` to `until`, or else to its end.
    pub(super) fn survey(
        log: &LogVolumes,
        start: LogPosition,
        until: Option<LogPosition>,
        point: RecoveryPoint,
    ) -> Result<Self> {
        let mut plan = Self::default();
        let mut recoveries = Vec::new();
        let mut sound_to = start;
        let mut read_all = || -> Result<Reader> {
            let mut reader = Reader::new(log, start, until)?;
            while let Some(record) = reader.read()? {
                sound_to = LogPosition { offset: record.position.offset + 1, ..record.position };
                let is_late = matches!(point, RecoveryPoint::Time(time) if record.time > time);
                match record.event {
                    Event::Application(_) | Event::Part { .. } | Event::Archived(_) => {}
                    _ if is_late || plan.cut.is_some() => plan.cut = plan.cut.or(Some(record.position)),
                    Event::Recovered { up_to } => recoveries.push((record.position, up_to)),
                    _ => {}
                }
            }
            Ok(reader)
        };
        match read_all() {
            Ok(reader) => plan.end = Some(reader),
            Err(error) if !error.is_damage() => return Err(error),
            Err(_) if plan.cut.is_some() || point == RecoveryPoint::Salvage => {}
            Err(error) => return Err(in_log(&error)),
        }

        let mut end = plan.cut.unwrap_or(sound_to);
        while let Some(&(position, up_to)) = recoveries.iter().rfind(|(position, _)| *position < end) {
            plan.stretches.insert(0, position..end);
            end = up_to.min(position);
        }
        if end < start {
            let problem =
                "the system has since been recovered to a time before this copy; use an older or a newer one";
            return Err(Error::Unrecoverable(problem.into()));
        }
        plan.stretches.insert(0, start..end);
        Ok(plan)
    }

    /// Builds the wanted state in `staging`.
    pub(super) fn follow(
        &self,
        source: &Source,
        log: &LogVolumes,
        staging: &Staging,
        progress: Progress,
    ) -> Result<Rebuilt> {
        let copied = staging.copy(&source.forest, &source.version, progress).map_err(in_copy)?;
        let mut replay = Replay::new(&staging.forest, copied);
        let (mut commits, mut last_commit) = (0, None);
        let whole =
            self.stretches.first().zip(self.stretches.last()).map(|(first, last)| first.start..last.end);
        if let Some(whole) = whole.filter(|whole| !whole.is_empty()) {
            let mut reader = Reader::new(log, whole.start, Some(whole.end))?;
            while let Some(record) = reader.read()? {
                let is_wanted = self.stretches.iter().any(|stretch| stretch.contains(&record.position));
                if is_wanted && replay.push(&record, &reader)? {
                    (commits, last_commit) = (commits + 1, Some(record.time));
                }
            }
        }
        Ok(Rebuilt { version: replay.finish()?, commits, last_commit })
    }
}

fn in_copy(error: Error) -> Error {
    if error.is_damage() {
        Error::Unrecoverable(format!("{}; use another copy", error.finding()))
    } else {
        error
    }
}

fn in_log(error: &Error) -> Error {
    Error::Unrecoverable(format!(
        "the copy needs a log that is not whole: {}; put that file back, name its archive with `--log`, use a \
         newer copy, or give up the commits from there on with `--salvage`",
        error.finding()
    ))
}
