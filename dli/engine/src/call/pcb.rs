//! A database PCB of a running program.

use std::sync::Arc;

use espalier_storage::LockMode;

use super::context::{Call, Scratch, State};
use super::feedback::{Feedback, Returned};
use super::function::Function;
use super::position::Standing;
use super::request::{self, Fault, Request, Requests, SsaOutline};
use super::work::{Halt, Work};
use crate::database::{Database, RowId};
use crate::error::{Error, Result};
use crate::navigator::Navigator;
use crate::ssa::Ssa;
use crate::status::Status;
use crate::structure::Structure;

/// The SSAs of a call, in either form.
#[derive(Clone, Copy)]
pub(crate) enum Ssas<'a> {
    Bytes(&'a [&'a [u8]]),
    Typed(&'a [Ssa]),
}

impl Ssas<'_> {
    #[inline]
    pub(crate) fn is_empty(self) -> bool {
        matches!(self, Ssas::Bytes([]) | Ssas::Typed([]))
    }
}

/// A PCB's position, parentage and feedback at one moment, without its hold and its I/O area.
#[derive(Debug, Default)]
pub struct Position {
    standing: Standing,
    feedback: Feedback,
    /// The PCB that it belongs to. To any other it means the start of the database.
    owner: Option<Arc<()>>,
}

impl Clone for Position {
    fn clone(&self) -> Position {
        let mut copy = Position::default();
        copy.clone_from(self);
        copy
    }

    fn clone_from(&mut self, other: &Position) {
        self.standing.copy_from(&other.standing);
        self.feedback.copy_mask(&other.feedback);
        self.owner.clone_from(&other.owner);
    }
}

pub(crate) struct Pcb {
    structure: Arc<Structure>,
    requests: Requests,
    state: State,
    /// Whether the unit of work has yet to lock the whole database, for PROCOPT=E or for a load.
    needs_exclusive_use: bool,
    identity: Arc<()>,
}

impl Pcb {
    pub(crate) fn open(index: usize, structure: Arc<Structure>, work: &Work) -> Result<Pcb> {
        let state = State {
            index,
            navigator: Navigator::new(Arc::clone(&structure), Arc::clone(&work.databases), work.unit.view())?,
            standing: Standing::default(),
            feedback: Feedback::default(),
            held: Vec::new(),
            can_update: structure.can_update(),
            scratch: Scratch::default(),
        };
        let needs_exclusive_use = is_exclusive(&structure);
        Ok(Pcb {
            structure,
            requests: Requests::default(),
            state,
            needs_exclusive_use,
            identity: Arc::new(()),
        })
    }

    #[inline(always)]
    pub(crate) fn call(
        &mut self,
        work: &mut Work,
        function: Function,
        area: &[u8],
        ssas: Ssas<'_>,
    ) -> Result<Status> {
        self.begin(work)?;
        let request = match ssas {
            Ssas::Bytes(ssas) => self.requests.bytes(&self.structure, function, ssas),
            Ssas::Typed(ssas) => self.requests.typed(&self.structure, function, ssas),
        };
        let request = match request {
            Ok(request) => request,
            Err(fault) => return Ok(self.refuse(function, fault)),
        };
        if let Some(status) = self.state.take_short_way((&self.structure, request), work, function) {
            return Ok(status);
        }
        self.state.standing.in_step = false;
        let mut call = Call { structure: &self.structure, request, pcb: &mut self.state, work };
        let result = call.perform(function, area);
        self.end(result)
    }

    /// The short way for a GN or GNP without SSAs, which needs nothing compiled. `None` leaves it to [`Pcb::call`].
    #[inline(always)]
    pub(crate) fn get_adjacent(&mut self, work: &mut Work, function: Function) -> Option<Status> {
        self.state.get_adjacent(&self.structure, work, function, None)
    }

    pub(crate) fn hold(&mut self, work: &mut Work, segment: usize, row: &RowId) -> Result<Status> {
        self.begin(work)?;
        self.state.standing.in_step = false;
        let mut call =
            Call { structure: &self.structure, request: &Request::default(), pcb: &mut self.state, work };
        let result = match self.structure.options.load() {
            true => Err(Status::NotAllowed.into()),
            false => call.hold_row(segment, row.as_bytes()),
        };
        self.end(result)
    }

    pub(crate) fn outline(&self, ssa: &[u8]) -> Result<SsaOutline, Status> {
        request::outline(&self.structure, ssa)
    }

    #[inline]
    pub(crate) fn feedback(&self) -> &Feedback {
        &self.state.feedback
    }

    pub(crate) fn set_status(&mut self, status: Status) {
        self.state.feedback.status = status;
        self.state.feedback.clear_area();
    }

    pub(crate) fn held(&self) -> &[Returned] {
        &self.state.held
    }

    /// The row that the feedback names, if the position is on it.
    pub(crate) fn row_id(&self) -> Option<RowId> {
        let levels = self.state.standing.levels();
        levels.last().filter(|lowest| Some(lowest.node) == self.state.feedback.segment())?;
        let mut id = Vec::new();
        self.state.navigator.row_id(levels, &mut id);
        Some(RowId::from_bytes(&id))
    }

    pub(crate) fn save_position(&self, position: &mut Position) {
        position.standing.copy_from(&self.state.standing);
        position.feedback.copy_mask(&self.state.feedback);
        if !self.owns(position) {
            position.owner = Some(Arc::clone(&self.identity));
        }
    }

    pub(crate) fn set_position(&mut self, position: &Position) {
        let start = Position::default();
        let position = if self.owns(position) { position } else { &start };
        self.state.standing.copy_from(&position.standing);
        self.state.feedback.copy_mask(&position.feedback);
        self.state.feedback.clear_area();
        self.state.held.clear();
    }

    /// The database whose order the roots have.
    pub(crate) fn root_database(&self) -> &Database {
        self.state.navigator.root_database()
    }

    pub(crate) fn cancel_position(&mut self) {
        self.state.standing.cancel();
        self.state.held.clear();
    }

    /// Makes ready for the next unit of work. A load goes on after a commit from where it was.
    pub(crate) fn end_unit(&mut self, work: &Work, committed: bool) {
        if !(committed && self.structure.options.load()) {
            self.cancel_position();
        }
        self.needs_exclusive_use = is_exclusive(&self.structure);
        // This only lets go of an old view. If it fails, so will the next call, which can report it.
        let _ = self.state.navigator.follow(work.unit.view());
    }

    /// Drops the hold if a DLET through another PCB has taken a held segment.
    pub(crate) fn check_hold(&mut self, work: &Work) -> Result<()> {
        let State { navigator, standing, held, .. } = &mut self.state;
        if let Some(lowest) = standing.levels().last().filter(|_| !held.is_empty()) {
            navigator.follow(work.unit.view())?;
            if !navigator.exists(&self.structure.nodes[lowest.node], lowest)? {
                held.clear();
            }
        }
        Ok(())
    }

    fn owns(&self, position: &Position) -> bool {
        position.owner.as_ref().is_some_and(|identity| Arc::ptr_eq(identity, &self.identity))
    }

    #[inline(always)]
    fn begin(&mut self, work: &mut Work) -> Result<()> {
        self.state.feedback.clear_area();
        if self.needs_exclusive_use {
            self.take_exclusive_use(work)?;
        }
        work.unit.refresh();
        self.state.navigator.follow(work.unit.view()).map(drop)
    }

    #[cold]
    fn take_exclusive_use(&mut self, work: &mut Work) -> Result<()> {
        if !work.locks.wait {
            return Err(Error::WouldBlock);
        }
        for node in self.structure.nodes.iter().filter(|node| node.options.exclusive() || node.options.load())
        {
            node.source.kind.database.lock_all(&mut work.unit, LockMode::Exclusive)?;
        }
        self.needs_exclusive_use = false;
        Ok(())
    }

    #[cold]
    fn refuse(&mut self, function: Function, fault: Fault) -> Status {
        let feedback = &mut self.state.feedback;
        let names_level = matches!(fault.status, Status::UnknownField | Status::NotAllowed)
            && !matches!(function, Function::Repl | Function::Dlet);
        feedback.level = fault.level.filter(|_| names_level).unwrap_or(feedback.level);
        feedback.status = fault.status;
        fault.status
    }

    #[inline]
    fn end(&mut self, result: Result<Status, Halt>) -> Result<Status> {
        match result {
            Ok(status) | Err(Halt::Status(status)) => {
                self.state.feedback.status = status;
                Ok(status)
            }
            Err(Halt::Error(error)) => Err(error),
        }
    }
}

impl Call<'_> {
    #[inline(never)]
    fn perform(&mut self, function: Function, area: &[u8]) -> Result<Status, Halt> {
        match function {
            Function::Isrt => self.insert(area),
            Function::Repl => self.replace(area),
            Function::Dlet => self.delete(area),
            Function::Fld => self.field(area),
            Function::Pos => self.position(),
            get => self.get(get),
        }
    }
}

fn is_exclusive(structure: &Structure) -> bool {
    structure.nodes.iter().any(|node| node.options.exclusive() || node.options.load())
}
