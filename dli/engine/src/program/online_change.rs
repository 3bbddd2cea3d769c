//! How a running program gets across a migration of its databases.
//!
//! A PCB that may update reserves its database for each unit of work, so a migration comes only between two of its
//! units. It then goes over to the new definition, if that shows it the same segments. A PCB that only reads holds
//! nobody up: it ends its unit on the database as it was at the switch.

mod likeness;

use std::sync::Arc;

use espalier_definitions::{Catalog, Name, Psb};
use espalier_storage::View;

use super::Program;
use crate::call::{Function, Pcb, Ssas, Work};
use crate::error::{Error, Result};
use crate::ssa::CommandCodes;
use crate::status::Status;

pub(super) struct Succession {
    /// The definitions that the program was scheduled with.
    pub(super) catalog: Arc<Catalog>,
    /// For each PCB, whether this unit of work has used it.
    entered: Vec<bool>,
    is_statement_wise: bool,
}

impl Succession {
    pub(super) fn new(psb: &Psb, catalog: &Arc<Catalog>) -> Succession {
        let (catalog, entered) = (Arc::clone(catalog), vec![false; psb.pcbs.len()]);
        Succession { catalog, entered, is_statement_wise: false }
    }

    pub(super) fn end_unit(&mut self) {
        self.entered.fill(false);
    }
}

impl Program {
    /// Says that the caller keeps no position from one statement to the next, and sees to new definitions itself
    /// with [`Program::is_outdated`] and [`Program::succeed`]. Only its locks then hold up a migration.
    pub fn set_statement_wise(&mut self) {
        self.succession.is_statement_wise = true;
    }

    /// Whether a database has been migrated since the program was scheduled. It would read that one as it was at
    /// the switch, and fail to change it with [`Error::Redefined`].
    pub fn is_outdated(&self) -> bool {
        !self.work.databases.is_current() && self.work.databases.retiring().next().is_some()
    }

    /// Takes over the unit of work of an `earlier` program, with its changes, locks and savepoints.
    pub fn succeed(&mut self, earlier: &mut Program) {
        std::mem::swap(&mut self.work, &mut earlier.work);
        std::mem::swap(&mut self.work.databases, &mut earlier.work.databases);
        self.units_ended = earlier.units_ended;
    }

    /// Comes before each call on a PCB.
    #[inline]
    pub(super) fn enter(&mut self, pcb: usize) -> Result<()> {
        match self.succession.entered.get(pcb) {
            Some(false) if !self.succession.is_statement_wise => self.enter_unit(pcb),
            _ => Ok(()),
        }
    }

    fn enter_unit(&mut self, index: usize) -> Result<()> {
        let Some(definition) = self.psb.pcbs[index].database() else { return Ok(()) };
        if definition.segments.iter().any(|segment| segment.options.changes()) {
            let reserved = self.system.reserve(&mut self.work.unit, definition.dbd, self.work.locks.wait);
            if let Err(Error::Deadlock { .. }) = reserved {
                self.rollback();
            }
            reserved?;
        }
        if let Some((pcb, work)) = self.open(index)?
            && pcb.root_database().is_retiring()
        {
            work.unit.refresh();
            if let Err(outdated) = pcb.root_database().ensure_current(work.unit.view())
                && !self.go_over(index)
            {
                return Err(outdated);
            }
        }
        if !self.succession.entered.contains(&true) {
            self.look_for_capture();
        }
        self.succession.entered[index] = true;
        Ok(())
    }

    /// Has a PCB opened afresh under the definitions in force. False if the program would notice the difference.
    fn go_over(&mut self, index: usize) -> bool {
        self.system.await_switch();
        let (databases, catalog) = (self.system.databases(), &self.succession.catalog);
        let is_alike = |psb: &&Arc<Psb>| likeness::is_alike((catalog, &self.psb), (databases.catalog(), psb));
        let Some(psb) = databases.catalog().psb(self.psb.name).filter(is_alike) else { return false };
        self.scope = self.system.scopes().get(psb, &databases);
        (self.work.databases, self.pcbs[index]) = (databases, None);
        true
    }

    /// Opens a PCB, if it is a database PCB.
    #[cold]
    pub(super) fn new_pcb(&mut self, index: usize) -> Result<Option<Pcb>> {
        if self.psb.pcbs[index].database().is_none() {
            return Ok(None);
        }
        self.work.unit.refresh();
        let structure = Arc::clone(self.scope.structure(index)?);
        let retired = structure.databases[0].last_view(self.work.unit.view())?.map(|last| self.work_at(last));
        Pcb::open(index, structure, retired.as_ref().unwrap_or(&self.work)).map(Some)
    }

    /// Makes a call that has found its `database` retired.
    #[cold]
    pub(super) fn call_on_retired(
        &mut self,
        index: usize,
        database: Name,
        (function, area, ssas): (Function, &[u8], Ssas<'_>),
    ) -> Result<Status> {
        // A reader that never takes a sync point must not stay behind for ever.
        if function == Function::Gu
            && !self.succession.is_statement_wise
            && self.needs_no_position(index, ssas)
            && self.go_over(index)
        {
            return self.on_pcb(index, |pcb, work| pcb.call(work, function, area, ssas));
        }
        let pcb = self.opened(index).filter(|_| function.is_get() && !function.holds());
        let last = pcb.map(|pcb| pcb.root_database().last_view(self.work.unit.view())).transpose()?;
        match (last.flatten().map(|last| self.work_at(last)), &mut self.pcbs[index]) {
            (Some(mut work), Some(pcb)) => pcb.call(&mut work, function, area, ssas),
            _ => {
                self.system.await_switch();
                Err(Error::Redefined { database })
            }
        }
    }

    /// Whether the SSAs of a GU leave out no level, and keep to no current occurrence.
    fn needs_no_position(&self, index: usize, ssas: Ssas<'_>) -> bool {
        let (Some(pcb), Some(definition)) = (self.opened(index), self.psb.pcbs[index].database()) else {
            return false;
        };
        let place = |name| definition.segments.iter().position(|segment| segment.name == name);
        let levels: Vec<Option<(usize, CommandCodes)>> = match ssas {
            Ssas::Bytes(ssas) => ssas
                .iter()
                .map(|ssa| pcb.outline(ssa).ok().map(|outline| (outline.segment, outline.codes)))
                .collect(),
            Ssas::Typed(ssas) => ssas.iter().map(|ssa| Some((place(ssa.segment)?, ssa.codes))).collect(),
        };
        levels.into_iter().zip(1..).all(|(level, depth)| {
            level.is_some_and(|(segment, codes)| {
                let stays = codes.contains(CommandCodes::STAY) || codes.contains(CommandCodes::STAY_ABOVE);
                usize::from(definition.segments[segment].level) == depth && !stays
            })
        })
    }

    /// What a call needs in order to read `view`.
    fn work_at(&self, view: View) -> Work {
        let mut work = Work::new(
            self.system.store(),
            Arc::clone(&self.work.databases),
            self.system.turn(),
            self.psb.max_q,
        );
        (work.unit, work.terminal) = (self.system.store().begin_at(view), self.work.terminal);
        work
    }
}
