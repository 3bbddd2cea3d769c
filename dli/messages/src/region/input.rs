//! Scheduling, and the calls that read: GU, GN, CMD and GCMD.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use espalier_definitions::Name;
use espalier_definitions::system::Transaction;
use espalier_engine::{Program, Status};
use parking_lot::MutexGuard;

use super::output::{SCRATCH_PAD_HEADER, SCRATCH_PAD_MARK, segment_in};
use super::{InHand, Region, RegionKind};
use crate::command;
use crate::error::{Error, Refusal, Result};
use crate::message::ScratchPad;
use crate::state::{QueueName, State};

/// How often a waiting region looks at its cancel flag.
pub(super) const CANCEL_INTERVAL: Duration = Duration::from_millis(200);
/// How long an ordinary program stays loaded in a region that has nothing else to do.
const LINGER: Duration = Duration::from_secs(1);

/// What a message region is to run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Work {
    /// The PSB, and so the program.
    pub psb: Name,
    pub transaction: Name,
}

impl Region {
    /// Waits until a message region has a program to run. `None` means that the region is to end.
    pub fn schedule(&mut self) -> Option<Work> {
        self.schedule_until(None)
    }

    /// As [`Region::schedule`], but it also gives `None` soon after `until`.
    pub fn schedule_until(&mut self, until: Option<Instant>) -> Option<Work> {
        let shared = Arc::clone(&self.shared);
        let mut state = shared.lock();
        // A GU that ended the last program may have chosen the next already.
        let chosen = state.regions.get(&self.id)?.transaction.filter(|_| self.scheduled.is_none());
        let chosen = chosen.and_then(|code| state.definition().transactions.get(&code)).cloned();
        let transaction =
            chosen.or_else(|| self.await_transaction(&mut state, None, |_| is_before(until)))?;
        // A program that never asks for its message is timed too.
        state.regions.get_mut(&self.id)?.deadline = Some(Instant::now() + transaction.time_limit);
        let work = Work { psb: transaction.program, transaction: transaction.code };
        self.time_limit = Some(transaction.time_limit);
        self.scheduled = Some((transaction, 0));
        Some(work)
    }

    /// GU on the I/O PCB: commits the last message, and takes the next. QC tells the program to end.
    ///
    /// A message region that has nothing else to do waits here a little, so that the program need not be loaded
    /// again. For a Fast Path or wait-for-input transaction it waits for as long as that can run.
    pub fn get_unique(&mut self, program: &mut Program) -> Result<Status> {
        self.get_unique_until(program, None)
    }

    /// As [`Region::get_unique`], but it also gives QC soon after `until`.
    pub fn get_unique_until(&mut self, program: &mut Program, until: Option<Instant>) -> Result<Status> {
        if matches!(self.kind, RegionKind::Batch { transaction: None, .. }) {
            return Ok(Status::BadFunction);
        }
        drop(self.sync_point(program)?);
        self.area.clear();
        let shared = Arc::clone(&self.shared);
        let mut state = shared.lock();
        let Some(in_hand) = self.next_message(&mut state, program, until) else {
            return self.check_doom(state, program).map(|()| Status::NoMoreMessages);
        };
        if let Some(region) = state.regions.get_mut(&self.id) {
            region.deadline = Some(Instant::now() + in_hand.transaction.time_limit);
        }
        drop(state);
        program.set_terminal(Some(in_hand.queued.envelope.message.terminal()));
        (self.in_hand, self.false_starts) = (Some(in_hand), 0);
        self.reading = super::accounting::Reading::of(program);
        Ok(self.get_next())
    }

    /// GN on the I/O PCB.
    pub fn get_next(&mut self) -> Status {
        self.area.clear();
        let Some(InHand { transaction, queued, read }) = &mut self.in_hand else { return Status::NoMessage };
        let message = &queued.envelope.message;
        let scratch_pad = transaction.spa_bytes.zip(message.scratch_pad.as_ref());
        match (
            scratch_pad,
            read.checked_sub(scratch_pad.iter().len()).map(|index| message.segments.get(index)),
        ) {
            (Some((length, pad)), None) => write_scratch_pad(length, transaction.code, pad, &mut self.area),
            (_, Some(Some(segment))) => segment.write(&mut self.area),
            _ => return Status::NoMoreSegments,
        }
        *read += 1;
        Status::Ok
    }

    /// Whether the message in hand starts with a scratch pad area.
    pub fn has_scratch_pad(&self) -> bool {
        self.in_hand.as_ref().is_some_and(|own| {
            own.transaction.spa_bytes.is_some() && own.queued.envelope.message.scratch_pad.is_some()
        })
    }

    /// CMD: carries out the command in `area`, and returns the first line of a reply that has any.
    pub fn command(&mut self, area: &[u8]) -> Result<Status> {
        self.area.clear();
        self.command_reply = None;
        let segment = match segment_in(area) {
            Ok(segment) => segment,
            Err(status) => return Ok(status),
        };
        let Some(transaction) = self.transaction() else { return Ok(Status::CommandNotAllowed) };
        match command::run_for_program(&self.shared, transaction, &segment) {
            Ok(reply) if reply.is_empty() => Ok(Status::Ok),
            Ok(reply) => {
                self.command_reply = Some(reply.into());
                self.next_command_reply();
                Ok(Status::CommandReplied)
            }
            Err(Error::Refused(Refusal::Command(_))) => Ok(Status::BadCommand),
            Err(Error::Refused(_)) => Ok(Status::CommandNotAllowed),
            Err(error) => Err(error),
        }
    }

    /// GCMD.
    pub fn next_command_reply(&mut self) -> Status {
        self.area.clear();
        match self.command_reply.as_mut().map(|reply| reply.pop_front()) {
            None => Status::NoMessage,
            Some(None) => Status::NoMoreSegments,
            Some(Some(segment)) => {
                segment.write(&mut self.area);
                Status::Ok
            }
        }
    }

    fn next_message(
        &mut self,
        state: &mut MutexGuard<State>,
        program: &Program,
        until: Option<Instant>,
    ) -> Option<InHand> {
        // No clock runs while it waits.
        state.regions.get_mut(&self.id)?.deadline = None;
        loop {
            if self.must_end(state) {
                self.scheduled = None;
                self.release(state);
                return None;
            }
            if let Some((transaction, taken)) = &mut self.scheduled {
                // PROCLIM=0 allows one message, as 1 does.
                let has_turn =
                    *taken < state.scheduling(transaction).message_limit.max(1) || transaction.wait_for_input;
                let may_go_on = has_turn && state.may_run(transaction) && program.is_current();
                let queue = QueueName::Transaction(transaction.code);
                if let Some(queued) = may_go_on.then(|| state.queues.take(queue, |_| true)).flatten() {
                    *taken = taken.saturating_add(1);
                    return Some(InHand { transaction: transaction.clone(), queued, read: 0 });
                }
                if may_go_on && transaction.wait_for_input && is_before(until) {
                    self.shared.changed.wait_for(self.id, state, CANCEL_INTERVAL);
                    continue;
                }
            }
            self.reschedule(state, program, until)?;
        }
    }

    /// Lets the region's transaction go, and takes another if the running program is to process it.
    fn reschedule(
        &mut self,
        state: &mut MutexGuard<State>,
        program: &Program,
        until: Option<Instant>,
    ) -> Option<()> {
        let (last, psb) = (self.scheduled.take().map(|(transaction, _)| transaction), program.psb().name);
        self.release(state);
        let is_patient = |_: &State| program.is_current() && is_before(until);
        let next = match &self.kind {
            _ if !program.is_current() => return None,
            RegionKind::Message { .. } => {
                let last = last.filter(|last| state.scheduling(last).message_limit > 0)?;
                let leaving = (!last.fast_path).then(|| Instant::now() + LINGER);
                let stays = |state: &State| is_patient(state) && is_before(leaving) && state.may_run(&last);
                self.await_transaction(state, Some(psb), stays).filter(|next| next.code == last.code)?
            }
            RegionKind::Dedicated { .. } => self.await_transaction(state, Some(psb), is_patient)?,
            RegionKind::Batch { transaction, .. } => {
                let waits = state.definition().transactions.get(&(*transaction)?)?.wait_for_input;
                if waits { self.await_transaction(state, Some(psb), is_patient)? } else { self.claim(state)? }
            }
        };
        self.scheduled = Some((next, 0));
        Some(())
    }

    pub(super) fn release(&self, state: &mut State) {
        if let Some(region) = state.regions.get_mut(&self.id) {
            region.deadline = None;
            if region.transaction.take().is_some() && state.queues.ready().next().is_some() {
                self.shared.changed.notify_takers(state);
            }
        }
    }

    fn claim(&self, state: &mut State) -> Option<Transaction> {
        let transaction = state.next_transaction(self.id)?.clone();
        state.regions.get_mut(&self.id)?.transaction = Some(transaction.code);
        Some(transaction)
    }

    fn await_transaction(
        &self,
        state: &mut MutexGuard<State>,
        loaded: Option<Name>,
        is_patient: impl Fn(&State) -> bool,
    ) -> Option<Transaction> {
        self.release(state);
        state.regions.get_mut(&self.id)?.idle = Some(loaded);
        let mut claimed = None;
        while !self.must_end(state) {
            claimed = self.claim(state);
            if claimed.is_some() || !is_patient(state) {
                break;
            }
            self.shared.changed.wait_for(self.id, state, CANCEL_INTERVAL);
        }
        state.regions.get_mut(&self.id)?.idle = None;
        // Others may have left work to this region that it has now passed over.
        let waiting: usize =
            state.queues.ready().map(|code| state.queues.waiting(QueueName::Transaction(code))).sum();
        if waiting > claimed.iter().len() {
            self.shared.changed.notify_takers(state);
        }
        claimed
    }

    fn must_end(&self, state: &State) -> bool {
        let is_stopping = state.regions.get(&self.id).is_none_or(|region| region.is_stopping);
        is_stopping || state.is_ending() || self.cancel.load(Ordering::Relaxed)
    }
}

fn is_before(moment: Option<Instant>) -> bool {
    moment.is_none_or(|moment| Instant::now() < moment)
}

/// A program sees its own transaction's size, whatever size the one before it had.
fn write_scratch_pad(length: usize, code: Name, pad: &ScratchPad, area: &mut Vec<u8>) {
    area.extend((length as u16).to_be_bytes());
    area.extend(SCRATCH_PAD_MARK);
    area.extend(code.padded());
    area.extend(pad.data.iter().take(length - SCRATCH_PAD_HEADER));
    area.resize(length, 0);
}
