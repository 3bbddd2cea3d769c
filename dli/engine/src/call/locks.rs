//! Program isolation: which record locks can go before the sync point.
//!
//! A lock on a record that the program has changed lasts until the sync point. One that only a hold needed goes
//! when the PCB leaves the record, and one that Q took goes with DEQ.

use espalier_storage::{LockMode, TreeId, Unit};
use foldhash::HashMap;

use crate::database::{Database, Path};
use crate::error::{Error, Result};

/// How many Q command codes a unit of work may use if its PSB sets no MAXQ.
const MAX_RESERVATIONS: usize = 32_767;

type LockName = (TreeId, Path);

/// The reasons for the locks that may yet be released. Any other lock of the unit stays.
pub(crate) struct Locks {
    /// Whether a lock is waited for, or refused with `WouldBlock`.
    pub(crate) wait: bool,
    /// Each with the PCB that stands in the record.
    holds: Vec<(usize, LockName)>,
    /// Each with one bit for every class that reserves it.
    reserved: HashMap<LockName, u16>,
    reservations: usize,
    max_reservations: usize,
}

/// Why a call locks a record.
#[derive(Clone, Copy)]
pub(super) enum Reason {
    /// This PCB may be about to change it.
    Hold(usize),
    /// Q with these classes.
    Reserve(u16),
    Change,
}

impl Locks {
    pub(super) fn new(max_q: usize) -> Locks {
        let max_reservations = if max_q == 0 { MAX_RESERVATIONS } else { max_q };
        Locks {
            wait: true,
            holds: Vec::new(),
            reserved: HashMap::default(),
            reservations: 0,
            max_reservations,
        }
    }

    /// Locks the record that holds `path`, and moves the unit to the newest commit. True if the lock is new.
    pub(super) fn lock(
        &mut self,
        unit: &mut Unit,
        database: &Database,
        path: &[u8],
        reason: Reason,
    ) -> Result<bool> {
        let mode = if let Reason::Reserve(_) = reason { LockMode::Shared } else { LockMode::Exclusive };
        let taken = database.lock_record(unit, path, mode, self.wait)?;
        let (tree, root) = database.lock_name(path);
        let name = (tree, Path::from_slice(root));
        match reason {
            Reason::Change => {
                self.holds.retain(|(_, held)| *held != name);
                self.reserved.remove(&name);
            }
            // Index upkeep can change an entry under this lock without coming here, so the lock must stay.
            _ if database.dbd().indexed.is_some() => {}
            _ if !taken && !self.has_reason(&name) => {}
            Reason::Reserve(classes) => *self.reserved.entry(name).or_default() |= classes,
            Reason::Hold(pcb) if self.holds.iter().any(|(holder, held)| *holder == pcb && *held == name) => {}
            Reason::Hold(pcb) => self.holds.push((pcb, name)),
        }
        Ok(taken)
    }

    /// Counts a call with Q.
    pub(super) fn count_reservation(&mut self) -> Result<()> {
        if self.reservations == self.max_reservations {
            return Err(Error::TooManyReservations { limit: self.max_reservations });
        }
        self.reservations += 1;
        Ok(())
    }

    #[inline]
    pub(super) fn has_holds(&self) -> bool {
        !self.holds.is_empty()
    }

    /// Ends the holds of a PCB on the records in which it no longer stands.
    #[inline]
    pub(super) fn leave(&mut self, unit: &mut Unit, pcb: usize, stands_in: impl Fn(TreeId, &[u8]) -> bool) {
        let has_left = |(holder, (tree, root)): &(usize, LockName)| *holder == pcb && !stands_in(*tree, root);
        while let Some(place) = self.holds.iter().position(has_left) {
            let (_, name) = self.holds.swap_remove(place);
            self.release(unit, &name);
        }
    }

    /// Ends the reservations of these classes.
    pub(crate) fn dequeue(&mut self, unit: &mut Unit, classes: u16) {
        let ended = self.reserved.extract_if(|_, reserving| {
            *reserving &= !classes;
            *reserving == 0
        });
        for name in ended.map(|(name, _)| name).collect::<Vec<_>>() {
            self.release(unit, &name);
        }
    }

    /// Forgets everything, once the unit has ended and its locks are gone.
    pub(super) fn clear(&mut self) {
        self.holds.clear();
        self.reserved.clear();
        self.reservations = 0;
    }

    fn has_reason(&self, name: &LockName) -> bool {
        self.holds.iter().any(|(_, held)| held == name) || self.reserved.contains_key(name)
    }

    fn release(&self, unit: &mut Unit, name: &LockName) {
        if !self.has_reason(name) {
            unit.unlock(name.0, &name.1);
        }
    }
}
