//! One end of a link to another system.
//!
//! No message is lost or doubled, by one rule: the receiver stores the identifiers of each batch in the commit
//! that queues it, and the sender sends a batch only once it has durably dropped those that the receiver holds.
//! So after any failure, the ends swap [`LinkEnd::received`], each calls [`LinkEnd::delivered`], and they go on.
//!
//! The sender stores the identifiers too. Until it hears what became of those messages they are in doubt, and no
//! other link takes them, whatever /MSASSIGN has done.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::task::{Context, Poll};

use espalier_definitions::Name;
use espalier_definitions::system::Protected;
use serde::{Deserialize, Serialize};

use crate::control::{Changes, ControlRegion, Shared};
use crate::durability::Durable;
use crate::error::{Refusal, Result};
use crate::journal::Key;
use crate::message::{Envelope, Party, Purpose};
use crate::settings::Resource;
use crate::state::{QueueName, Queued, State};
use crate::traffic::{Passage, Volume};

/// A batch is full at either of these. One message more may follow the bytes.
const MAX_BATCH_MESSAGES: usize = 256;
const MAX_BATCH_BYTES: usize = 1 << 20;
/// A message that so many systems have passed on is going in circles.
const MAX_HOPS: u8 = 16;

/// A message as it crosses a link.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Parcel {
    id: u64,
    envelope: Envelope,
}

/// A connected link. Messages that it has not delivered go back to their queues when it is dropped.
pub struct LinkEnd {
    shared: Arc<Shared>,
    link: Name,
    listener: u64,
    in_flight: Vec<(QueueName, Queued)>,
}

impl ControlRegion {
    /// Whether the link that has this `PARTNER=` could be connected now.
    pub fn wants_link(&self, partner: Name) -> Result<()> {
        Ok(self.0.lock().free_link(partner).map(drop)?)
    }

    /// Connects the link that has this `PARTNER=`.
    pub fn connect_link(&self, partner: Name) -> Result<LinkEnd> {
        let mut state = self.0.lock();
        let link = state.free_link(partner)?;
        state.active_links.push(link);
        Ok(LinkEnd { shared: Arc::clone(&self.0), link, listener: state.new_id(), in_flight: Vec::new() })
    }
}

impl State {
    fn free_link(&self, partner: Name) -> std::result::Result<Name, Refusal> {
        match self.definition().links.values().find(|link| link.partner == partner).map(|link| link.name) {
            None => Err(Refusal::Command(format!("NO LINK HAS PARTNER={partner}"))),
            Some(link) if self.has_stopped(link) => Err(Refusal::Stopped(Resource::Link(link).to_string())),
            Some(link) if self.active_links.contains(&link) => {
                Err(Refusal::InUse(Resource::Link(link).to_string()))
            }
            Some(link) => Ok(link),
        }
    }

    fn has_stopped(&self, link: Name) -> bool {
        self.settings.holds(Resource::Link(link)) || !self.definition().links.contains_key(&link)
    }
}

impl Parcel {
    /// What the sending system knows it by.
    pub fn id(&self) -> u64 {
        self.id
    }
}

impl LinkEnd {
    /// The identifiers of the last batch that this end queued. Tell the other end only when they are durable.
    pub fn received(&self) -> Result<(Vec<u64>, Durable)> {
        let identifiers = self.shared.lock().received.get(&self.link).cloned().unwrap_or_default();
        let also = |unit: &mut _| self.shared.journal.put(unit, Key::Received(self.link), &identifiers);
        let durable = self.shared.commit(Changes::default(), also)?;
        Ok((identifiers, durable))
    }

    /// Drops the messages that the other end has queued. Any others that were sent are to be sent again.
    pub fn delivered(&mut self, identifiers: &[u64]) -> Result<()> {
        let shared = Arc::clone(&self.shared);
        let mut state = shared.lock();
        let Some(sent) = state.sent.get(&self.link) else { return Ok(()) };
        let mut arrived: BTreeSet<u64> = identifiers.iter().copied().filter(|id| sent.contains(id)).collect();
        let frees_any = arrived.len() < sent.len();
        let mut finished: Vec<_> =
            self.in_flight.extract_if(.., |(_, queued)| arrived.remove(&queued.id)).collect();
        self.put_back(&mut state);
        // Those of an earlier connection are back on their queues.
        let queues = state.queues.iter().map(|(name, _)| name);
        for queue in Vec::from_iter(queues.filter(|name| matches!(name, QueueName::System(_)))) {
            while !arrived.is_empty()
                && let Some(queued) = state.queues.take(queue, |queued| arrived.contains(&queued.id))
            {
                arrived.remove(&queued.id);
                finished.push((queue, queued));
            }
        }
        drop(state);
        let volume = Volume::of(finished.iter().map(|(_, queued)| &queued.envelope.message));
        let traffic =
            Vec::from_iter((volume.messages > 0).then_some(Passage::Sent { link: self.link, volume }));
        let changes = Changes { finished, traffic, ..Changes::default() };
        drop(shared.commit(changes, |unit| shared.journal.delete(unit, Key::Sent(self.link)))?);
        let mut state = shared.lock();
        state.sent.remove(&self.link);
        if frees_any {
            shared.wake(&mut state);
        }
        Ok(())
    }

    /// Waits for messages, which may be sent once the commit that comes with them is durable. `None` means that
    /// the link was stopped. This can be cancelled at any time. Call [`LinkEnd::delivered`] before each call.
    pub async fn next_batch(&mut self) -> Result<Option<(Vec<Parcel>, Durable)>> {
        let Some(parcels) = std::future::poll_fn(|context| self.poll_batch(context)).await else {
            return Ok(None);
        };
        let identifiers: Vec<u64> = parcels.iter().map(Parcel::id).collect();
        let also = |unit: &mut _| self.shared.journal.put(unit, Key::Sent(self.link), &identifiers);
        Ok(Some((parcels, self.shared.commit(Changes::default(), also)?)))
    }

    /// The link's own name.
    pub fn name(&self) -> Name {
        self.link
    }

    /// Whether /PSTOP LINK has been entered, or the link is no longer defined.
    pub fn is_stopped(&self) -> bool {
        self.shared.lock().has_stopped(self.link)
    }

    /// Queues a batch from the other end, all or nothing. A full queue or a shutdown refuses it, to be sent
    /// again later.
    pub fn accept(&mut self, parcels: Vec<Parcel>) -> Result<Durable> {
        let is_too_long = |parcel: &Parcel| parcel.envelope.message.is_too_long();
        if parcels.len() > MAX_BATCH_MESSAGES || parcels.iter().any(is_too_long) {
            return Err(Refusal::TooLong.into());
        }
        let identifiers: Vec<u64> = parcels.iter().map(Parcel::id).collect();
        let volume = Volume::of(parcels.iter().map(|parcel| &parcel.envelope.message));
        let (mut state, mut postings, mut refusals) = (self.shared.lock(), Vec::new(), Vec::new());
        if state.shutdown.is_some() {
            return Err(Refusal::ShuttingDown.into());
        }
        for Parcel { mut envelope, .. } in parcels {
            let admitted = self.admit(&state, &envelope);
            let goes_on =
                admitted.is_ok() && matches!(state.queue_of(envelope.to), Some(QueueName::System(_)));
            let origin = &mut envelope.message.origin;
            (origin.hops, origin.confirms) = (if goes_on { origin.hops + 1 } else { 0 }, false);
            let arrived = match admitted {
                Ok(()) => Some(envelope),
                Err(full @ Refusal::QueueFull(_)) => return Err(full.into()),
                Err(refusal) => {
                    refusals
                        .push(format!("DFS2175 A MESSAGE FROM LINK {} WAS REFUSED: {refusal}", self.link));
                    let is_input = envelope.message.purpose == Purpose::Unsolicited;
                    envelope
                        .message
                        .origin
                        .answer(Purpose::Failure, &refusal.to_string())
                        .filter(|_| is_input)
                }
            };
            postings.extend(arrived.and_then(|envelope| state.address(envelope)));
        }
        drop(state);
        let traffic = vec![Passage::Received { link: self.link, volume }];
        let also = |unit: &mut _| self.shared.journal.put(unit, Key::Received(self.link), &identifiers);
        let durable = self.shared.commit(Changes { postings, traffic, ..Changes::default() }, also)?;
        self.shared.lock().received.insert(self.link, identifiers);
        refusals.iter().for_each(|refusal| self.shared.notify(refusal));
        Ok(durable)
    }

    /// For terminal security, the link path back to the sender stands for its terminal.
    fn admit(&self, state: &State, envelope: &Envelope) -> std::result::Result<(), Refusal> {
        let (queue, origin) = (state.queue_of(envelope.to), &envelope.message.origin);
        match (queue, envelope.to.party) {
            (Some(QueueName::System(system)), _) if origin.hops >= MAX_HOPS => Err(Refusal::Unroutable {
                system,
                cause: format!("THE MESSAGE WAS PASSED ON {MAX_HOPS} TIMES"),
            }),
            (Some(QueueName::System(system)), _)
                if state.path_to(system).is_none_or(|path| state.link_of(path) == self.link) =>
            {
                Err(Refusal::Unroutable { system, cause: "NO OTHER LINK LEADS THERE".to_owned() })
            }
            (Some(QueueName::Transaction(code)), _) if state.party(code).is_none() => {
                Err(Refusal::UnknownDestination(code.to_string()))
            }
            (Some(queue @ QueueName::Transaction(code)), _) => {
                let back = origin.reply.and_then(|reply| state.path_to(reply.system?));
                state
                    .check_terminal(Protected::Transaction(code), back.map_or(self.link, |path| path.name))?;
                if state.queues.has_room_for_input(queue) { Ok(()) } else { Err(Refusal::QueueFull(code)) }
            }
            (None, Party::Terminal(name)) if envelope.message.purpose == Purpose::Unsolicited => {
                Err(Refusal::UnknownDestination(name.to_string()))
            }
            (Some(queue), _) if !state.queues.has_room_for_output(queue) => {
                Err(Refusal::QueueFull(self.link))
            }
            _ => Ok(()),
        }
    }

    fn poll_batch(&mut self, context: &mut Context) -> Poll<Option<Vec<Parcel>>> {
        let shared = Arc::clone(&self.shared);
        let mut state = shared.lock();
        if state.has_stopped(self.link) {
            return Poll::Ready(None);
        }
        self.put_back(&mut state);
        let systems = state.definition().paths.values().map(|path| path.remote);
        let systems: BTreeSet<u16> = systems.chain(state.settings.paths.keys().copied()).collect();
        let is_ours = |system: &u16| {
            state.path_to(*system).is_some_and(|path| {
                state.link_of(path) == self.link && !state.settings.holds(Resource::Path(path.name))
            })
        };
        let queues: Vec<QueueName> = systems.into_iter().filter(is_ours).map(QueueName::System).collect();
        let elsewhere = state.sent.iter().filter(|(link, _)| **link != self.link);
        let in_doubt: Vec<u64> = elsewhere.flat_map(|(_, identifiers)| identifiers).copied().collect();
        let mut bytes = 0;
        for queue in &queues {
            while self.in_flight.len() < MAX_BATCH_MESSAGES
                && bytes < MAX_BATCH_BYTES
                && let Some(queued) = state.queues.take(*queue, |queued| !in_doubt.contains(&queued.id))
            {
                bytes += queued.envelope.message.size();
                self.in_flight.push((*queue, queued));
            }
        }
        if self.in_flight.is_empty() {
            // No message has system 0, but a command wakes every listener.
            let queues = queues.into_iter().chain([QueueName::System(0)]);
            queues.for_each(|queue| state.queues.listen(queue, self.listener, context.waker()));
            return Poll::Pending;
        }
        state.sent.insert(self.link, self.in_flight.iter().map(|(_, queued)| queued.id).collect());
        let parcel =
            |(_, queued): &(_, Queued)| Parcel { id: queued.id, envelope: Envelope::clone(&queued.envelope) };
        Poll::Ready(Some(self.in_flight.iter().map(parcel).collect()))
    }

    fn put_back(&mut self, state: &mut State) {
        self.in_flight.drain(..).for_each(|(queue, queued)| state.queues.put_back(queue, queued));
    }
}

impl Drop for LinkEnd {
    fn drop(&mut self) {
        let shared = Arc::clone(&self.shared);
        let mut state = shared.lock();
        self.put_back(&mut state);
        state.queues.forget_listener(self.listener);
        state.active_links.retain(|link| *link != self.link);
    }
}
