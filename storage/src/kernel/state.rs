//! What the threads of an open system share.

use std::any::Any;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use parking_lot::{Condvar, Mutex, MutexGuard};

use crate::checkpoint::Checkpoints;
use crate::error::{Error, Result};
use crate::forest::{Forest, Published};
use crate::locks::LockTable;
use crate::log::Log;
use crate::options::Options;

/// Held by whoever appends to the log, which puts commits in one order.
#[derive(Default)]
pub(crate) struct Writer {
    /// Why nothing more may be committed.
    pub(super) refusal: Option<Error>,
    /// Appended since the last checkpoint began.
    pub(super) log_bytes: u64,
    /// The pool's count of changed bytes when it began.
    pub(super) changed_bytes_before: u64,
}

/// What the checkpoint thread is asked to do.
#[derive(Default, PartialEq, Eq, PartialOrd, Ord, Clone, Copy)]
pub(super) enum Order {
    #[default]
    Wait,
    Checkpoint,
    Stop,
}

pub(crate) struct Kernel {
    pub(crate) options: Options,
    pub(crate) forest: Forest,
    pub(crate) log: Arc<Log>,
    pub(crate) locks: Arc<LockTable>,
    /// The newest commit, durable or not.
    pub(crate) latest: Published,
    pub(crate) checkpoints: Mutex<Checkpoints>,
    pub(crate) checkpoints_written: AtomicU64,
    /// The newest commit when the system was opened.
    pub(crate) first_sequence: u64,
    /// Image copies are taken one at a time.
    pub(crate) copying: Mutex<()>,
    pub(super) writer: Mutex<Writer>,
    pub(super) order: Mutex<Order>,
    pub(super) ordered: Condvar,
    /// Last, so that the directory stays ours until all else is gone.
    pub(super) _lock: Option<Box<dyn Any + Send + Sync>>,
}

impl Kernel {
    /// The right to append, if the system takes updates.
    pub(crate) fn writer(&self) -> Result<MutexGuard<'_, Writer>> {
        let writer = self.writer.lock();
        writer.refusal.clone().map_or_else(|| self.log.check(), Err)?;
        Ok(writer)
    }

    /// Halts the log if `error` says that the disk's state is in doubt.
    pub(super) fn heed(&self, error: Error) -> Error {
        if matches!(error, Error::Halted { .. }) { self.log.halt(error) } else { error }
    }
}
