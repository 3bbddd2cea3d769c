//! Opens a system: creates it if need be, or takes its last checkpoint and replays the log from there.
//!
//! | Data volumes | Log                      | Meaning                                  |
//! |--------------|--------------------------|------------------------------------------|
//! | none         | none, or never written   | No system yet                            |
//! | none         | written                  | The data is lost; recover from a copy    |
//! | some         | ends at the checkpoint   | A clean stop                             |
//! | some         | goes on                  | A crash; replay, then take a checkpoint  |
//! | some         | missing or damaged       | Commits may be lost; the operator decides |

use std::any::Any;
use std::io;
use std::sync::Arc;

use espalier_devices::{Device, Disk, Owner};
use parking_lot::Mutex;

use super::state::{Kernel, Writer};
use crate::checkpoint::{self, Capture, Checkpoints, Notes, Staging};
use crate::error::{Error, Result, failed};
use crate::forest::{Published, Trees};
use crate::log::{Event, Log, LogPosition, LogVolumes, Reader};
use crate::options::Options;
use crate::redo::Replay;

/// The directory is ours while this lives.
pub(crate) type Lock = Box<dyn Any + Send + Sync>;

pub(crate) fn lock(disk: &dyn Disk) -> Result<Lock> {
    disk.lock().map_err(|cause| match cause.kind() {
        io::ErrorKind::WouldBlock => {
            let holder = disk.locker().map_or("another process".into(), |number| format!("process {number}"));
            Error::InUse { place: disk.place(""), holder }
        }
        io::ErrorKind::NotFound => Error::NoSystem { place: disk.place("") },
        _ => failed("lock", disk, "")(cause),
    })
}

pub(crate) fn has_data_volumes(disk: &dyn Disk) -> Result<bool> {
    let names = disk.list(checkpoint::FOLDER).map_err(failed("list", disk, checkpoint::FOLDER))?;
    Ok(names.iter().any(|name| name.ends_with(".ckd")))
}

/// Whether there is a system, sound or not.
pub(crate) fn holds_system(disk: &dyn Disk) -> Result<bool> {
    Ok(has_data_volumes(disk)? || LogVolumes::has_history(disk)?)
}

/// Starts the log of a system with a new identity.
pub(crate) fn new_log(disk: &Arc<dyn Disk>, device: Device) -> Result<LogVolumes> {
    let volumes = LogVolumes::new(disk.clone(), Owner::random(), device);
    volumes.create(1)?;
    Ok(volumes)
}

fn create(disk: &Arc<dyn Disk>, options: &Options) -> Result<()> {
    let staging = Staging::new(&new_log(disk, options.device)?, options.volume_cylinders, options)?;
    let empty = staging.forest.version(0, Trees::default());
    let capture = Capture::new(&staging.forest, empty, &[], LogPosition::start_of(1), Notes::default());
    staging.install(capture)
}

impl Kernel {
    pub(crate) fn open(disk: Arc<dyn Disk>, options: &Options) -> Result<Self> {
        let options = options.clamped();
        // A copy never changes, so any number of processes may read it.
        let lock = if Checkpoints::is_frozen(&*disk).unwrap_or(false) { None } else { Some(lock(&*disk)?) };
        if !holds_system(&*disk)? {
            if !options.create {
                return Err(Error::NoSystem { place: disk.place("") });
            }
            create(&disk, &options)?;
        }
        let (forest, checkpoints) = Checkpoints::open(&disk, &options)?;
        let last = &checkpoints.last;
        let is_copy = last.notes.origin.is_some();
        let volumes = LogVolumes::new(disk, forest.group.owner(), forest.group.device());

        let mut reader = Reader::new(&volumes, last.log_position, None)?;
        let mut replay = Replay::new(&forest, last.version.clone());
        let mut owed = last.owed.clone();
        while let Some(record) = reader.read()? {
            owed = None;
            // Parts after the last checkpoint are of a commit that was not made.
            if !matches!(record.event, Event::Part { .. }) {
                replay.push(&record, &reader)?;
            }
        }
        let version = replay.finish()?;
        let tail = if is_copy { (volumes.open(1)?, 0) } else { reader.into_tail()? };
        let log = Log::new(volumes, tail, version.clone(), options.log_volume_bytes, options.background);
        if let Some(event) = owed {
            log.append(version.sequence, "", &event, None)?;
            log.flush()?;
        }

        let kernel = Self {
            options,
            forest,
            log: Arc::new(log),
            locks: Arc::default(),
            first_sequence: version.sequence,
            latest: Published::new(version),
            checkpoints: Mutex::new(checkpoints),
            checkpoints_written: <_>::default(),
            copying: Mutex::default(),
            writer: Mutex::new(Writer { refusal: is_copy.then_some(Error::ReadOnly), ..Writer::default() }),
            order: Mutex::default(),
            ordered: <_>::default(),
            _lock: lock.filter(|_| !is_copy),
        };
        kernel.checkpoint_if_possible();
        Ok(kernel)
    }
}
