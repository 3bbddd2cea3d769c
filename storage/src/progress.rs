//! How long work reports on itself.

use crate::error::{Error, Result};

const ENTRIES_PER_REPORT: u64 = 4096;

/// Is told from time to time how much is done and of how much, and returns whether to go on.
pub type Progress<'a> = &'a mut dyn FnMut(u64, u64) -> bool;

/// Counts entries towards an expected total.
pub(crate) struct Meter<'a> {
    done: u64,
    total: u64,
    progress: Progress<'a>,
}

impl<'a> Meter<'a> {
    pub(crate) fn new(total: u64, progress: Progress<'a>) -> Self {
        Self { done: 0, total, progress }
    }

    pub(crate) fn count(&mut self) -> Result<()> {
        self.done += 1;
        let is_due = self.done.is_multiple_of(ENTRIES_PER_REPORT);
        if !is_due || (self.progress)(self.done, self.total.max(self.done + 1)) {
            Ok(())
        } else {
            Err(Error::Interrupted)
        }
    }
}
