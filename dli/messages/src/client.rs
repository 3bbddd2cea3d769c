//! A terminal or a connection: what enters messages and takes output.

mod destination;
mod hindrance;
mod input;
mod output;
mod pipe;

use std::collections::HashSet;
use std::sync::Arc;

use espalier_definitions::Name;
use espalier_definitions::system::Protected;

pub use input::{Entered, Input, Replies};
pub use output::{Delivery, Wanted};

use crate::control::{ControlRegion, Shared, User};
use crate::error::{Error, Refusal, Result};
use crate::speaker::Speaker;
use crate::state::{ClientState, Posting, QueueName, Queued, State};

/// What a client is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Attachment {
    /// A physical terminal: the one named, or that of the logical terminal named, else the first free one but the
    /// masters'. If none is free, it gets a logical terminal of its own, whose output is not kept after it goes.
    Terminal { node: Option<Name> },
    /// An IMS Connect client with this identifier, or with one that is made for it. Its queue is durable.
    Pipe { name: Option<Name> },
    /// A command on the server's own socket, or an SQL session. It speaks as a defined terminal without
    /// occupying it, or as one of its own, and needs no sign-on.
    Console { terminal: Option<Name> },
}

/// One attached client. Output that it has not acknowledged goes back to its queue when it is dropped.
pub struct Client {
    shared: Arc<Shared>,
    id: u64,
    attachment: Attachment,
    user: Option<User>,
    /// The input whose reply a terminal in response mode waits for.
    awaited: Option<u64>,
    /// Its entry in [`State::expected`].
    expected: Option<u64>,
    /// How many messages it has queued.
    entered: u32,
    in_hand: Option<(QueueName, Queued)>,
}

impl ControlRegion {
    /// Adds a client. It is refused if what it names is unknown or in use.
    pub fn attach(&self, attachment: Attachment) -> Result<Client> {
        let mut state = self.0.lock();
        let (id, own) = (state.new_id(), unused_name(&mut state));
        let mut client = ClientState { terminal: Some(own), ..ClientState::default() };
        let attachment = match attachment {
            Attachment::Terminal { node } => {
                (client.node, client.terminal) = choose_terminal(&state, node, own)?;
                Attachment::Terminal { node: client.node }
            }
            Attachment::Pipe { name } => {
                client.pipe = name.or(Some(own));
                if let Some(name) = name.filter(|_| state.clients.values().any(|other| other.pipe == name)) {
                    return Err(Refusal::InUse(format!("CLIENT ID {name}")).into());
                }
                Attachment::Pipe { name: client.pipe }
            }
            Attachment::Console { terminal: Some(name) } => {
                if state.definition().terminals.get(&name).is_none_or(|known| known.remote.is_some()) {
                    return Err(Refusal::UnknownDestination(name.to_string()).into());
                }
                client.terminal = None;
                attachment
            }
            Attachment::Console { terminal: None } => attachment,
        };
        state.clients.insert(id, client);
        Ok(Client {
            shared: Arc::clone(&self.0),
            id,
            attachment,
            user: None,
            awaited: None,
            expected: None,
            entered: 0,
            in_hand: None,
        })
    }
}

/// A name that comes from the clock, so that output for an earlier client never reaches a later one.
fn unused_name(state: &mut State) -> Name {
    loop {
        let mut number = state.new_id();
        let digits = std::array::from_fn::<u8, 8, _>(|_| {
            let digit = b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"[(number % 36) as usize];
            number /= 36;
            digit
        });
        let name = Name::from_padded(&digits).filter(|name| state.party(*name).is_none());
        if let Some(name) = name.filter(|name| state.queues.get(QueueName::Pipe(*name)).is_none()) {
            return name;
        }
    }
}

/// A terminal's node, and its logical terminal unless that is the node's first.
fn choose_terminal(state: &State, wanted: Option<Name>, own: Name) -> Result<(Option<Name>, Option<Name>)> {
    let taken: HashSet<Name> = state.clients.values().filter_map(|client| client.node).collect();
    let is_free = |node: &Name| !taken.contains(node);
    let definition = state.definition();
    let Some(name) = wanted else {
        let masters = [Some(definition.master), definition.secondary].map(|master| state.node_of(master?));
        let mut nodes = definition.nodes.keys().copied().filter(is_free);
        let node =
            nodes.find(|node| !masters.contains(&Some(*node)) && state.terminals_of(*node).next().is_some());
        return Ok((node, node.is_none().then_some(own)));
    };
    let (node, terminal) = match definition.terminals.get(&name).filter(|known| known.remote.is_none()) {
        _ if definition.nodes.contains_key(&name) => (Some(name), None),
        Some(_) => (state.node_of(name), Some(name)),
        None => return Err(Refusal::UnknownDestination(name.to_string()).into()),
    };
    let terminal =
        terminal.filter(|name| node.and_then(|node| state.terminals_of(node).next()) != Some(*name));
    if let Some(node) = node.filter(|node| !is_free(node)) {
        Err(Refusal::InUse(format!("NODE {node}")).into())
    } else if terminal.is_some() && state.clients.values().any(|client| client.terminal == terminal) {
        Err(Refusal::InUse(format!("LTERM {name}")).into())
    } else {
        // Only /IAM can give a password.
        terminal.map(|name| state.check_password(Protected::Terminal(name), None)).transpose()?;
        Ok((node, terminal))
    }
}

impl Client {
    /// What it attached as, with the node or the identifier that it got.
    pub fn attachment(&self) -> Attachment {
        self.attachment
    }

    /// The logical terminal as which it enters input.
    pub fn terminal(&self) -> Name {
        self.speaker(&self.shared.lock()).terminal
    }

    /// Whether nothing but /SIGN ON is accepted yet.
    pub fn must_sign_on(&self) -> bool {
        let has_accounts = || self.shared.options.accounts.as_ref().is_some_and(|accounts| accounts.exist());
        let is_listed = |node: Option<Name>| {
            let state = self.shared.lock();
            state.definition().security.sign_on.contains(&None)
                || state.definition().security.sign_on.contains(&node)
        };
        self.user.is_none()
            && match self.attachment {
                Attachment::Console { .. } => false,
                Attachment::Pipe { .. } => has_accounts(),
                Attachment::Terminal { node } => has_accounts() || is_listed(node),
            }
    }

    /// Checks a password, which takes some milliseconds. A failure signs off whoever was signed on.
    pub fn sign_on(&mut self, user: &str, password: &str) -> Result<()> {
        let verified =
            self.shared.options.accounts.as_ref().and_then(|accounts| accounts.verify(user, password));
        let is_refused = verified.is_none();
        self.set_user(verified);
        if is_refused { Err(self.report(Refusal::SignOnFailed.into())) } else { Ok(()) }
    }

    /// Who has signed on.
    pub fn user(&self) -> Option<&User> {
        self.user.as_ref()
    }

    /// Says who the user is, where the listener has checked that itself.
    pub fn set_user(&mut self, user: Option<User>) {
        if let Some(client) = self.shared.lock().clients.get_mut(&self.id) {
            client.user = user.as_ref().map(|user| user.name.clone());
        }
        self.user = user;
    }

    fn speaker(&self, state: &State) -> Speaker {
        let (node, borrowed) = match self.attachment {
            Attachment::Terminal { node } => (node, None),
            Attachment::Console { terminal } => (None, terminal),
            Attachment::Pipe { .. } => (None, None),
        };
        let own = state.clients.get(&self.id).and_then(|client| client.terminal);
        // A node whose logical terminals were all assigned away speaks under its own name.
        let terminal = own.or(borrowed).or_else(|| state.terminals_of(node?).next()).or(node);
        let (user, awaits_reply) = (self.user.clone(), self.awaited.is_some());
        Speaker {
            client: Some(self.id),
            terminal: terminal.unwrap_or(state.definition().master),
            node,
            user,
            awaits_reply,
        }
    }

    /// What reports call it: nothing, if its name was made for this one connection.
    fn reported_name(&self, state: &State, speaker: &Speaker) -> Option<Name> {
        let name = if let Attachment::Pipe { name } = self.attachment { name? } else { speaker.terminal };
        Some(name).filter(|name| *name != speaker.terminal || state.stores_dialog(speaker))
    }

    /// Tells the master terminal and the log of an error that is a security violation.
    fn report(&self, error: Error) -> Error {
        if let Error::Refused(refusal) = &error
            && refusal.is_violation()
        {
            let who = self.speaker(&self.shared.lock()).describe();
            self.shared.notify(&format!("DFS286 SECURITY VIOLATION AT {who}: {refusal}"));
        }
        error
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        self.refuse();
        self.stop_waiting();
        let mut state = self.shared.lock();
        state.queues.forget_listener(self.id);
        let own = state.clients.remove(&self.id).and_then(|client| client.terminal);
        let queue = QueueName::Client(self.id);
        for queued in state.queues.take_all(queue) {
            state.queues.finish(queue, &queued);
            state.publish(Posting { queue, queued });
        }
        own.into_iter().for_each(|own| state.forget_if_dynamic(own));
        self.shared.changed.notify_all();
    }
}
