//! GU, GN and GNP, with and without a hold.

use super::context::{Call, State};
use super::function::Function;
use super::locks::Reason;
use super::point::Stand;
use super::request::Criterion;
use super::search::{Ending, Mode};
use super::sequence;
use super::work::{Halt, is_terminal_related};
use crate::error::Result;
use crate::ssa::predicate::{Connector, Subject};
use crate::ssa::{CommandCodes, Operator};
use crate::status::Status;

impl Call<'_> {
    #[inline]
    pub(super) fn get(&mut self, function: Function) -> Result<Status, Halt> {
        self.pcb.held.clear();
        let mode = match function {
            Function::Gnp | Function::Ghnp => match self.within_parent() {
                Ok(mode) => mode,
                Err(status) => return Ok(status),
            },
            Function::Gn | Function::Ghn => Mode::Next,
            _ => Mode::Unique,
        };
        if self.request.codes.has(CommandCodes::RESTART) && !matches!(mode, Mode::Within(_)) {
            self.pcb.standing.cancel();
        }
        let (codes, holds) = (self.request.codes, function.holds() && self.pcb.can_update);
        let status = if holds || codes.classes() != 0 || codes.changes_pointers() {
            self.atomically(|call| call.get_locked(mode, holds))
        } else {
            self.find(mode).map_err(Halt::from).and_then(|ending| Ok(self.conclude(mode, ending)?))
        };
        if let Err(Halt::Status(refusal)) = status {
            self.lose_position(mode, refusal);
        }
        self.leave_records();
        if function.holds() && status.as_ref().is_ok_and(|status| status.is_success()) {
            self.pcb.held.clone_from(&self.pcb.feedback.returned);
        }
        status
    }

    /// A GHU of the row that `id` names. Its record stays locked until the sync point.
    pub(super) fn hold_row(&mut self, node: usize, id: &[u8]) -> Result<Status, Halt> {
        self.pcb.held.clear();
        let node = self.structure.nodes.get(node).ok_or(Status::Hierarchy)?;
        self.atomically(|call| {
            let State { navigator, standing, .. } = &mut *call.pcb;
            standing.cancel();
            let named = navigator.locate(node, id, standing.point.enter_all(node.depth))?;
            if named {
                call.lock_level(node.depth, Reason::Change)?;
                call.follow()?;
            }
            if !named || !call.deliver(node.depth)? {
                call.pcb.standing.cancel();
                call.report();
                return Ok(Status::NotFound);
            }
            call.pcb.standing.settle(call.structure, node.depth + 1);
            call.pcb.standing.parentage = node.depth + 1;
            call.pcb.held.clone_from(&call.pcb.feedback.returned);
            call.report();
            Ok(Status::Ok)
        })
    }

    /// How a GNP searches, or why it cannot.
    #[inline]
    fn within_parent(&mut self) -> Result<Mode, Status> {
        let State { standing, feedback, .. } = &mut *self.pcb;
        let (floor, criteria) = (standing.parentage, self.request.criteria());
        let parent = standing.point.parent(floor).filter(|_| criteria.is_empty() || criteria.len() > floor);
        let Some(parent) = parent else {
            feedback.describe(self.structure, &[]);
            standing.reported = None;
            return Err(Status::NoParentage);
        };
        if criteria.get(floor - 1).is_some_and(|criterion| criterion.node != parent.node) {
            standing.established = floor;
            self.report();
            return Err(Status::NotFound);
        }
        Ok(Mode::Within(floor))
    }

    fn get_locked(&mut self, mode: Mode, holds: bool) -> Result<Status, Halt> {
        let ending = self.find_locked(|call| call.find(mode), |call| call.lock_found(holds))?;
        if ending == Ending::Found {
            if self.request.codes.classes() != 0 {
                self.work.locks.count_reservation()?;
            }
            self.move_subset_pointers()?;
        }
        Ok(self.conclude(mode, ending)?)
    }

    /// Moves the position to what the call asks for.
    #[inline]
    pub(super) fn find(&mut self, mode: Mode) -> Result<Ending> {
        let depth = self.request.criteria().len();
        let ending = match depth {
            0 => return self.next_in_sequence(mode),
            1 if mode == Mode::Unique && self.work.terminal.is_some() => self.search_as_terminal()?,
            _ => self.search(mode, depth)?,
        };
        if ending == Ending::Found {
            self.pcb.standing.settle(self.structure, depth);
        }
        Ok(ending)
    }

    #[inline]
    fn next_in_sequence(&mut self, mode: Mode) -> Result<Ending> {
        let State { navigator, standing, scratch, .. } = &mut *self.pcb;
        let floor = if let Mode::Within(floor) = mode { floor } else { 0 };
        standing.start_sweep(floor);
        let found =
            sequence::advance(self.structure, navigator, &mut standing.point, floor, &mut scratch.candidate)?;
        standing.established = standing.point.depth();
        Ok(match mode {
            _ if found => Ending::Found,
            Mode::Next => Ending::EndOfDatabase,
            _ => Ending::NotFound,
        })
    }

    /// An unqualified GU on a terminal-related MSDB means the terminal's own segment.
    fn search_as_terminal(&mut self) -> Result<Ending> {
        let database = &self.node(0).source.kind.database;
        let means_own = is_terminal_related(database) && !self.request.criteria()[0].predicate.is_qualified();
        let key = means_own.then(|| self.work.terminal_key(database)).flatten();
        let Some(key) = key else { return self.search(Mode::Unique, 1) };
        let mut own = Criterion { given: true, ..Criterion::default() };
        own.predicate.push(Connector::Or, Subject::Key { offset: 0 }, Operator::Eq, &key);
        self.search_for(Mode::Unique, &[own], false)
    }

    fn lock_found(&mut self, holds: bool) -> Result<bool> {
        let (depth, mut is_new) = (self.pcb.standing.point.depth(), false);
        for level in 0..depth {
            let codes =
                self.request.criteria().get(level).map(|criterion| criterion.codes).unwrap_or_default();
            if holds && (level + 1 == depth || codes.has(CommandCodes::PATH)) || codes.changes_pointers() {
                is_new |= self.lock_level(level, Reason::Hold(self.pcb.index))?;
            }
            if codes.classes() != 0 {
                is_new |= self.lock_level(level, Reason::Reserve(codes.classes()))?;
            }
        }
        Ok(is_new)
    }

    /// Sets parentage, feedback and the I/O area, and gives the status.
    #[inline]
    fn conclude(&mut self, mode: Mode, ending: Ending) -> Result<Status> {
        if ending == Ending::EndOfDatabase {
            self.pcb.standing.cancel();
            self.report();
            return Ok(Status::EndOfDatabase);
        }
        let (found, depth) = (ending == Ending::Found, self.pcb.standing.established);
        if !matches!(mode, Mode::Within(_)) {
            self.pcb.standing.parentage = if found { depth } else { 0 };
        }
        if self.request.codes.has(CommandCodes::PARENTAGE | CommandCodes::PATH) {
            self.apply_upper_codes(depth, found)?;
        }
        let before = self.pcb.standing.reported;
        self.report();
        if !found {
            return Ok(Status::NotFound);
        }
        self.pcb.standing.in_step = self.deliver(depth - 1)? && self.structure.can_step;
        let (Some(before), Some(now), []) = (before, self.pcb.standing.reported, self.request.criteria())
        else {
            return Ok(Status::Ok);
        };
        Ok(match self.node(before).depth + 1 {
            level if level > depth => Status::MovedUp,
            level if level == depth && before != now => Status::OtherType,
            _ => Status::Ok,
        })
    }

    /// P and D take effect on each level that was satisfied, even if a lower one was not.
    fn apply_upper_codes(&mut self, satisfied: usize, found: bool) -> Result<()> {
        for (depth, criterion) in self.request.criteria().iter().enumerate().take(satisfied) {
            if criterion.has(CommandCodes::PARENTAGE) {
                self.pcb.standing.parentage = depth + 1;
            }
            if criterion.has(CommandCodes::PATH) && !(found && depth + 1 == satisfied) {
                self.deliver(depth)?;
            }
        }
        Ok(())
    }

    /// FH and FM satisfy no level. After a GN has met a stopped area, the next goes on in the area after it.
    fn lose_position(&mut self, mode: Mode, refusal: Status) {
        if mode == Mode::Next && refusal == Status::AreaStopped {
            self.pass_stopped_area();
        }
        (self.pcb.standing.established, self.pcb.standing.parentage) = (0, 0);
        self.report();
    }

    fn pass_stopped_area(&mut self) {
        let State { navigator, standing, .. } = &mut *self.pcb;
        let database = navigator.root_database();
        let from = database.part(standing.point.stand(0, 0).1);
        let next =
            (from..database.parts()).find(|part| database.is_stopped(*part)).map(|stopped| stopped + 1);
        let Some(next) = next else { return };
        let start = database.part_prefix(next);
        standing.cancel();
        standing.point.set_mark(
            0,
            0,
            if next < database.parts() { Stand::Before } else { Stand::Behind },
            &start,
        );
    }
}
