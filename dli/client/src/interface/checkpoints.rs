//! CHKP, SYNC and XRST.

use espalier_definitions::CodePage;
use espalier_engine::Status;

use super::Interface;
use super::abend::{Abend, tell};
use super::area::Area;
use super::masks::Slot;
use crate::error::{Error, ErrorKind, Result};
use crate::program::Checkpoint;
use crate::protocol::MAX_CHECKPOINT_BYTES;

const ID_BYTES: usize = 8;

impl Interface {
    pub(super) fn commit(&mut self) -> Result<Status, Abend> {
        self.check_restarted()?;
        let outcome = self.program.commit();
        self.sync_point_status(outcome)
    }

    pub(super) fn symbolic_checkpoint(&mut self, id: &Area, pairs: &[Area]) -> Result<Status, Abend> {
        self.check_restarted()?;
        let id = CodePage::LATIN_1.decode(&id.array(0).unwrap_or_else(|| id.padded::<ID_BYTES>(0)));
        let saved: Vec<Vec<u8>> =
            areas(b"CHKP", pairs)?.iter().filter_map(|(area, length)| area.first(*length)).collect();
        let outcome = self.program.checkpoint(&id, &saved.iter().map(Vec::as_slice).collect::<Vec<_>>());
        self.sync_point_status(outcome)
    }

    /// A program cannot go on from a checkpoint that was not taken for want of a lock or a file.
    fn sync_point_status(&mut self, outcome: Result<()>) -> Result<Status, Abend> {
        let Err(error) = outcome else {
            self.end_message();
            return Ok(Status::Ok);
        };
        match error.kind() {
            ErrorKind::Status(Status::BadFunction | Status::VerifyFailed) | ErrorKind::Deadlock => {
                self.status_of(error)
            }
            _ => Err(error.into()),
        }
    }

    pub(super) fn extended_restart(&mut self, work_area: &Area, pairs: &[Area]) -> Result<Status, Abend> {
        let areas = areas(b"XRST", pairs)?;
        let given = CodePage::LATIN_1.decode(work_area.padded::<ID_BYTES>(0).trim_ascii_end());
        let from = self.settings.restart.take().or((!given.is_empty()).then_some(given));
        let restarted = match self.program.restart(from.as_deref()) {
            Err(error) if error.kind() == ErrorKind::Status(Status::BadFunction) => {
                return self.status_of(error);
            }
            Err(error) => return Err(Abend::new("U0102", error)),
            Ok(restarted) => restarted,
        };
        let id = restarted.as_ref().map_or("", |checkpoint| &checkpoint.id);
        let padded = CodePage::LATIN_1.encode(&format!("{id:ID_BYTES$}")).map_err(Error::system)?;
        if work_area.padded::<ID_BYTES>(0) != *padded {
            work_area.write(0, &padded).ok_or_else(|| Abend::short_area(b"XRST", work_area, ID_BYTES))?;
        }
        match (&restarted, from) {
            (Some(checkpoint), _) => self.restore(checkpoint, &areas)?,
            (None, Some(_)) => {
                tell(format_args!("{} took no checkpoint, so it starts from the beginning", self.name()))
            }
            (None, None) => {}
        }
        Ok(Status::Ok)
    }

    fn restore(&mut self, checkpoint: &Checkpoint, areas: &[(Area, usize)]) -> Result<(), Abend> {
        let saved: Vec<usize> = checkpoint.areas.iter().map(Vec::len).collect();
        let offered: Vec<usize> = areas.iter().map(|(_, length)| *length).collect();
        if saved.len() > offered.len() || saved.iter().zip(&offered).any(|(saved, offered)| saved > offered) {
            let cause =
                format!("the checkpoint saved areas of {saved:?} bytes, and XRST has room for {offered:?}");
            return Err(Abend::new("U0102", cause));
        }
        for (bytes, (area, _)) in checkpoint.areas.iter().zip(areas) {
            area.write(0, bytes);
        }
        for pcb in 0..self.view.pcbs.len() {
            self.show_feedback(pcb);
            self.masks.set_status(Slot::Coded(pcb), self.program.answer(pcb).status);
        }
        tell(format_args!("{} restarts from checkpoint {}", self.name(), checkpoint.id.escape_debug()));
        Ok(())
    }
}

/// Each area that follows a fullword with its length, checked to be as long.
fn areas<'a>(function: &[u8], pairs: &[Area<'a>]) -> Result<Vec<(Area<'a>, usize)>, Abend> {
    let (pairs, []) = pairs.as_chunks() else {
        return Err(Abend::bad_list("a checkpoint's length has no area after it"));
    };
    let checked = pairs.iter().map(|[length, area]| match length.fullword(0) {
        Some(length @ ..=MAX_CHECKPOINT_BYTES) if area.within(length) == length => Ok((*area, length)),
        Some(length @ ..=MAX_CHECKPOINT_BYTES) => Err(Abend::short_area(function, area, length)),
        _ => Err(Abend::bad_list(format!(
            "the length of a checkpoint's area is a big-endian fullword, of at most {MAX_CHECKPOINT_BYTES}"
        ))),
    });
    checked.collect()
}
