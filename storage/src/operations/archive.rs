//! Moves finished log volumes to another directory.

use std::sync::Arc;

use espalier_devices::Disk;

use crate::error::{Error, Result, failed};
use crate::kernel;
use crate::log::{Archive, Event, LogPosition, LogVolumes, Reader};
use crate::progress::Progress;
use crate::store::Store;

/// A system remembers this many archives. Older ones must be named to a recovery.
const ARCHIVES_REMEMBERED: usize = 1000;

impl Store {
    /// Starts a new log volume, and copies all before it that are not archived yet to `disk`, checking them first.
    /// The system then need not keep them for its image copies: a recovery finds them there.
    pub fn archive_log(&self, disk: Arc<dyn Disk>, progress: Progress) -> Result<Option<Archive>> {
        let kernel = self.kernel();
        let log = &kernel.log.volumes;
        let _copying = kernel.copying.lock();
        disk.create_root().map_err(failed("create", &*disk, ""))?;
        if kernel::has_data_volumes(&*disk)?
            || !LogVolumes::new(disk.clone(), log.owner, log.device).is_ours()?
        {
            return Err(Error::Occupied { place: disk.place("") });
        }
        let current = kernel.writer().and_then(|_writer| kernel.log.switch(kernel.latest.sequence()))?;
        kernel.log.flush()?;

        let notes = kernel.checkpoints.lock().last.notes.clone();
        let kept = LogVolumes::numbers(&*log.disk)?;
        let unbroken =
            (notes.first_unarchived()..current).rev().take_while(|number| kept.binary_search(number).is_ok());
        let Some(first_volume) = unbroken.last() else { return Ok(None) };
        if let Some(needed) = notes.log_needed_from().filter(|needed| needed.volume < first_volume) {
            // Archiving past a gap would hide it, so this names the volume that is missing.
            log.open(needed.volume.max(first_volume - 1))?;
        }
        for number in first_volume..current {
            if !progress((number - first_volume).into(), (current - first_volume).into()) {
                return Err(Error::Interrupted);
            }
            Reader::new(log, LogPosition::start_of(number), Some(LogPosition::start_of(number + 1)))?
                .check()?;
            log.copy_to(number, &*disk)?;
        }

        let archive = Archive { place: disk.place(""), first_volume, last_volume: current - 1 };
        let archives = remembered(notes.archives, archive.clone());
        kernel.note("", &Event::Archived(archives.clone()))?;
        kernel
            .checkpoint_with(&mut kernel.checkpoints.lock(), |capture| capture.notes.archives = archives)?;
        Ok(Some(archive))
    }

    /// Where log volumes have been archived, oldest first.
    pub fn archives(&self) -> Vec<Archive> {
        self.kernel().checkpoints.lock().last.notes.archives.clone()
    }
}

fn remembered(mut archives: Vec<Archive>, new: Archive) -> Vec<Archive> {
    let continued = archives
        .pop_if(|last| last.place == new.place && last.last_volume.saturating_add(1) == new.first_volume);
    archives
        .push(Archive { first_volume: continued.map_or(new.first_volume, |last| last.first_volume), ..new });
    archives.split_off(archives.len().saturating_sub(ARCHIVES_REMEMBERED))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Limit: Storage: Log archives that a system lists
    #[test]
    fn the_oldest_of_1001_archives_is_no_longer_listed() {
        espalier_trials::capped(|| {
            let archive =
                |number| Archive { place: format!("{number}"), first_volume: number, last_volume: number };
            let listed = (1..=1001).map(archive).fold(Vec::new(), remembered);
            assert_eq!(listed, (2..=1001).map(archive).collect::<Vec<_>>());
        });
    }
}
