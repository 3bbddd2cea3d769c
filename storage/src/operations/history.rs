//! Reads a log for people: a system's, running or not, or an archive.

use std::sync::Arc;

use espalier_devices::{Disk, Owner};

use crate::error::{Error, Result, failed};
use crate::kernel;
use crate::log::{LogPosition, LogRecord, LogVolumes, Reader, Scrubber};
use crate::store::Store;

/// How often a frame that looks damaged is read again, in case its system was writing it just then.
const ATTEMPTS: usize = 4;

/// The records of a log, oldest first. After damage or a gap it gives an error and goes on with the next volume.
pub struct History {
    volumes: LogVolumes,
    /// Those that were there at the start and have not been reached, descending.
    unread: Vec<u32>,
    reader: Option<Reader>,
}

impl Store {
    /// Every record that is still kept, those appended just now included.
    pub fn history(&self) -> Result<History> {
        self.kernel().log.flush()?;
        History::open(&self.kernel().log.volumes.disk)
    }
}

impl History {
    /// Reads the log in a directory. It takes no lock and changes nothing.
    pub fn open(disk: &Arc<dyn Disk>) -> Result<Self> {
        let volumes = LogVolumes::find(disk)?.ok_or_else(|| Error::NoLog { place: disk.place("") })?;
        Ok(Self { volumes, unread: LogVolumes::numbers(&**disk)?.into_iter().rev().collect(), reader: None })
    }

    /// The identity of the system that wrote it.
    pub fn system(&self) -> String {
        self.volumes.owner.to_string()
    }

    /// Writes these records to a new directory with zeros for all users' data, and returns their number. The
    /// result can be read like any log, but no recovery will use it.
    pub fn scrub(self, disk: Arc<dyn Disk>) -> Result<u64> {
        disk.create_root().map_err(failed("create", &*disk, ""))?;
        if kernel::holds_system(&*disk)? {
            return Err(Error::Occupied { place: disk.place("") });
        }
        let mut scrubber = Scrubber::new(LogVolumes::new(disk, Owner::random(), self.volumes.device))?;
        let count = self.map(|record| scrubber.push(record?).map(|()| 1)).sum::<Result<u64>>()?;
        scrubber.flush()?;
        Ok(count)
    }

    fn read(&mut self) -> Result<Option<LogRecord>> {
        let reader = match &mut self.reader {
            Some(reader) => reader,
            None => {
                let Some(number) = self.unread.pop() else { return Ok(None) };
                self.reader.insert(Reader::new(&self.volumes, LogPosition::start_of(number), None)?)
            }
        };
        let mut outcome = reader.read();
        for _ in 1..ATTEMPTS {
            if outcome.is_err() && !reader.between_volumes {
                outcome = reader.reopen().and_then(|()| reader.read());
            }
        }
        if matches!(outcome, Ok(Some(_))) {
            return outcome;
        }
        let (reached, between_volumes) = (reader.position().volume, reader.between_volumes);
        self.reader = None;
        self.unread.retain(|&number| outcome.is_err() && number > reached);
        // An archive ends by pointing to a volume that it does not have.
        if between_volumes && self.unread.is_empty() {
            return Ok(None);
        }
        self.unread.pop_if(|number| between_volumes && *number == reached + 1);
        outcome
    }
}

impl Iterator for History {
    type Item = Result<LogRecord>;

    fn next(&mut self) -> Option<Self::Item> {
        self.read().transpose()
    }
}
