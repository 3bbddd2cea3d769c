//! The control region: the queues of an open system, and the commits that change them.

mod upkeep;

use std::sync::atomic::Ordering;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use espalier_definitions::Name;
use espalier_engine::System;
use espalier_storage::{Commit, Unit};
use parking_lot::{Mutex, MutexGuard};

use crate::bells::Bells;
use crate::durability::Durable;
use crate::error::Result;
use crate::journal::{Journal, Key, Record};
use crate::message::{Address, Envelope, MAX_SEGMENT_TEXT, Message, Origin, Party, Purpose, Segment};
use crate::state::{Posting, QueueName, Queued, Shutdown, State};
use crate::traffic::{Passage, Summary};

/// The most memory in all queues together, unless [`Options`] says otherwise.
pub const DEFAULT_QUEUE_BYTES: usize = 256 << 20;
/// How often time limits and new definitions are noticed.
const TICK: Duration = Duration::from_millis(100);
/// The master terminal's queue keeps this many notices for an operator who is away. The log has them all.
const MAX_NOTICES: usize = 1_000;
/// IMS's abend code for a program that ran out of time.
const ABEND_TIME_LIMIT: u16 = 240;

/// Someone who has signed on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct User {
    pub name: String,
    /// The PSBs whose transactions the user may enter. `None` for an administrator, who may do everything.
    pub psbs: Option<Vec<Name>>,
}

/// The system's accounts.
pub trait Accounts: Send + Sync {
    /// Whether there is any. If so, every client must sign on.
    fn exist(&self) -> bool;

    /// The user, if this is their password.
    fn verify(&self, user: &str, password: &str) -> Option<User>;
}

/// The user's routines that EDIT= names.
pub trait EditRoutines: Send + Sync {
    /// Edits one segment that comes from or goes to `terminal`. An error refuses input; output is sent unedited.
    fn edit(&self, routine: Name, terminal: Name, segment: &mut Segment) -> std::result::Result<(), String>;
}

/// What the control region needs from the server around it.
#[derive(Clone, Default)]
pub struct Options {
    pub accounts: Option<Arc<dyn Accounts>>,
    pub edit_routines: Option<Arc<dyn EditRoutines>>,
    /// Called when a /CHECKPOINT command has brought the work to an end.
    pub on_shutdown: Option<Arc<dyn Fn() + Send + Sync>>,
    /// The most memory in all queues together, if not [`DEFAULT_QUEUE_BYTES`].
    pub queue_bytes: Option<usize>,
}

/// The transaction manager of an open system. There is one for each; clones share it.
#[derive(Clone)]
pub struct ControlRegion(pub(crate) Arc<Shared>);

pub(crate) struct Shared {
    pub(crate) system: System,
    pub(crate) options: Options,
    pub(crate) journal: Journal,
    state: Mutex<State>,
    /// Regions wait on this for work, and for a client's acknowledgement.
    pub(crate) changed: Bells,
    /// Commands take turns, so that their changes are stored in the order in which they were made.
    pub(crate) commanding: Mutex<()>,
    pub(crate) meter: Mutex<Meter>,
    logging: Mutex<()>,
    commits: Sender<Committing>,
}

/// The traffic of this run.
#[derive(Default)]
pub(crate) struct Meter {
    pub(crate) summary: Summary,
    /// What no commit has taken to the log.
    unlogged: Vec<Passage>,
}

/// A commit that has its place in the log, and the output that waits for it.
struct Committing {
    commit: Commit,
    output: Vec<Posting>,
    durable: Durable,
}

/// What one commit does to the queues.
#[derive(Default)]
pub(crate) struct Changes {
    pub(crate) finished: Vec<(QueueName, Queued)>,
    pub(crate) postings: Vec<Posting>,
    pub(crate) traffic: Vec<Passage>,
}

impl ControlRegion {
    /// Reads the queues as the last run left them.
    pub fn start(system: System, options: Options) -> Result<ControlRegion> {
        let journal = Journal::open(system.store())?;
        let state =
            Mutex::new(restore(&system, journal, options.queue_bytes.unwrap_or(DEFAULT_QUEUE_BYTES))?);
        let (commits, committing) = mpsc::channel();
        let (changed, commanding, meter, logging) = Default::default();
        let shared = Arc::new(Shared {
            system,
            options,
            journal,
            state,
            changed,
            commanding,
            meter,
            logging,
            commits,
        });
        let (weak, caught_up) = (Arc::downgrade(&shared), shared.keep_up());
        std::thread::spawn(move || attend(&weak, &committing));
        // An image copy can be read, but not changed.
        if let Err(error) = caught_up.and_then(|commits| commits.into_iter().try_for_each(Durable::wait)) {
            tracing::warn!("cannot bring the message queues up to date: {error}");
        }
        Ok(ControlRegion(shared))
    }

    /// The system whose queues these are.
    pub fn system(&self) -> &System {
        &self.0.system
    }

    /// Refuses further input and scheduling. Each region ends after the message that it has in hand.
    pub fn freeze(&self) {
        let mut state = self.0.lock();
        state.shutdown = Some(Shutdown::Frozen);
        self.0.wake(&mut state);
    }

    /// Logs the last of the traffic. Call it before the store is closed.
    pub fn close(&self) {
        if let Err(error) = self.0.log_traffic() {
            tracing::warn!("cannot log the last messages' traffic: {error}");
        }
    }

    /// Tells the master terminal and the log.
    pub fn notify(&self, text: &str) {
        self.0.notify(text);
    }
}

fn restore(system: &System, journal: Journal, queue_bytes: usize) -> Result<State> {
    let (mut state, mut messages) = (State::new(system.catalog(), queue_bytes), Vec::new());
    journal.read(system.store(), |record| match record {
        Record::Queued(id, envelope) => messages.push((id, false, envelope)),
        Record::Kept(id, envelope) => messages.push((id, true, envelope)),
        Record::Dialog(terminal, dialog) => drop(state.dialogs.insert(terminal, dialog)),
        Record::Received(link, identifiers) => drop(state.received.insert(link, identifiers)),
        Record::Sent(link, identifiers) => drop(state.sent.insert(link, identifiers)),
        Record::Settings(settings) => state.settings = settings,
        Record::Submitted(id, ..) => state.note_id(id),
        Record::Traffic(_) => {}
    })?;
    for (id, is_kept, envelope) in messages {
        state.note_id(id);
        // Each goes back to the queue that it was on. `State::reroute` then deals with what has moved.
        let queue = match envelope.to {
            Address { party: Party::Transaction(code), .. } if is_kept => QueueName::Kept(code),
            Address { system: None, party: Party::Transaction(code) } => QueueName::Transaction(code),
            Address { system: None, party: Party::Terminal(name) } => QueueName::Terminal(name),
            _ => state.queue_of(envelope.to).unwrap_or(QueueName::Terminal(state.definition().master)),
        };
        state.publish(Posting {
            queue,
            queued: Queued { id, is_stored: true, losses: 0, envelope: Arc::new(envelope) },
        });
    }
    Ok(state)
}

/// Releases output as its commits become durable, and keeps the time.
fn attend(weak: &Weak<Shared>, committing: &Receiver<Committing>) {
    let mut last_tick = Instant::now();
    loop {
        match committing.recv_timeout(TICK) {
            Ok(Committing { commit, output, durable }) => {
                let outcome = commit.wait();
                match (&outcome, weak.upgrade()) {
                    (Err(error), _) => tracing::error!("a message's commit failed: {error}"),
                    (Ok(()), Some(shared)) if !output.is_empty() => {
                        let mut state = shared.lock();
                        output.into_iter().for_each(|posting| state.publish(posting));
                    }
                    (Ok(()), _) => {}
                }
                durable.settle(outcome);
            }
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return,
        }
        if last_tick.elapsed() >= TICK {
            last_tick = Instant::now();
            weak.upgrade().inspect(|shared| shared.tick());
        }
    }
}

impl Shared {
    /// The state, with the newest definitions.
    pub(crate) fn lock(&self) -> MutexGuard<'_, State> {
        let mut state = self.state.lock();
        let catalog = self.system.catalog();
        if !Arc::ptr_eq(&catalog, &state.catalog) {
            state.redefine(catalog);
            self.wake(&mut state);
        }
        state
    }

    /// Makes everyone who waits look again.
    pub(crate) fn wake(&self, state: &mut State) {
        state.queues.wake_all();
        self.changed.notify_all();
    }

    fn tick(&self) {
        if let Err(error) = self.keep_up() {
            tracing::debug!("cannot bring the message queues up to date: {error}");
        }
        let (mut state, now) = (self.lock(), Instant::now());
        let overdue = state.regions.iter().filter(|(_, region)| region.deadline.is_some_and(|end| end < now));
        let overdue: Vec<u32> = overdue.map(|(id, _)| *id).collect();
        let has_ended = state.shutdown.is_some_and(|phase| phase < Shutdown::Frozen) && state.is_drained();
        if has_ended {
            state.shutdown = Some(Shutdown::Frozen);
            self.wake(&mut state);
        }
        drop(state);
        overdue
            .into_iter()
            .for_each(|region| self.doom(region, ABEND_TIME_LIMIT, "it ran past its time limit"));
        self.options.on_shutdown.iter().filter(|_| has_ended).for_each(|end| end());
    }

    /// Makes a region's program abend, whatever it is doing.
    pub(crate) fn doom(&self, region: u32, code: u16, cause: &str) {
        let interrupt =
            self.lock().regions.get_mut(&region).filter(|region| region.doom.is_none()).map(|region| {
                region.doom = Some((code, cause.to_owned()));
                region.cancel.store(true, Ordering::Relaxed);
                Arc::clone(&region.interrupt)
            });
        self.changed.notify_all();
        interrupt.inspect(|interrupt| interrupt());
    }

    /// Adds the changes to a unit of work, before it commits.
    pub(crate) fn record(&self, unit: &mut Unit, changes: &Changes) -> Result<()> {
        let key = |queue: QueueName, id| {
            if let QueueName::Kept(_) = queue { Key::Kept(id) } else { Key::Queued(id) }
        };
        for (queue, queued) in changes.finished.iter().filter(|(_, queued)| queued.is_stored) {
            self.journal.delete(unit, key(*queue, queued.id))?;
        }
        for Posting { queue, queued } in changes.postings.iter().filter(|posting| posting.queued.is_stored) {
            self.journal.put(unit, key(*queue, queued.id), &*queued.envelope)?;
        }
        match &changes.traffic[..] {
            [] => {}
            traffic if unit.has_changes() => self.journal.put(unit, Key::Traffic, &traffic)?,
            traffic => self.meter.lock().unlogged.extend_from_slice(traffic),
        }
        Ok(())
    }

    /// Counts traffic that commits nothing.
    pub(crate) fn count(&self, passage: Option<Passage>) {
        let mut meter = self.meter.lock();
        passage.iter().for_each(|passage| meter.summary.add(passage));
        meter.unlogged.extend(passage);
    }

    /// Makes the changes in memory, once their commit has its place in the log.
    ///
    /// A program may have its input at once, since its own commit comes later in the log. Whatever leaves the
    /// system waits until the commit is durable.
    pub(crate) fn apply(&self, commit: Commit, changes: Changes) -> Durable {
        changes.traffic.iter().for_each(|passage| self.meter.lock().summary.add(passage));
        let is_inward =
            |posting: &Posting| matches!(posting.queue, QueueName::Transaction(_) | QueueName::Kept(_));
        let (input, output): (Vec<_>, Vec<_>) = changes.postings.into_iter().partition(is_inward);
        let (mut state, durable) = (self.lock(), Durable::default());
        changes.finished.iter().for_each(|(queue, queued)| state.queues.finish(*queue, queued));
        if !input.is_empty() {
            input.into_iter().for_each(|posting| state.publish(posting));
            self.changed.notify_takers(&state);
        }
        if self.commits.send(Committing { commit, output, durable: durable.clone() }).is_err() {
            durable.settle(Err(espalier_storage::Error::Closed));
        }
        durable
    }

    /// Commits changes in a unit of their own, with whatever else `also` writes. If that fails, the messages
    /// that were to be finished are back on their queues.
    pub(crate) fn commit(
        &self,
        changes: Changes,
        also: impl FnOnce(&mut Unit) -> Result<()>,
    ) -> Result<Durable> {
        let mut unit = self.system.store().begin();
        match also(&mut unit)
            .and_then(|()| self.record(&mut unit, &changes))
            .and_then(|()| Ok(unit.start_commit()?))
        {
            Ok(commit) => Ok(self.apply(commit, changes)),
            Err(error) => {
                let mut state = self.lock();
                changes.finished.into_iter().for_each(|(queue, queued)| state.queues.put_back(queue, queued));
                Err(error)
            }
        }
    }

    /// Runs one of the user's edit routines.
    pub(crate) fn edit(
        &self,
        routine: Name,
        terminal: Name,
        segment: &mut Segment,
    ) -> std::result::Result<(), String> {
        let routines = self.options.edit_routines.as_ref().ok_or("no edit routines are installed")?;
        routines.edit(routine, terminal, segment)?;
        segment.text.truncate(MAX_SEGMENT_TEXT);
        Ok(())
    }

    /// Sends messages in a commit of their own.
    pub(crate) fn send(&self, envelopes: impl IntoIterator<Item = Envelope>) -> Result<Durable> {
        let mut state = self.lock();
        let postings = envelopes.into_iter().filter_map(|envelope| state.address(envelope)).collect();
        drop(state);
        self.commit(Changes { postings, ..Changes::default() }, |_| Ok(()))
    }

    pub(crate) fn notify(&self, text: &str) {
        tracing::warn!("{text}");
        let (master, waiting) = {
            let state = self.lock();
            (state.definition().master, state.queues.waiting(QueueName::Terminal(state.definition().master)))
        };
        let message = Message::new(Purpose::Unsolicited, vec![Segment::notice(text)], Origin::system(master));
        let notice =
            (waiting < MAX_NOTICES).then(|| Envelope { to: Party::Terminal(master).into(), message });
        let logged = self.system.store().log(master.as_str(), text.as_bytes()).map_err(Into::into);
        if let Err(error) = logged.and_then(|()| self.send(notice)) {
            tracing::error!("cannot tell the master terminal: {error}");
        }
    }
}
