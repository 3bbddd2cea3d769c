//! What the control region does by the clock: it follows new definitions, queues the messages that other units
//! of work have committed, and logs the traffic that no commit carried.

use super::{Changes, Shared};
use crate::durability::Durable;
use crate::error::Result;
use crate::journal::{self, Key};
use crate::message::{Envelope, Party};
use crate::settings::Resource;
use crate::state::{QueueName, State};
use crate::traffic::TRAFFIC_LABEL;

/// The most submitted messages that one commit queues, and the bytes at which it takes no more.
const MAX_COLLECTED: usize = 10_000;
const MAX_COLLECTED_BYTES: usize = 4 << 20;
/// The most passages in one log record.
const MAX_LOGGED: usize = 10_000;

impl Shared {
    pub(super) fn keep_up(&self) -> Result<[Durable; 2]> {
        self.log_traffic()?;
        Ok([self.follow_definition()?, self.collect_submitted()?])
    }

    pub(crate) fn log_traffic(&self) -> Result<()> {
        // The lock is held throughout, so that whoever comes second finds the records in the log.
        let _turn = self.logging.lock();
        let unlogged = std::mem::take(&mut self.meter.lock().unlogged);
        for passages in unlogged.chunks(MAX_LOGGED) {
            self.system.store().log(TRAFFIC_LABEL, &journal::encode(&passages)?)?;
        }
        Ok(())
    }

    fn follow_definition(&self) -> Result<Durable> {
        let _turn = self.commanding.lock();
        let mut state = self.lock();
        if !std::mem::take(&mut state.is_redefined) {
            return Ok(Durable::ready());
        }
        let before = state.settings.clone();
        let gone = state.forget_undefined();
        let settings = Some(state.settings.clone()).filter(|settings| *settings != before);
        let changes = state.reroute();
        drop(state);
        self.commit(changes, |unit| {
            gone.into_iter().try_for_each(|key| self.journal.delete(unit, key))?;
            settings.map_or(Ok(()), |settings| self.journal.put(unit, Key::Settings, &settings))
        })
    }

    /// They wait where they are while their queue is full.
    fn collect_submitted(&self) -> Result<Durable> {
        // The newest commit, durable or not, since it must show that the last collection has been made.
        let mut reader = self.system.store().begin();
        reader.refresh_latest();
        let (mut changes, mut taken, mut bytes) = (Changes::default(), Vec::new(), 0);
        self.journal.submitted(reader.view(), |id, terminal, envelope| {
            let mut state = self.lock();
            if state.queue_of(envelope.to).is_some_and(|queue| !state.queues.has_room_for_input(queue)) {
                return false;
            }
            bytes += envelope.message.size();
            taken.push(id);
            changes.traffic.extend(envelope.entered(terminal));
            let to = state.or_master(envelope.to);
            changes.postings.extend(state.address(Envelope { to, ..envelope }));
            taken.len() < MAX_COLLECTED && bytes < MAX_COLLECTED_BYTES && state.queues.has_room_for(bytes)
        })?;
        if taken.is_empty() {
            return Ok(Durable::ready());
        }
        self.commit(changes, |unit| {
            taken.into_iter().try_for_each(|id| self.journal.delete(unit, Key::Submitted(id)))
        })
    }
}

impl State {
    /// Takes the messages whose transaction or terminal is now in another system, and addresses them anew. Those
    /// of a terminal that is gone go to the master terminal; those of a transaction that is gone wait for it.
    pub(crate) fn reroute(&mut self) -> Changes {
        let parties = self.queues.iter().filter_map(|(queue, _)| match queue {
            QueueName::Transaction(code) => Some((queue, Party::Transaction(code))),
            QueueName::Terminal(name) => Some((queue, Party::Terminal(name))),
            _ => None,
        });
        let moved: Vec<_> =
            parties.filter(|(queue, party)| self.queue_of((*party).into()) != Some(*queue)).collect();
        let mut changes = Changes::default();
        for (queue, party) in moved {
            let to = self.or_master(party.into());
            for queued in self.queues.take_all(queue) {
                changes
                    .postings
                    .extend(self.address(Envelope { to, message: queued.envelope.message.clone() }));
                changes.finished.push((queue, queued));
            }
        }
        changes
    }

    /// Drops what commands have said of resources that are no longer defined, and gives the keys to delete.
    fn forget_undefined(&mut self) -> Vec<Key> {
        let catalog = self.catalog.clone();
        let defined = catalog.system();
        let is_terminal = |name| defined.terminals.contains_key(&name) || self.is_dynamic(name);
        let dialogs: Vec<_> = self.dialogs.keys().copied().filter(|name| !is_terminal(*name)).collect();
        let links: Vec<_> =
            self.sent.keys().copied().filter(|name| !defined.links.contains_key(name)).collect();
        let mut settings = self.settings.clone();
        settings.conditions.retain(|resource, _| match resource {
            Resource::Transaction(code) => defined.transactions.contains_key(code),
            Resource::Program(name) => defined.programs.contains_key(name),
            Resource::Database(name) => catalog.dbd(*name).is_some(),
            Resource::Terminal(name) => is_terminal(*name),
            Resource::Node(name) => defined.nodes.contains_key(name),
            Resource::Path(name) => defined.paths.contains_key(name),
            Resource::Link(name) => defined.links.contains_key(name),
            Resource::Class(_) => true,
        });
        settings.scheduling.retain(|code, _| defined.transactions.contains_key(code));
        settings.systems.retain(|code, _| defined.transactions.contains_key(code));
        settings
            .nodes
            .retain(|name, node| defined.terminals.contains_key(name) && defined.nodes.contains_key(node));
        settings
            .links
            .retain(|path, link| defined.paths.contains_key(path) && defined.links.contains_key(link));
        settings.paths.retain(|_, path| defined.paths.contains_key(path));
        self.settings = settings;
        self.dialogs.retain(|name, _| !dialogs.contains(name));
        self.sent.retain(|name, _| !links.contains(name));
        dialogs.into_iter().map(Key::Dialog).chain(links.into_iter().map(Key::Sent)).collect()
    }
}
