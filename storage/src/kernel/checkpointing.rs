//! When checkpoints are taken, and what is cleared away after them.

use std::sync::atomic::Ordering::Relaxed;

use parking_lot::MutexGuard;

use super::state::{Kernel, Order, Writer};
use crate::checkpoint::{Capture, Checkpoints};
use crate::error::{Error, Result};
use crate::log::LogVolumes;

/// A checkpoint also starts when this many bytes of pages have changed. Restart would have to change them
/// again, and until then their old blocks cannot be reused.
const CHANGED_BYTES_MAX: u64 = 512 << 20;
/// When commits are this many checkpoints ahead of the checkpoint thread, they wait for it.
const LAG_MAX: u64 = 3;

impl Kernel {
    /// Takes a checkpoint, unless nothing has happened since the last.
    pub(crate) fn checkpoint(&self) -> Result<()> {
        self.checkpoint_with(&mut self.checkpoints.lock(), |_| {})
    }

    /// Like [`Self::checkpoint`]. `amend` may change the notes that it records.
    pub(crate) fn checkpoint_with(
        &self,
        checkpoints: &mut Checkpoints,
        amend: impl FnOnce(&mut Capture),
    ) -> Result<()> {
        let last = &checkpoints.last;
        if last.notes.origin.is_some() {
            return Ok(());
        }
        let mut writer = self.writer.lock();
        self.log.check()?;
        self.restart_counting(&mut writer);
        let mut capture =
            Capture::new(&self.forest, self.latest.get(), &[], self.log.cut(), last.notes.clone());
        drop(writer);
        amend(&mut capture);
        if capture.log_position == last.log_position && capture.notes == last.notes {
            return Ok(());
        }
        self.write_checkpoint(checkpoints, capture)?;
        self.clear_away(checkpoints);
        Ok(())
    }

    /// Refuses further commits and takes a last checkpoint, so that the next open has no log to replay.
    pub(crate) fn close(&self) -> Result<()> {
        self.writer.lock().refusal.get_or_insert(Error::Closed);
        self.checkpoint()?;
        self.clear_away(&self.checkpoints.lock());
        Ok(())
    }

    /// Takes the checkpoints that commits ask for, until [`Self::stop`].
    pub(crate) fn serve_checkpoints(&self) {
        let mut order = self.order.lock();
        loop {
            match *order {
                Order::Stop => return,
                Order::Wait => self.ordered.wait(&mut order),
                Order::Checkpoint => {
                    *order = Order::Wait;
                    MutexGuard::unlocked(&mut order, || self.checkpoint_if_possible());
                }
            }
        }
    }

    /// Ends the background threads.
    pub(crate) fn stop(&self) {
        self.give(Order::Stop);
        self.log.stop();
    }

    /// Counts `log_bytes` just appended, gives up the writer, and tells how many checkpoints are due.
    pub(super) fn count(&self, mut writer: MutexGuard<Writer>, log_bytes: u64) -> u64 {
        writer.log_bytes += log_bytes;
        let changed_bytes = self.forest.pool.changed_bytes().saturating_sub(writer.changed_bytes_before);
        (writer.log_bytes / self.options.checkpoint_log_bytes.max(1)).max(changed_bytes / CHANGED_BYTES_MAX)
    }

    /// Sees to a checkpoint if one is `due` or `wanted`.
    pub(super) fn pace(&self, due: u64, wanted: bool) {
        if due >= if self.options.background { LAG_MAX } else { 1 } {
            self.checkpoint_if_possible();
        } else if due > 0 || wanted {
            self.give(Order::Checkpoint);
        }
    }

    /// A checkpoint that fails loses nothing: the log keeps its commits until a later one succeeds.
    pub(super) fn checkpoint_if_possible(&self) {
        if let Err(error) = self.checkpoint() {
            tracing::warn!("a checkpoint failed: {error}");
        }
    }

    pub(super) fn restart_counting(&self, writer: &mut Writer) {
        (writer.log_bytes, writer.changed_bytes_before) = (0, self.forest.pool.changed_bytes());
        let mut order = self.order.lock();
        if *order == Order::Checkpoint {
            *order = Order::Wait;
        }
    }

    pub(super) fn write_checkpoint(&self, checkpoints: &mut Checkpoints, capture: Capture) -> Result<()> {
        self.log.flush()?;
        checkpoints.write(&self.forest, capture).map_err(|error| self.heed(error))?;
        self.checkpoints_written.fetch_add(1, Relaxed);
        Ok(())
    }

    /// Gives back the cylinders and the log volumes that the last checkpoint has made needless.
    pub(super) fn clear_away(&self, checkpoints: &Checkpoints) {
        let last = &checkpoints.last;
        let recent = last.log_position.volume.saturating_sub(self.options.log_volumes_kept);
        let needed = last.notes.log_needed_from().map_or(recent, |position| position.volume.min(recent));
        let attempt = || {
            self.forest.group.trim()?;
            let numbers = LogVolumes::numbers(&*self.log.volumes.disk)?;
            numbers
                .into_iter()
                .filter(|&number| number < needed)
                .try_for_each(|number| self.log.volumes.remove(number))
        };
        if let Err(error) = attempt() {
            tracing::warn!("unused space was not given back: {error}");
        }
    }

    fn give(&self, order: Order) {
        let mut standing = self.order.lock();
        *standing = order.max(*standing);
        self.ordered.notify_one();
    }
}
