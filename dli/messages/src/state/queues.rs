//! The queues. Every message is in memory, and each that must survive a restart is in the journal too.

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::sync::Arc;
use std::task::Waker;

use espalier_definitions::Name;

use crate::message::Envelope;

/// The most messages on one queue.
const MAX_QUEUE_LENGTH: usize = 100_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum QueueName {
    Transaction(Name),
    /// Messages of a transaction whose program failed on them.
    Kept(Name),
    Terminal(Name),
    Pipe(Name),
    /// Messages for another system.
    System(u16),
    Client(u64),
}

#[derive(Clone, Debug)]
pub(crate) struct Queued {
    pub(crate) id: u64,
    /// Whether it is in the journal.
    pub(crate) is_stored: bool,
    /// How many regions have died with it in hand.
    pub(crate) losses: u8,
    pub(crate) envelope: Arc<Envelope>,
}

#[derive(Default)]
pub(crate) struct Queue {
    pub(crate) waiting: VecDeque<Queued>,
    /// How many are taken, and neither finished nor put back.
    pub(crate) in_hand: usize,
    pub(crate) enqueued: u64,
    pub(crate) dequeued: u64,
    /// Its priority, if that is not the normal one: from reaching the limit count or a command, until it is empty.
    pub(crate) raised_to: Option<u8>,
}

#[derive(Default)]
pub(crate) struct Queues {
    queues: HashMap<QueueName, Queue>,
    /// The transactions for which a message waits.
    ready: BTreeSet<Name>,
    /// Who to wake for each queue, by client or link.
    listeners: HashMap<QueueName, HashMap<u64, Waker>>,
    bytes: usize,
    /// The most memory in all queues together.
    max_bytes: usize,
}

impl Queues {
    pub(crate) fn new(max_bytes: usize) -> Queues {
        Queues { max_bytes, ..Queues::default() }
    }

    pub(crate) fn get(&self, name: QueueName) -> Option<&Queue> {
        self.queues.get(&name)
    }

    pub(crate) fn get_mut(&mut self, name: QueueName) -> &mut Queue {
        self.queues.entry(name).or_default()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (QueueName, &Queue)> {
        self.queues.iter().map(|(name, queue)| (*name, queue))
    }

    pub(crate) fn ready(&self) -> impl Iterator<Item = Name> {
        self.ready.iter().copied()
    }

    pub(crate) fn waiting(&self, name: QueueName) -> usize {
        self.get(name).map_or(0, |queue| queue.waiting.len())
    }

    /// Whether input of this size fits. A quarter is kept for output, so that programs can still reply and drain
    /// the queues.
    pub(crate) fn has_room_for(&self, bytes: usize) -> bool {
        self.bytes.saturating_add(bytes) < self.max_bytes - self.max_bytes / 4
    }

    pub(crate) fn has_room_for_input(&self, name: QueueName) -> bool {
        self.waiting(name) < MAX_QUEUE_LENGTH && self.has_room_for(0)
    }

    pub(crate) fn has_room_for_output(&self, name: QueueName) -> bool {
        self.waiting(name) < 2 * MAX_QUEUE_LENGTH && self.bytes < self.max_bytes
    }

    pub(crate) fn push(&mut self, name: QueueName, queued: Queued) {
        self.bytes += queued.envelope.message.size();
        let queue = self.get_mut(name);
        queue.enqueued += 1;
        queue.waiting.push_back(queued);
        self.announce(name);
    }

    /// Takes the oldest message that is `wanted`. It must then be finished or put back.
    pub(crate) fn take(&mut self, name: QueueName, wanted: impl Fn(&Queued) -> bool) -> Option<Queued> {
        let queue = self.queues.get_mut(&name)?;
        let queued = queue.waiting.remove(queue.waiting.iter().position(wanted)?)?;
        queue.in_hand += 1;
        if let (QueueName::Transaction(code), true) = (name, queue.waiting.is_empty()) {
            queue.raised_to = None;
            self.ready.remove(&code);
        }
        Some(queued)
    }

    /// Takes every message that waits.
    pub(crate) fn take_all(&mut self, name: QueueName) -> Vec<Queued> {
        std::iter::from_fn(|| self.take(name, |_| true)).collect()
    }

    pub(crate) fn put_back(&mut self, name: QueueName, queued: Queued) {
        let queue = self.get_mut(name);
        queue.in_hand -= 1;
        queue.waiting.insert(queue.waiting.iter().take_while(|older| older.id < queued.id).count(), queued);
        self.announce(name);
    }

    pub(crate) fn finish(&mut self, name: QueueName, queued: &Queued) {
        self.bytes -= queued.envelope.message.size();
        let queue = self.get_mut(name);
        queue.in_hand -= 1;
        queue.dequeued += 1;
        // Clients come and go without limit, so their queues leave no trace.
        if matches!(name, QueueName::Client(_) | QueueName::Pipe(_))
            && queue.in_hand == 0
            && queue.waiting.is_empty()
        {
            self.queues.remove(&name);
        }
    }

    /// Drops a queue whose messages are not stored. One of them that is in hand keeps it until it is finished.
    pub(crate) fn discard(&mut self, name: QueueName) {
        for queued in self.take_all(name) {
            self.finish(name, &queued);
        }
        if self.get(name).is_some_and(|queue| queue.in_hand == 0) {
            self.queues.remove(&name);
        }
    }

    /// Wakes `listener` once, when the queue next gets a message.
    pub(crate) fn listen(&mut self, name: QueueName, listener: u64, waker: &Waker) {
        self.listeners.entry(name).or_default().insert(listener, waker.clone());
    }

    pub(crate) fn forget_listener(&mut self, listener: u64) {
        self.listeners.retain(|_, wakers| {
            wakers.remove(&listener);
            !wakers.is_empty()
        });
    }

    pub(crate) fn wake_all(&mut self) {
        self.listeners.drain().flat_map(|(_, wakers)| wakers.into_values()).for_each(Waker::wake);
    }

    fn announce(&mut self, name: QueueName) {
        if let QueueName::Transaction(code) = name {
            self.ready.insert(code);
        }
        self.listeners.remove(&name).into_iter().flat_map(HashMap::into_values).for_each(Waker::wake);
    }
}
