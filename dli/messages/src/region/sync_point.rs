//! The end of a unit of work: a commit of its data, input and output together, or a backout.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use espalier_engine::{Program, Status};
use parking_lot::MutexGuard;

use super::output::Output;
use super::{InHand, Region};
use crate::control::Changes;
use crate::durability::Durable;
use crate::error::{Error, Result};
use crate::journal::Key;
use crate::message::{Envelope, Party, Purpose};
use crate::settings::Resource;
use crate::state::{Posting, QueueName, Queued, State};

/// A message is tried again this often after its region was killed, before it is taken for the cause.
const MAX_LOSSES: u8 = 5;
/// So many programs in a row may be killed before their first GU without any message being blamed.
const MAX_FALSE_STARTS: u8 = 20;
/// IMS's abend code for a reply that its client refused or did not wait for.
const ABEND_NOT_CONFIRMED: u16 = 119;
/// Longer than any listener waits for an acknowledgement.
const NO_HURRY: Duration = Duration::from_hours(48);

/// Why a program's unit of work is given up, which decides what becomes of its message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Backout {
    /// A deadlock or a lock timeout: the message is processed again.
    Retry,
    /// The region died without a word: the message is processed again, a few times.
    Lost,
    /// ROLL, or a reply that was refused: the message is dropped, and the sender is told this.
    Discard(String),
    /// The message cannot be processed, for this reason. It is kept for the operator, and the sender is told.
    Suspend(String),
    /// The program failed, for this reason. It is stopped, the message is kept for the operator, and the sender
    /// is told.
    Abend(String),
}

/// The output that a unit of work had at a SETS call.
pub struct OutputPoint(Output);

impl Region {
    /// CHKP, SYNC or a program's normal end: commits, and waits until that is durable.
    pub fn commit(&mut self, program: &mut Program) -> Result<()> {
        self.sync_point(program)?.wait()
    }

    /// A message program's normal end. One that never asked for a message would be scheduled for ever, so that
    /// counts as a failure.
    pub fn end_program(&mut self, program: &mut Program) -> Result<()> {
        let shared = Arc::clone(&self.shared);
        let ignored = self.scheduled.as_ref().filter(|(_, taken)| *taken == 0);
        if ignored.is_some_and(|(own, _)| shared.lock().queues.waiting(QueueName::Transaction(own.code)) > 0)
        {
            self.abandon(program, Backout::Abend("it ended without a GU on the I/O PCB".to_owned()));
            return Ok(());
        }
        drop(self.sync_point(program)?);
        if self.scheduled.take().is_some() {
            self.release(&mut shared.lock());
        }
        Ok(())
    }

    /// ROLB: undoes the changes and the output. With `reread` the input's first segment is returned again.
    pub fn roll_back(&mut self, program: &mut Program, reread: bool) -> Status {
        program.rollback();
        self.output = Output::default();
        match &mut self.in_hand {
            _ if !reread => Status::Ok,
            None => Status::NoMessage,
            Some(in_hand) => {
                in_hand.read = 0;
                self.get_next()
            }
        }
    }

    /// SETS.
    pub fn output_point(&self) -> OutputPoint {
        OutputPoint(self.output.clone())
    }

    /// ROLS.
    pub fn roll_back_to(&mut self, point: &OutputPoint) {
        self.output.return_to(&point.0);
    }

    /// Gives up the program's unit of work and its scheduling.
    pub fn abandon(&mut self, program: &mut Program, why: Backout) {
        program.rollback();
        self.back_out(why);
    }

    /// As [`Region::abandon`], where no program has a unit of work: one that could not be loaded, say.
    pub fn back_out(&mut self, why: Backout) {
        let shared = Arc::clone(&self.shared);
        let mut state = shared.lock();
        let doom = state.regions.get_mut(&self.id).and_then(|region| region.doom.take());
        if doom.is_some() {
            self.cancel.store(false, Ordering::Relaxed);
        }
        let why = doom.map_or(why, |(code, cause)| Backout::Abend(Error::Abend { code, cause }.to_string()));
        let mut in_hand = self.in_hand.take();
        // A program that fails before its first GU fails on the message that it was scheduled for.
        if let (None, Some((transaction, 0))) = (&in_hand, &self.scheduled)
            && why != Backout::Retry
        {
            self.false_starts = self.false_starts.saturating_add(1);
            let is_blamed = why != Backout::Lost || self.false_starts > MAX_FALSE_STARTS;
            let queued = state.queues.take(QueueName::Transaction(transaction.code), |_| is_blamed);
            in_hand = queued.map(|queued| InHand { transaction: transaction.clone(), queued, read: 0 });
        }
        (self.scheduled, self.output) = (None, Output::default());
        drop(state);
        if let Some(Err(error)) = in_hand.map(|in_hand| self.dispose(in_hand, why)) {
            tracing::error!("cannot record a backout: {error}");
        }
        self.release(&mut shared.lock());
        shared.changed.notify_all();
    }

    fn dispose(&self, mut in_hand: InHand, why: Backout) -> Result<()> {
        let queue = QueueName::Transaction(in_hand.transaction.code);
        in_hand.queued.losses += u8::from(why == Backout::Lost);
        match why {
            Backout::Abend(cause) => self.keep(in_hand, &cause, true),
            Backout::Suspend(cause) => self.keep(in_hand, &cause, false),
            Backout::Lost if in_hand.queued.losses > MAX_LOSSES => {
                self.keep(in_hand, "its region died each time", true)
            }
            Backout::Lost | Backout::Retry => {
                self.shared.lock().queues.put_back(queue, in_hand.queued);
                Ok(())
            }
            Backout::Discard(cause) => {
                let notice =
                    failure(&in_hand, &cause).1.and_then(|notice| self.shared.lock().address(notice));
                let (traffic, postings) = (self.failed(&in_hand), Vec::from_iter(notice));
                let changes = Changes { finished: vec![(queue, in_hand.queued)], postings, traffic };
                self.shared.commit(changes, |_| Ok(())).map(drop)
            }
        }
    }

    /// Moves a message to where the operator finds it.
    fn keep(&self, in_hand: InHand, cause: &str, stops_program: bool) -> Result<()> {
        let program = Resource::Program(in_hand.transaction.program);
        let cure = match stops_program {
            true => format!("{program} IS STOPPED; SEE /START PROGRAM AND /DEQUEUE SUSPEND"),
            false => "THE MESSAGE IS KEPT; SEE /DEQUEUE SUSPEND".to_owned(),
        };
        let (text, notice) = failure(&in_hand, &format!("{cause}. {cure}"));
        let traffic = self.failed(&in_hand);
        let InHand { transaction, queued, .. } = in_hand;
        let mut envelope = Envelope::clone(&queued.envelope);
        (envelope.message.origin.waits, envelope.message.origin.confirms) = (false, false);
        let kept = Queued { is_stored: true, losses: 0, envelope: Arc::new(envelope), ..queued };
        let turn = self.shared.commanding.lock();
        let mut state = self.shared.lock();
        state.settings.change(program, |condition| condition.is_halted |= stops_program);
        let (notice, settings) = (notice.and_then(|notice| state.address(notice)), state.settings.clone());
        drop(state);
        let postings =
            notice.into_iter().chain([Posting { queue: QueueName::Kept(transaction.code), queued: kept }]);
        let changes = Changes {
            finished: vec![(QueueName::Transaction(transaction.code), queued)],
            postings: postings.collect(),
            traffic,
        };
        let durable =
            self.shared.commit(changes, |unit| self.shared.journal.put(unit, Key::Settings, &settings))?;
        drop(turn);
        self.shared.notify(&text);
        durable.wait()
    }

    /// Commits without waiting: the output leaves when the commit is durable, and the program goes on meanwhile.
    pub(super) fn sync_point(&mut self, program: &mut Program) -> Result<Durable> {
        let shared = Arc::clone(&self.shared);
        self.check_doom(shared.lock(), program)?;
        if self.in_hand.is_none() && self.output.is_empty() && !program.has_changes() {
            program.rollback();
            return Ok(Durable::ready());
        }
        let mut state = shared.lock();
        let mut envelopes = std::mem::take(&mut self.output).into_envelopes(self.input(), &state);
        if !self.confirm(&mut state, &mut envelopes) {
            self.check_doom(state, program)?;
            let abend = Error::Abend {
                code: ABEND_NOT_CONFIRMED,
                cause: "the client did not confirm the reply".to_owned(),
            };
            self.abandon(program, Backout::Discard(abend.to_string()));
            return Err(abend);
        }
        let traffic = self.committed(program, envelopes.len());
        let postings = envelopes.into_iter().filter_map(|envelope| state.address(envelope)).collect();
        drop(state);
        let finished =
            self.in_hand.iter().map(|own| (QueueName::Transaction(own.transaction.code), own.queued.clone()));
        let changes = Changes { finished: finished.collect(), postings, traffic };
        let recorded = shared.record(program.unit(), &changes).and_then(|()| Ok(program.start_commit()?));
        let commit = recorded.inspect_err(|_| self.abandon(program, Backout::Retry))?;
        let durable = shared.apply(commit, changes);
        if let Some(region) = shared.lock().regions.get_mut(&self.id) {
            region.processed += u64::from(self.in_hand.take().is_some());
            region.deadline = None;
        }
        Ok(durable)
    }

    /// If the sender must confirm, sends it the reply now and waits. A commit notice takes the reply's place.
    fn confirm(&self, state: &mut MutexGuard<State>, envelopes: &mut [Envelope]) -> bool {
        let confirmed = |envelope: &&mut Envelope| {
            envelope.message.origin.confirms && envelope.message.purpose == Purpose::Reply
        };
        let mut replies: Vec<&mut Envelope> = envelopes.iter_mut().filter(confirmed).collect();
        let Some(reply) = replies.pop() else { return true };
        let Party::Client { id, .. } = reply.to.party else { return true };
        let mut unconfirmed = reply.clone();
        unconfirmed.message.purpose = Purpose::Unconfirmed;
        (reply.message.purpose, reply.message.segments) = (Purpose::Committed, Vec::new());
        // A verdict may be left from a reply whose program had gone by then.
        state.clients.entry(id).and_modify(|client| client.verdict = None);
        // The listener times the client. A slow one must not get the program stopped for everyone.
        state.regions.entry(self.id).and_modify(|region| region.deadline = Some(Instant::now() + NO_HURRY));
        if let Some(posting) = state.address(unconfirmed) {
            state.publish(posting);
        }
        loop {
            match state.clients.get_mut(&id).map(|client| client.verdict.take()) {
                Some(None) if !self.cancel.load(Ordering::Relaxed) => {
                    self.shared.changed.wait_for(self.id, state, Duration::from_millis(200));
                }
                verdict => return verdict == Some(Some(true)),
            }
        }
    }

    /// Fails, with the work backed out, if the program has run out of time or been cancelled.
    pub(super) fn check_doom(&mut self, state: MutexGuard<State>, program: &mut Program) -> Result<()> {
        let Some((code, cause)) = state.regions.get(&self.id).and_then(|region| region.doom.clone()) else {
            return Ok(());
        };
        drop(state);
        self.abandon(program, Backout::Lost);
        Err(Error::Abend { code, cause })
    }
}

/// What the sender is told, as text and as a message.
fn failure(in_hand: &InHand, cause: &str) -> (String, Option<Envelope>) {
    let text = format!("DFS555I TRAN {} FAILED AND WAS BACKED OUT: {cause}", in_hand.transaction.code);
    let notice = in_hand.queued.envelope.message.origin.answer(Purpose::Failure, &text);
    (text, notice)
}
