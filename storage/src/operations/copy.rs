//! Image copies.
//!
//! A copy is a packed, read-only system of its own, which knows where in the original's log it was taken.

use std::sync::Arc;

use espalier_devices::Disk;

use super::plan::{Plan, RecoveryPoint, Source};
use crate::checkpoint::{Capture, Checkpoints, ImageCopy, Notes, Origin, Staging};
use crate::clock;
use crate::error::{Error, Result, failed};
use crate::forest::Version;
use crate::kernel::{self, Kernel};
use crate::log::{LogPosition, LogVolumes};
use crate::progress::Progress;
use crate::store::Store;

/// A system remembers this many of its copies.
const COPIES_REMEMBERED: usize = 100;

impl Store {
    /// Writes a consistent image copy to `disk`, while updates go on. From then on the system keeps all the log
    /// that its newest copy needs.
    pub fn copy(&self, disk: Arc<dyn Disk>, progress: Progress) -> Result<ImageCopy> {
        let kernel = self.kernel();
        take(kernel, &disk, &mut |staging, version, _| staging.copy(&kernel.forest, version, progress))
    }

    /// Like [`Self::copy`], but builds it from an `earlier` copy and the log, without reading the data volumes.
    pub fn accumulate(
        &self,
        earlier: &Arc<dyn Disk>,
        disk: Arc<dyn Disk>,
        progress: Progress,
    ) -> Result<ImageCopy> {
        let source = Source::open(earlier)?;
        let own = &self.kernel().log.volumes;
        if source.origin.system != own.owner {
            return Err(Error::Unrecoverable(format!("{} is a copy of another system", earlier.place(""))));
        }
        let log = source.log(own.disk.clone(), &[], &self.archives());
        take(self.kernel(), &disk, &mut |staging, version, until| {
            let plan = Plan::survey(&log, source.origin.copy.log_position, Some(until), RecoveryPoint::End)?;
            let rebuilt = plan.follow(&source, &log, staging, progress)?.version;
            let astray =
                || Error::Unrecoverable("the log does not lead from that copy to the present".into());
            Some(rebuilt).filter(|rebuilt| rebuilt.sequence == version.sequence).ok_or_else(astray)
        })
    }

    /// The copies that were taken of this system, oldest first.
    pub fn copies(&self) -> Vec<ImageCopy> {
        self.kernel().checkpoints.lock().last.notes.copies.clone()
    }

    /// Stops keeping log for the copies taken so far. They can then be restored only as they are.
    pub fn forget_copies(&self) -> Result<()> {
        let kernel = self.kernel();
        let _copying = kernel.copying.lock();
        kernel.checkpoint_with(&mut kernel.checkpoints.lock(), |capture| capture.notes.copies.clear())
    }

    /// If this store is an image copy, the system's record of it.
    pub fn as_copy(&self) -> Option<ImageCopy> {
        self.kernel().checkpoints.lock().last.notes.origin.as_ref().map(|origin| origin.copy.clone())
    }

    /// If this store is an image copy, the [`identity`](Self::identity) of that system.
    pub fn copied_system(&self) -> Option<String> {
        self.kernel().checkpoints.lock().last.notes.origin.as_ref().map(|origin| origin.system.to_string())
    }
}

/// Fills new volumes with a version of the system, which ends at a position of its log.
type Fill<'a> = &'a mut dyn FnMut(&Staging, &Version, LogPosition) -> Result<Arc<Version>>;

fn take(kernel: &Kernel, disk: &Arc<dyn Disk>, fill: Fill) -> Result<ImageCopy> {
    let _copying = kernel.copying.lock();
    drop(kernel.writer()?);
    disk.create_root().map_err(failed("create", &**disk, ""))?;
    let occupied = || Error::Occupied { place: disk.place("") };
    let _lock =
        kernel::lock(&**disk).map_err(|e| if matches!(e, Error::InUse { .. }) { occupied() } else { e })?;
    if LogVolumes::has_history(&**disk)?
        || kernel::has_data_volumes(&**disk)? && !is_unconfirmed(kernel, disk)
    {
        return Err(occupied());
    }

    // The copy is on record before it exists, so that no crash can leave a copy whose log is not kept.
    let (version, copy) = announce(kernel, disk.place(""))?;
    let copy = ImageCopy { complete: true, ..copy };
    let written = write(kernel, disk, &version, &copy, fill);
    // One that failed at its very end may look whole, so it stays on record as incomplete.
    if written.is_err() && kernel::has_data_volumes(&**disk).unwrap_or(true) {
        return written.map(|()| copy);
    }
    let recorded = kernel.checkpoint_with(&mut kernel.checkpoints.lock(), |capture| {
        let copies = &mut capture.notes.copies;
        copies.retain(|earlier| earlier.complete && (written.is_err() || earlier.place != copy.place));
        copies.extend(written.is_ok().then(|| copy.clone()));
        copies.drain(..copies.len().saturating_sub(COPIES_REMEMBERED));
    });
    written.and(recorded).map(|()| copy)
}

/// Whether `disk` holds a copy of this system that was written but never reported as done.
fn is_unconfirmed(kernel: &Kernel, disk: &Arc<dyn Disk>) -> bool {
    let copies = kernel.checkpoints.lock().last.notes.copies.clone();
    let origin = Checkpoints::open(disk, &kernel.options).ok().and_then(|(_, found)| found.last.notes.origin);
    origin.is_some_and(|origin| copies.contains(&ImageCopy { complete: false, ..origin.copy }))
}

/// Takes the checkpoint that the copy will show.
fn announce(kernel: &Kernel, place: String) -> Result<(Arc<Version>, ImageCopy)> {
    let mut checkpoints = kernel.checkpoints.lock();
    let mut copy = ImageCopy {
        place,
        time: clock::from_us(0),
        sequence: 0,
        log_position: LogPosition::start_of(1),
        complete: false,
    };
    kernel.checkpoint_with(&mut checkpoints, |capture| {
        copy.time = clock::from_us(clock::now_us());
        (copy.sequence, copy.log_position) = (capture.version.sequence, capture.log_position);
        capture.notes.copies.push(copy.clone());
    })?;
    Ok((checkpoints.last.version.clone(), copy))
}

fn write(
    kernel: &Kernel,
    disk: &Arc<dyn Disk>,
    version: &Version,
    copy: &ImageCopy,
    fill: Fill,
) -> Result<()> {
    let group = &kernel.forest.group;
    let mut attempt = || {
        let staging =
            Staging::new(&kernel::new_log(disk, group.device())?, group.cylinders_max(), &kernel.options)?;
        let copied = fill(&staging, version, copy.log_position)?;
        let notes =
            Notes { origin: Some(Origin { system: group.owner(), copy: copy.clone() }), ..Notes::default() };
        let capture = Capture::new(&staging.forest, copied, &[], LogPosition::start_of(1), notes);
        staging.install(capture)
    };
    // A failed sync of the copy says nothing about the system's own disk.
    attempt().map_err(|error| match error {
        Error::Halted { cause } => failed("write", &**disk, "")(std::io::Error::other(cause)),
        other => other,
    })
}
