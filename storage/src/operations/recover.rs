//! Rebuilds the data volumes from an image copy and the log.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use espalier_devices::{Directory, Disk};

use crate::checkpoint::{Capture, Checkpoints, ImageCopy, Notes, Staging};
use crate::error::{Error, Result, failed};
use crate::forest::Version;
use crate::kernel;
use crate::log::{Event, LogPosition, LogVolumes, Reader};
use crate::options::Options;
use crate::redo::Replay;
use crate::store::Store;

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

/// What a recovery did.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Recovery {
    pub copy: ImageCopy,
    /// Taken from the log.
    pub commits: u64,
    /// When the last of those was made.
    pub last_commit: Option<SystemTime>,
    /// Whether the log had to be started afresh. No earlier copy can be brought past this point, so a new one is
    /// needed.
    pub new_log: bool,
}

impl Store {
    /// Replaces the data volumes in `directory` by those that the image copy in `copy` and the log give. In a
    /// directory without a system it makes a new system of the copy alone.
    ///
    /// Nothing is replaced until all has been read and rebuilt, and a recovery that is cut short can be run again.
    pub fn recover(
        directory: &Path,
        copy: &Path,
        point: RecoveryPoint,
        options: &Options,
    ) -> Result<Recovery> {
        let (directory, copy) = (Directory::new(directory), Directory::new(copy));
        require_copy(&copy)?;
        directory.create_root().map_err(failed("create", &directory, ""))?;
        Self::recover_on(Arc::new(directory), Arc::new(copy), point, options)
    }

    /// [`Self::recover`] on any disks.
    pub fn recover_on(
        disk: Arc<dyn Disk>,
        copy: Arc<dyn Disk>,
        point: RecoveryPoint,
        options: &Options,
    ) -> Result<Recovery> {
        let options = options.clamped();
        let _lock = kernel::lock(&*disk)?;
        require_copy(&*copy)?;
        // The copy is read once, in order, so it needs next to no pool.
        let reading = Options { pool_bytes: 0, ..options.clone() };
        let (source, checkpoints) = {
            let _lock = kernel::lock(&*copy)?;
            Checkpoints::open(&copy, &reading).map_err(in_copy)?
        };
        let origin = checkpoints.last.notes.origin.clone().ok_or_else(|| no_copy(&*copy))?;
        if matches!(point, RecoveryPoint::Time(time) if time < origin.copy.time) {
            return Err(Error::Unrecoverable("the copy was taken after that time; use an older copy".into()));
        }

        let is_new = !kernel::has_data_volumes(&*disk)? && !LogVolumes::has_history(&*disk)?;
        let (log, plan) = if is_new {
            (kernel::new_log(&disk, source.group.device())?, Plan::default())
        } else {
            let log = LogVolumes { disk, owner: origin.system, device: source.group.device() };
            let plan = Plan::survey(&log, origin.copy.log_position, point)?;
            (log, plan)
        };
        let staging = Staging::new(&log, source.group.cylinders_max(), &options)?;
        let copied = staging.copy(&source, &checkpoints.last.version).map_err(in_copy)?;
        let mut recovery =
            Recovery { copy: origin.copy, commits: 0, last_commit: None, new_log: plan.end.is_none() };
        let version = plan.replay(&log, Replay::new(&staging.forest, copied), &mut recovery)?;

        let (position, notes) = match plan.end {
            Some(end) => (end, Notes { copies: vec![recovery.copy.clone()], ..Notes::default() }),
            None if is_new => (LogPosition::start_of(1), Notes::default()),
            None => {
                let first_log_volume = log.start_afresh(recovery.copy.log_position.volume)?;
                (LogPosition::start_of(first_log_volume), Notes { first_log_volume, ..Notes::default() })
            }
        };
        let owed = plan.cut.filter(|_| plan.end.is_some()).map(|up_to| Event::Recovered { up_to });
        let capture = Capture { owed, ..Capture::new(&staging.forest, version, &[], position, notes) };
        staging.install(capture)?;
        Ok(recovery)
    }
}

/// Which records lead from the copy to the state that is wanted.
#[derive(Default)]
struct Plan {
    /// In order. What an earlier recovery to a time gave up lies between them.
    stretches: Vec<Range<LogPosition>>,
    /// The first commit that is too late, if there is one.
    cut: Option<LogPosition>,
    /// Where the log ends, if it is sound up to there.
    end: Option<LogPosition>,
}

impl Plan {
    fn survey(log: &LogVolumes, start: LogPosition, point: RecoveryPoint) -> Result<Self> {
        let mut plan = Self::default();
        let mut recoveries = Vec::new();
        let mut sound_to = start;
        let mut read_all = || {
            let mut reader = Reader::new(log, start, None)?;
            while let Some(record) = reader.read()? {
                sound_to = LogPosition { offset: record.position.offset + 1, ..record.position };
                let is_late = matches!(point, RecoveryPoint::Time(time) if record.time > time);
                match record.event {
                    Event::Application(_) | Event::Part { .. } => {}
                    _ if is_late || plan.cut.is_some() => plan.cut = plan.cut.or(Some(record.position)),
                    Event::Recovered { up_to } => recoveries.push((record.position, up_to)),
                    _ => {}
                }
            }
            let end = reader.position();
            reader.into_tail().map(|_| end)
        };
        match read_all() {
            Ok(end) => plan.end = Some(end),
            Err(error) if !error.is_damage() => return Err(error),
            Err(_) if plan.cut.is_some() || point == RecoveryPoint::Salvage && log.is_ours()? => {}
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

    fn replay(&self, log: &LogVolumes, mut replay: Replay, recovery: &mut Recovery) -> Result<Arc<Version>> {
        let whole =
            self.stretches.first().zip(self.stretches.last()).map(|(first, last)| first.start..last.end);
        if let Some(whole) = whole.filter(|whole| !whole.is_empty()) {
            let mut reader = Reader::new(log, whole.start, Some(whole.end))?;
            while let Some(record) = reader.read()? {
                let is_wanted = self.stretches.iter().any(|stretch| stretch.contains(&record.position));
                if is_wanted && replay.push(&record, &reader)? {
                    recovery.commits += 1;
                    recovery.last_commit = Some(record.time);
                }
            }
        }
        replay.finish()
    }
}

fn require_copy(copy: &dyn Disk) -> Result<()> {
    if kernel::has_data_volumes(copy)? { Ok(()) } else { Err(no_copy(copy)) }
}

fn no_copy(copy: &dyn Disk) -> Error {
    Error::Unrecoverable(format!(
        "{} is not a complete image copy; name a directory that `espalier copy` wrote",
        copy.place("")
    ))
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
        "the copy needs a log that is not whole: {}; put that file back, use a newer copy of this system, or give up \
         the commits from there on with `--salvage`",
        error.finding()
    ))
}
