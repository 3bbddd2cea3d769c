//! Commands about the terminal that enters them: its modes, its conversations and its messages.

use espalier_definitions::Name;
use espalier_definitions::system::Protected;

use super::syntax::Keyword::{Active, Conversation, Line, Master, Node, Pterm, Terminal, Transaction};
use super::syntax::{Command, fault};
use super::{Effect, Execution, Sequel, selection};
use crate::error::Refusal;
use crate::message::{Envelope, Message, Origin, Party, Purpose};
use crate::settings::{Dialog, Resource};
use crate::state::QueueName;

type Result<T = ()> = std::result::Result<T, Refusal>;

const MAX_HELD_CONVERSATIONS: u16 = 100;

impl Execution<'_> {
    fn dialog(&mut self) -> &mut Dialog {
        self.state.dialog(self.speaker)
    }
}

pub(super) fn test(execution: &mut Execution, command: &Command) -> Result {
    execution.dialog().is_testing = true;
    command.allow(&[])
}

pub(super) fn exclusive(execution: &mut Execution, command: &Command) -> Result {
    execution.dialog().is_exclusive = true;
    command.allow(&[])
}

pub(super) fn end(execution: &mut Execution, command: &Command) -> Result {
    (execution.dialog().is_testing, execution.dialog().is_exclusive) = (false, false);
    command.allow(&[])
}

/// `/SET TRAN A`, `/SET LTERM B`, or `/SET CONVERSATION A` for the next step of one.
pub(super) fn set(execution: &mut Execution, command: &Command) -> Result {
    command.require(&[Transaction, Terminal, Conversation])?;
    let [clause] = &command.clauses[..] else { return fault("/SET TAKES ONE KEYWORD") };
    let (state, parameter) = (&*execution.state, clause.one()?);
    let name = parameter.name()?;
    if state.party(name).ok_or(Refusal::UnknownDestination(name.to_string()))? == Party::Transaction(name) {
        state.check_terminal(Protected::Transaction(name), execution.speaker.terminal)?;
        state.check_password(Protected::Transaction(name), parameter.password.as_deref())?;
    }
    let converses = state.definition().transactions.get(&name).is_some_and(|known| known.spa_bytes.is_some());
    match (command.has(Conversation), &mut execution.dialog().conversation) {
        (false, _) => execution.dialog().preset = Some(name),
        (true, Some(pad)) if converses => pad.next = Some(name),
        (true, _) => return fault("THAT NEEDS A CONVERSATION, AND A CONVERSATIONAL TRANSACTION"),
    }
    Ok(())
}

pub(super) fn reset(execution: &mut Execution, command: &Command) -> Result {
    execution.dialog().preset = None;
    execution.sequel = Sequel::StopWaiting;
    command.allow(&[])
}

pub(super) fn hold(execution: &mut Execution, command: &Command) -> Result {
    command.allow(&[])?;
    if execution.speaker.awaits_reply {
        return Err(Refusal::AwaitingReply);
    }
    let dialog = execution.dialog();
    let Some(id) = (1..=MAX_HELD_CONVERSATIONS).find(|id| !dialog.held.contains_key(id)) else {
        return fault(format!("A TERMINAL HOLDS AT MOST {MAX_HELD_CONVERSATIONS} CONVERSATIONS"));
    };
    let Some(pad) = dialog.conversation.take() else { return fault("NO CONVERSATION IS ACTIVE") };
    dialog.held.insert(id, pad);
    execution.lines.push(format!("DFS999I HELD CONVERSATION ID IS {id:04}"));
    Ok(())
}

/// The number in `CONVERSATION n`, if the command has that.
fn held_number(command: &Command) -> Result<Option<u16>> {
    command.allow(&[Conversation])?;
    let number =
        command.clause(Conversation).map(|clause| clause.one()?.number(1..=MAX_HELD_CONVERSATIONS.into()));
    Ok(number.transpose()?.map(|number| number as u16))
}

pub(super) fn release(execution: &mut Execution, command: &Command) -> Result {
    let (number, dialog) = (held_number(command)?, execution.dialog());
    if dialog.conversation.is_some() {
        return fault("/HOLD OR /EXIT THE ACTIVE CONVERSATION FIRST");
    }
    dialog.conversation = number.and_then(|number| dialog.held.remove(&number));
    if dialog.conversation.is_some() {
        Ok(())
    } else {
        fault("ENTER /RELEASE CONVERSATION AND THE NUMBER THAT /HOLD GAVE")
    }
}

pub(super) fn exit(execution: &mut Execution, command: &Command) -> Result {
    let ended = match held_number(command)? {
        Some(number) => execution.dialog().held.remove(&number),
        None => {
            execution.sequel = Sequel::StopWaiting;
            execution.dialog().conversation.take()
        }
    };
    if ended.is_some() { Ok(()) } else { fault("THERE IS NO SUCH CONVERSATION") }
}

pub(super) fn format(execution: &mut Execution, command: &Command) -> Result {
    let name = Name::new(command.text.split(['.', '\0']).next().unwrap_or_default())
        .or_else(|_| fault("ENTER /FORMAT AND THE NAME OF A MOD"))?;
    execution.sequel = Sequel::Format(name);
    Ok(())
}

pub(super) fn disconnect(execution: &mut Execution, command: &Command) -> Result {
    execution.sequel = Sequel::Disconnect;
    command.allow(&[])
}

pub(super) fn log(execution: &mut Execution, command: &Command) -> Result {
    execution.effects.push(Effect::Log(command.text.clone()));
    Ok(())
}

/// `/IAM LTERM A (password)`: takes a logical terminal that no other client has.
pub(super) fn iam(execution: &mut Execution, command: &Command) -> Result {
    command.require(&[Terminal, Pterm])?;
    let (state, speaker) = (&mut *execution.state, execution.speaker);
    let Some(parameter) = command.clause(Terminal).map(|clause| clause.one()).transpose()? else {
        return fault("ENTER /IAM LTERM AND ITS NAME");
    };
    let name = parameter.name()?;
    if state.definition().terminals.get(&name).is_none_or(|known| known.remote.is_some()) {
        return Err(Refusal::UnknownDestination(name.to_string()));
    }
    state.check_password(Protected::Terminal(name), parameter.password.as_deref())?;
    // A terminal in a pool is there to be taken. One that belongs to a node is not, unless a password guards it.
    let is_pooled = state.node_of(name).is_none() && name != state.definition().master;
    if !is_pooled && !state.has_password(Protected::Terminal(name)) && !speaker.is_administrator() {
        return Err(Refusal::User(Resource::Terminal(name).to_string()));
    }
    let others =
        state.clients.iter().filter(|(id, _)| Some(**id) != speaker.client).map(|(_, client)| client);
    if others.clone().any(|other| {
        other.terminal == Some(name) || (other.node.is_some() && other.node == state.node_of(name))
    }) {
        return Err(Refusal::InUse(Resource::Terminal(name).to_string()));
    }
    let earlier = speaker.client.and_then(|id| state.clients.get_mut(&id)?.terminal.replace(name));
    earlier.into_iter().for_each(|earlier| state.forget_if_dynamic(earlier));
    Ok(())
}

/// `/BROADCAST TO ALL. text`. It may name ACTIVE, MASTER, LTERM, NODE or LINE instead.
pub(super) fn broadcast(execution: &mut Execution, command: &Command) -> Result {
    let state = &mut *execution.state;
    let to_all = matches!(&command.bare[..], [only] if only.word == "ALL");
    if !to_all {
        command.require(&[Active, Master, Terminal, Node, Line, Pterm])?;
    }
    if command.body.is_empty() {
        return fault("PUT THE TEXT AFTER A PERIOD, OR ON THE NEXT LINE");
    }
    let mut terminals: Vec<Name> = state.definition().terminals.keys().copied().filter(|_| to_all).collect();
    terminals.extend(command.has(Master).then_some(state.definition().master));
    for client in
        state.clients.values().filter(|client| (to_all || command.has(Active)) && client.pipe.is_none())
    {
        terminals.extend(client.terminal.or_else(|| state.terminals_of(client.node?).next()));
    }
    for (resource, _) in selection::resources(state, command)? {
        match resource {
            Resource::Node(node) => terminals.extend(state.terminals_of(node).next()),
            other => terminals.extend(other.name()),
        }
    }
    terminals.sort();
    terminals.dedup();
    let message =
        Message::new(Purpose::Unsolicited, command.body.clone(), Origin::system(execution.speaker.terminal));
    let has_room = state.queues.has_room_for(message.size().saturating_mul(terminals.len()));
    if let Some(full) = terminals
        .iter()
        .find(|name| !has_room || !state.queues.has_room_for_input(QueueName::Terminal(**name)))
    {
        return Err(Refusal::QueueFull(*full));
    }
    let envelopes = terminals
        .into_iter()
        .map(|name| Envelope { to: Party::Terminal(name).into(), message: message.clone() });
    execution.changes.postings.extend(envelopes.filter_map(|envelope| state.address(envelope)));
    Ok(())
}
