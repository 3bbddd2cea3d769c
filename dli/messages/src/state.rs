//! Everything that the control region keeps in memory, under one lock.

mod queues;
mod routing;
mod scheduler;

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use espalier_definitions::system::{Scheduling, SystemDefinition, Transaction};
use espalier_definitions::{Catalog, Name};

pub(crate) use queues::{QueueName, Queued, Queues};
pub(crate) use routing::Posting;

use crate::settings::{Dialog, Resource, Settings};

pub(crate) struct State {
    pub(crate) catalog: Arc<Catalog>,
    pub(crate) settings: Settings,
    pub(crate) queues: Queues,
    pub(crate) regions: BTreeMap<u32, RegionState>,
    pub(crate) clients: HashMap<u64, ClientState>,
    /// The inputs whose senders still wait, among those whose replies are otherwise purged or rerouted.
    pub(crate) expected: HashSet<u64>,
    /// By logical terminal.
    pub(crate) dialogs: HashMap<Name, Dialog>,
    /// For each link, the identifiers of the last messages that came over it.
    pub(crate) received: HashMap<Name, Vec<u64>>,
    /// For each link, the messages that may have arrived without this end hearing of it.
    pub(crate) sent: HashMap<Name, Vec<u64>>,
    /// The links that are connected.
    pub(crate) active_links: Vec<Name>,
    /// The databases whose access a command is changing. Nothing that uses them is scheduled until it has.
    pub(crate) changing_access: Vec<Name>,
    pub(crate) shutdown: Option<Shutdown>,
    /// The definitions are newer than the queues and the settings.
    pub(crate) is_redefined: bool,
    /// The logical terminals that the definitions give each node.
    defined_at: HashMap<Name, Vec<Name>>,
    last_id: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Shutdown {
    /// No more input; programs go on until the queues are empty.
    Draining,
    /// No more input; programs finish the messages that they have in hand.
    Finishing,
    /// The work has ended.
    Frozen,
}

/// What a region takes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum RegionKind {
    /// Transactions of these classes, the first preferred, or of any class if there are none.
    Message { classes: Vec<u16> },
    /// The transactions of one PSB, for a program that is running already.
    Dedicated { psb: Name },
    /// A BMP, which reads the queue of `transaction` if it has one.
    Batch { psb: Name, transaction: Option<Name> },
}

pub(crate) struct RegionState {
    pub(crate) kind: RegionKind,
    /// The transaction that it is scheduled for.
    pub(crate) transaction: Option<Name>,
    /// While it waits for work: the program that it still has loaded, if any.
    pub(crate) idle: Option<Option<Name>>,
    /// When the message in hand runs out of time.
    pub(crate) deadline: Option<Instant>,
    pub(crate) processed: u64,
    /// It gets no more messages.
    pub(crate) is_stopping: bool,
    /// Why it must abend at once.
    pub(crate) doom: Option<(u16, String)>,
    /// Ends its lock waits.
    pub(crate) cancel: Arc<AtomicBool>,
    /// Ends its program.
    pub(crate) interrupt: Arc<dyn Fn() + Send + Sync>,
}

#[derive(Default)]
pub(crate) struct ClientState {
    pub(crate) node: Option<Name>,
    pub(crate) pipe: Option<Name>,
    /// The logical terminal that it has to itself: one that it made, or that /IAM gave it.
    pub(crate) terminal: Option<Name>,
    pub(crate) user: Option<String>,
    /// Whether it acknowledged the `Unconfirmed` reply that it was last sent.
    pub(crate) verdict: Option<bool>,
}

impl State {
    pub(crate) fn new(catalog: Arc<Catalog>, queue_bytes: usize) -> State {
        State {
            defined_at: terminals_by_node(catalog.system()),
            catalog,
            settings: Settings::default(),
            queues: Queues::new(queue_bytes),
            regions: BTreeMap::new(),
            clients: HashMap::new(),
            expected: HashSet::new(),
            dialogs: HashMap::new(),
            received: HashMap::new(),
            sent: HashMap::new(),
            active_links: Vec::new(),
            changing_access: Vec::new(),
            shutdown: None,
            is_redefined: true,
            last_id: 0,
        }
    }

    pub(crate) fn redefine(&mut self, catalog: Arc<Catalog>) {
        self.defined_at = terminals_by_node(catalog.system());
        (self.catalog, self.is_redefined) = (catalog, true);
    }

    /// Whether no program gets another message.
    pub(crate) fn is_ending(&self) -> bool {
        self.shutdown >= Some(Shutdown::Finishing)
    }

    pub(crate) fn definition(&self) -> &SystemDefinition {
        self.catalog.system()
    }

    /// An identifier that no message or client has had, in this run or an earlier one. They rise with the clock.
    pub(crate) fn new_id(&mut self) -> u64 {
        self.note_id(chrono::Utc::now().timestamp_micros().max(0) as u64);
        self.last_id += 1;
        self.last_id
    }

    pub(crate) fn note_id(&mut self, id: u64) {
        self.last_id = self.last_id.max(id);
    }

    pub(crate) fn scheduling(&self, transaction: &Transaction) -> Scheduling {
        self.settings.scheduling.get(&transaction.code).copied().unwrap_or(transaction.scheduling)
    }

    /// The physical terminal of a logical one.
    pub(crate) fn node_of(&self, terminal: Name) -> Option<Name> {
        self.settings.nodes.get(&terminal).copied().or(self.definition().terminals.get(&terminal)?.node)
    }

    /// The logical terminals of a physical one. The first enters its input.
    pub(crate) fn terminals_of(&self, node: Name) -> impl Iterator<Item = Name> {
        let assigned =
            self.settings.nodes.iter().filter(|(_, at)| **at == node).map(|(terminal, _)| terminal);
        let candidates = self.defined_at.get(&node).into_iter().flatten().chain(assigned).copied();
        BTreeSet::from_iter(candidates.filter(|terminal| self.node_of(*terminal) == Some(node))).into_iter()
    }

    /// Drops all trace of a logical terminal that a client made for itself.
    pub(crate) fn forget_if_dynamic(&mut self, terminal: Name) {
        if !self.definition().terminals.contains_key(&terminal) {
            self.queues.discard(QueueName::Terminal(terminal));
            self.dialogs.remove(&terminal);
            self.settings.conditions.remove(&Resource::Terminal(terminal));
        }
    }

    /// Drops the queue of a terminal that was forgotten while one of its messages was in hand.
    pub(crate) fn discard_if_abandoned(&mut self, queue: QueueName) {
        if matches!(queue, QueueName::Terminal(name) if self.party(name).is_none()) {
            self.queues.discard(queue);
        }
    }

    /// Whether a client has made a logical terminal of this name for itself.
    pub(crate) fn is_dynamic(&self, terminal: Name) -> bool {
        !self.definition().terminals.contains_key(&terminal)
            && self.clients.values().any(|client| client.terminal == Some(terminal))
    }
}

fn terminals_by_node(definition: &SystemDefinition) -> HashMap<Name, Vec<Name>> {
    let mut by_node = HashMap::<_, Vec<_>>::new();
    for (node, terminal) in definition.terminals.values().filter_map(|own| Some((own.node?, own.name))) {
        by_node.entry(node).or_default().push(terminal);
    }
    by_node
}
