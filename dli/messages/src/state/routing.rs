//! From an address to a queue.

use std::sync::Arc;

use espalier_definitions::Name;
use espalier_definitions::system::{LinkPath, Transaction};

use super::{QueueName, Queued, State};
use crate::message::{Address, Envelope, Party, Undelivered};

/// A message on its way to a queue.
pub(crate) struct Posting {
    pub(crate) queue: QueueName,
    pub(crate) queued: Queued,
}

impl State {
    /// The transaction or logical terminal of this name.
    pub(crate) fn party(&self, name: Name) -> Option<Party> {
        if self.definition().transactions.contains_key(&name) {
            return Some(Party::Transaction(name));
        }
        (self.definition().terminals.contains_key(&name) || self.is_dynamic(name))
            .then_some(Party::Terminal(name))
    }

    /// The other system that runs a transaction.
    pub(crate) fn system_of(&self, transaction: &Transaction) -> Option<u16> {
        self.settings.systems.get(&transaction.code).copied().unwrap_or(transaction.remote)
    }

    pub(crate) fn path_to(&self, system: u16) -> Option<&LinkPath> {
        let paths = &self.definition().paths;
        let assigned = self.settings.paths.get(&system).and_then(|name| paths.get(name));
        assigned.or_else(|| paths.values().find(|path| path.remote == system))
    }

    pub(crate) fn link_of(&self, path: &LinkPath) -> Name {
        self.settings.links.get(&path.name).copied().unwrap_or(path.link)
    }

    /// The queue of an address, or `None` if its client has gone and nobody stands in.
    pub(crate) fn queue_of(&self, address: Address) -> Option<QueueName> {
        let definition = self.definition();
        let is_local = |system: &u16| definition.paths.values().any(|path| path.local == *system);
        let defined = match address.party {
            Party::Transaction(code) => {
                definition.transactions.get(&code).and_then(|known| self.system_of(known))
            }
            Party::Terminal(name) => definition.terminals.get(&name).and_then(|known| known.remote),
            Party::Pipe(_) | Party::Client { .. } => None,
        };
        if let Some(system) = address.system.or(defined).filter(|system| !is_local(system)) {
            return Some(QueueName::System(system));
        }
        match address.party {
            Party::Transaction(code) => Some(QueueName::Transaction(code)),
            Party::Terminal(name) => {
                (self.party(name) == Some(address.party)).then_some(QueueName::Terminal(name))
            }
            Party::Pipe(name) => Some(QueueName::Pipe(name)),
            Party::Client { id, .. } if self.clients.contains_key(&id) => Some(QueueName::Client(id)),
            Party::Client { otherwise, .. } => self.queue_of(Party::Terminal(otherwise?).into()),
        }
    }

    /// The master terminal stands in for an address that has no queue.
    pub(crate) fn or_master(&self, address: Address) -> Address {
        if self.queue_of(address).is_some() {
            address
        } else {
            Party::Terminal(self.definition().master).into()
        }
    }

    /// Gives a message its queue and identifier. It is to be stored unless it ends with a client.
    pub(crate) fn address(&mut self, mut envelope: Envelope) -> Option<Posting> {
        let (mut queue, origin) = (self.queue_of(envelope.to)?, &envelope.message.origin);
        if matches!(queue, QueueName::Pipe(_)) && !self.expected.contains(&origin.input) {
            match origin.undelivered {
                Undelivered::Kept => {}
                Undelivered::Purged => return None,
                Undelivered::Rerouted(to) => {
                    (queue, envelope.to.party) = (QueueName::Pipe(to), Party::Pipe(to))
                }
            }
        }
        if let QueueName::System(system) = queue {
            // Replies must find their way back, and no program can wait for a client across a link.
            let (origin, local) = (&mut envelope.message.origin, self.path_to(system).map(|path| path.local));
            origin.reply = origin.reply.map(|reply| Address { system: reply.system.or(local), ..reply });
            origin.confirms = false;
            envelope.to.system = Some(system);
        }
        let is_stored = match queue {
            QueueName::Client(_) => matches!(envelope.to.party, Party::Client { otherwise: Some(_), .. }),
            QueueName::Terminal(name) => self.definition().terminals.contains_key(&name),
            _ => true,
        };
        Some(Posting {
            queue,
            queued: Queued { id: self.new_id(), is_stored, losses: 0, envelope: Arc::new(envelope) },
        })
    }

    /// Puts a message on its queue. If that has gone with its client in the meantime, a stored one goes to the
    /// terminal that stands in.
    pub(crate) fn publish(&mut self, Posting { mut queue, queued }: Posting) {
        if !queued.is_stored && self.queue_of(queued.envelope.to) != Some(queue) {
            return;
        }
        if let (QueueName::Client(id), Party::Client { otherwise: Some(name), .. }) =
            (queue, queued.envelope.to.party)
            && !self.clients.contains_key(&id)
        {
            queue = QueueName::Terminal(name);
        }
        self.queues.push(queue, queued);
        if let QueueName::Transaction(code) = queue {
            self.raise_priority_at_limit(code);
        }
    }
}
