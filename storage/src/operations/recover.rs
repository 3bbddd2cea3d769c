//! Rebuilds the data volumes from an image copy and the log.

use std::sync::Arc;
use std::time::SystemTime;

use espalier_devices::{Disk, Owner, VolumeGroup};

use super::history::History;
use super::plan::{Plan, Rebuilt, RecoveryPoint, Source};
use crate::checkpoint::{self, Capture, ImageCopy, Notes, Staging};
use crate::error::{Error, Result, failed};
use crate::kernel;
use crate::log::{Archive, Event, LogPosition, LogVolumes};
use crate::options::Options;
use crate::progress::Progress;
use crate::store::Store;

/// What to recover from, and how far.
#[derive(Clone)]
pub struct RecoveryRequest {
    /// The image copy's directory.
    pub copy: Arc<dyn Disk>,
    /// Where in the log to stop.
    pub point: RecoveryPoint,
    /// Archives that the system's own log does not lead to.
    pub archives: Vec<Arc<dyn Disk>>,
}

/// What a recovery did.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Recovery {
    /// The copy that it started from.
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
    /// Replaces the data volumes on `disk` by those that an image copy and the log give. Where there is no system,
    /// it makes one with a new identity, from the copy and any archives that are named.
    ///
    /// Nothing is replaced until all has been read and rebuilt, and a recovery that is cut short can be run again.
    pub fn recover(
        disk: Arc<dyn Disk>,
        request: &RecoveryRequest,
        options: &Options,
        progress: Progress,
    ) -> Result<Recovery> {
        let source = Source::open(&request.copy)?;
        let copy = source.origin.copy.clone();
        if matches!(request.point, RecoveryPoint::Time(time) if time < copy.time) {
            return Err(Error::Unrecoverable("the copy was taken after that time; use an older copy".into()));
        }
        disk.create_root().map_err(failed("create", &*disk, ""))?;
        let _lock = kernel::lock(&*disk)?;
        let is_in_place = kernel::holds_system(&*disk)?;
        let run = Run { disk, source, request, options: options.clamped() };
        let (staging, capture, (commits, last_commit)) =
            if is_in_place { run.in_place(progress) } else { run.into_new_system(progress) }?;
        let new_log = capture.notes.copies.is_empty();
        staging.install(capture)?;
        Ok(Recovery { copy, commits, last_commit, new_log })
    }
}

/// Volumes that are ready to install, their first checkpoint, and the number and last time of the commits redone.
type Staged = (Staging, Capture, (u64, Option<SystemTime>));

/// One recovery, with the lock on its `disk` held.
struct Run<'a> {
    disk: Arc<dyn Disk>,
    source: Source,
    request: &'a RecoveryRequest,
    options: Options,
}

impl Run<'_> {
    fn in_place(self, progress: Progress) -> Result<Staged> {
        let copy = &self.source.origin.copy;
        require_owner(&self.disk, self.source.origin.system)?;
        let archives = known_archives(&self.disk);
        let log = self.source.log(self.disk.clone(), &self.request.archives, &archives);
        let mut plan = self.survey(&log)?;
        let (staging, rebuilt) = self.rebuild(&plan, (&log, &log), progress)?;

        let present = LogVolumes::numbers(&*log.disk)?;
        let reached = plan.end.as_ref().map_or(copy.log_position, |reader| reader.position());
        let Some(reader) = plan.end.take().filter(|_| present.contains(&reached.volume)) else {
            let start = LogPosition::start_of(log.start_afresh(reached.volume)?);
            return Ok(staged(staging, rebuilt, start, Notes::default()));
        };
        reader.into_tail()?;
        let notes = Notes { copies: vec![copy.clone()], origin: None, archives };
        let mut staged = staged(staging, rebuilt, reached, notes);
        staged.1.owed = plan.cut.map(|up_to| Event::Recovered { up_to });
        Ok(staged)
    }

    fn into_new_system(self, progress: Progress) -> Result<Staged> {
        let archives = &self.request.archives;
        archives.iter().try_for_each(|archive| require_owner(archive, self.source.origin.system))?;
        let old_log = self.source.log(archives.first().unwrap_or(&self.disk).clone(), archives, &[]);
        let plan = if archives.is_empty() { Plan::default() } else { self.survey(&old_log)? };
        let new_log = kernel::new_log(&self.disk, old_log.device)?;
        let (staging, rebuilt) = self.rebuild(&plan, (&old_log, &new_log), progress)?;
        Ok(staged(staging, rebuilt, LogPosition::start_of(1), Notes::default()))
    }

    fn survey(&self, log: &LogVolumes) -> Result<Plan> {
        Plan::survey(log, self.source.origin.copy.log_position, None, self.request.point)
    }

    /// Follows `plan` through one log, in new volumes for the system that has the other.
    fn rebuild(
        &self,
        plan: &Plan,
        (followed, own): (&LogVolumes, &LogVolumes),
        progress: Progress,
    ) -> Result<(Staging, Rebuilt)> {
        let staging = Staging::new(own, self.source.forest.group.cylinders_max(), &self.options)?;
        let rebuilt = plan.follow(&self.source, followed, &staging, progress)?;
        Ok((staging, rebuilt))
    }
}

fn staged(staging: Staging, rebuilt: Rebuilt, log_position: LogPosition, notes: Notes) -> Staged {
    let capture = Capture::new(&staging.forest, rebuilt.version, &[], log_position, notes);
    (staging, capture, (rebuilt.commits, rebuilt.last_commit))
}

/// Refuses a directory whose log, or failing that whose data, is labelled as another system's.
fn require_owner(disk: &Arc<dyn Disk>, wanted: Owner) -> Result<()> {
    let of_log = LogVolumes::find(disk).ok().flatten().map(|log| log.owner);
    let of_data = || VolumeGroup::open_first(&**disk, checkpoint::FOLDER).ok().map(|volume| volume.owner());
    match of_log.or_else(of_data) {
        Some(found) if found != wanted => Err(Error::Unrecoverable(format!(
            "the copy is of system {wanted}, but {} belongs to system {found}; use a copy of that system, or recover \
             into a new directory",
            disk.place("")
        ))),
        _ => Ok(()),
    }
}

/// What the last record of archiving in the log says.
fn known_archives(disk: &Arc<dyn Disk>) -> Vec<Archive> {
    let records = History::open(disk).into_iter().flatten().flatten();
    let lists =
        records.filter_map(|record| if let Event::Archived(list) = record.event { Some(list) } else { None });
    lists.last().unwrap_or_default()
}
