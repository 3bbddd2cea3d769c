//! Reads the log of an open system.

use crate::error::Result;
use crate::log::{LogPosition, LogRecord, LogVolumes, Reader};
use crate::store::Store;

/// The records of the log, oldest first. It ends after an error.
pub struct History(Option<Reader>);

impl Store {
    /// Every record that is still kept, up to now.
    pub fn history(&self) -> Result<History> {
        let kernel = self.kernel();
        let checkpoints = kernel.checkpoints.lock();
        let end = kernel.log.cut();
        kernel.log.flush()?;
        let kept = LogVolumes::numbers(&*kernel.log.volumes.disk)?;
        let unbroken = (checkpoints.last.notes.first_log_volume..=end.volume).rev();
        let first =
            unbroken.take_while(|number| kept.binary_search(number).is_ok()).last().unwrap_or(end.volume);
        Ok(History(Some(Reader::new(&kernel.log.volumes, LogPosition::start_of(first), Some(end))?)))
    }
}

impl Iterator for History {
    type Item = Result<LogRecord>;

    fn next(&mut self) -> Option<Self::Item> {
        self.0.as_mut()?.read().inspect_err(|_| self.0 = None).transpose()
    }
}
