//! One call in progress, and the steps that all functions share.

use super::feedback::{Feedback, Returned};
use super::locks::Reason;
use super::position::Standing;
use super::request::{Criterion, Request};
use super::search::{Ending, Mode, Search};
use super::work::{Halt, Work};
use crate::error::Result;
use crate::navigator::{Navigator, Occurrence};
use crate::status::Status;
use crate::structure::{Node, Parts, Structure};

/// What a PCB keeps from call to call.
pub(super) struct State {
    /// The PCB's place in the PSB.
    pub(super) index: usize,
    pub(super) navigator: Navigator,
    pub(super) standing: Standing,
    pub(super) feedback: Feedback,
    /// The segments of the last Get Hold call, while the hold lasts. They are on the levels of the position.
    pub(super) held: Vec<Returned>,
    /// Whether a hold has any use, and so needs a lock.
    pub(super) can_update: bool,
    pub(super) scratch: Scratch,
}

/// Memory that calls reuse.
#[derive(Default)]
pub(super) struct Scratch {
    pub(super) candidate: Occurrence,
    /// Where the PCB stood before the call.
    pub(super) earlier: Standing,
    /// The segments in the I/O area, by level.
    pub(super) parts: Vec<Parts>,
}

pub(super) struct Call<'a> {
    pub(super) structure: &'a Structure,
    pub(super) request: &'a Request,
    pub(super) pcb: &'a mut State,
    pub(super) work: &'a mut Work,
}

impl State {
    /// Puts the established levels in the feedback.
    #[inline]
    pub(super) fn report(&mut self, structure: &Structure) {
        self.feedback.describe(structure, self.standing.levels());
        self.standing.reported = self.feedback.segment();
    }

    /// Releases the records that the PCB held, has not changed and no longer stands in.
    #[inline(always)]
    pub(super) fn leave_records(&self, structure: &Structure, work: &mut Work) {
        if work.locks.has_holds() {
            self.end_holds(structure, work);
        }
    }

    fn end_holds(&self, structure: &Structure, work: &mut Work) {
        work.locks.leave(&mut work.unit, self.index, |tree, root| {
            self.standing.point.levels().iter().any(|level| {
                let mut records = structure.nodes[level.node].parts().zip([level.path(), &level.destination]);
                records.any(|(part, path)| part.kind.database.lock_name(path) == (tree, root))
            })
        });
    }
}

impl<'a> Call<'a> {
    pub(super) fn node(&self, index: usize) -> &'a Node {
        &self.structure.nodes[index]
    }

    /// Shows the navigator what the unit has changed or locked since it last looked.
    #[inline]
    pub(super) fn follow(&mut self) -> Result<bool> {
        self.pcb.navigator.follow(self.work.unit.view())
    }

    /// Searches for the first `depth` levels of the request.
    #[inline]
    pub(super) fn search(&mut self, mode: Mode, depth: usize) -> Result<Ending> {
        self.search_for(mode, &self.request.criteria()[..depth], depth <= self.request.keyed_depth)
    }

    #[inline]
    pub(super) fn search_for(&mut self, mode: Mode, criteria: &[Criterion], keyed: bool) -> Result<Ending> {
        let State { navigator, standing, scratch, .. } = &mut *self.pcb;
        if self.structure.multiple_positioning
            && let Some(target) = self.request.criteria().last()
        {
            standing.turn_to(self.structure, &self.structure.nodes[target.node].path);
        }
        Search::new((self.structure, criteria, mode), navigator, standing, &mut scratch.candidate).run(keyed)
    }

    /// Finds something and locks it. What was found before the lock may be out of date, so the search is repeated
    /// until it ends in records that were locked already. `lock` says whether it took a new lock. This must run
    /// inside [`Call::atomically`], which notes where the search starts.
    pub(super) fn find_locked(
        &mut self,
        find: impl Fn(&mut Self) -> Result<Ending>,
        lock: impl Fn(&mut Self) -> Result<bool>,
    ) -> Result<Ending> {
        loop {
            let ending = find(self)?;
            if ending != Ending::Found {
                return Ok(ending);
            }
            self.leave_records();
            let is_new = lock(self)?;
            if !(self.follow()? && is_new) {
                return Ok(ending);
            }
            self.pcb.standing.copy_from(&self.pcb.scratch.earlier);
        }
    }

    /// Locks the records behind one level of the position. True if a lock is new.
    pub(super) fn lock_level(&mut self, depth: usize, reason: Reason) -> Result<bool> {
        let level = &self.pcb.standing.point.levels()[depth];
        let (node, Work { unit, locks, .. }) = (&self.structure.nodes[level.node], &mut *self.work);
        let mut is_new = locks.lock(unit, &node.source.kind.database, level.path(), reason)?;
        if let Some(destination) =
            node.destination.as_ref().filter(|part| part.shown && !level.destination.is_empty())
        {
            is_new |= locks.lock(unit, &destination.kind.database, &level.destination, reason)?;
        }
        Ok(is_new)
    }

    #[inline]
    pub(super) fn leave_records(&mut self) {
        self.pcb.leave_records(self.structure, self.work);
    }

    /// Runs a call that may lock or change something. Unless it succeeds its changes are undone, and if it halts
    /// the position is put back too.
    pub(super) fn atomically(
        &mut self,
        call: impl FnOnce(&mut Self) -> Result<Status, Halt>,
    ) -> Result<Status, Halt> {
        self.pcb.scratch.earlier.copy_from(&self.pcb.standing);
        let savepoint = self.work.savepoint();
        let result = call(self);
        if !result.as_ref().is_ok_and(|status| status.is_success()) {
            self.work.rollback_to(&savepoint);
        }
        if result.is_err() {
            self.pcb.standing.copy_from(&self.pcb.scratch.earlier);
            self.pcb.feedback.clear_area();
        }
        result
    }

    #[inline]
    pub(super) fn report(&mut self) {
        self.pcb.report(self.structure);
    }

    /// Adds the segment on one level of the position to the I/O area, if the PCB may get it. False if it is gone.
    #[inline]
    pub(super) fn deliver(&mut self, depth: usize) -> Result<bool> {
        let State { navigator, standing, feedback, .. } = &mut *self.pcb;
        let level = &standing.point.levels()[depth];
        let node = &self.structure.nodes[level.node];
        let Some(image) = navigator.read(node, level)? else { return Ok(false) };
        if node.options.get() {
            feedback.deliver(node, image);
        }
        Ok(true)
    }
}
