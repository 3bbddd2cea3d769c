//! Where an input goes, and whether it may.

use espalier_definitions::Name;
use espalier_definitions::system::{Protected, Transaction};

use crate::error::Refusal;
use crate::message::{Party, Segment, name_length};
use crate::settings::Resource;
use crate::speaker::Speaker;
use crate::state::{QueueName, State};

/// The destination that a first segment names.
struct Heading {
    name: String,
    password: Option<String>,
    /// Where the name ends, and where the password does.
    ends: (usize, usize),
}

pub(super) fn check_open(state: &State, speaker: &Speaker) -> Result<(), Refusal> {
    let mut own = speaker.node.map(Resource::Node).into_iter().chain([Resource::Terminal(speaker.terminal)]);
    let is_closed = |resource: &Resource| {
        let condition = state.settings.condition(*resource);
        condition.takes_no_input || condition.is_locked
    };
    match own.find(is_closed) {
        _ if state.shutdown.is_some() => Err(Refusal::ShuttingDown),
        Some(resource) => Err(Refusal::Stopped(resource.to_string())),
        None if speaker.awaits_reply => Err(Refusal::AwaitingReply),
        None => Ok(()),
    }
}

/// Finds the destination, checks its password, and takes that out of the text. A conversation's first input
/// loses its code too, which the program finds in the scratch pad area.
pub(super) fn find(
    state: &State,
    speaker: &Speaker,
    preset: Option<Name>,
    segments: &mut [Segment],
) -> Result<Party, Refusal> {
    let text = &mut segments
        .first_mut()
        .filter(|first| !first.text.trim_ascii().is_empty())
        .ok_or(Refusal::Empty)?
        .text;
    match preset {
        Some(name) => drop(text.splice(..0, format!("{name} ").into_bytes())),
        None => drop(text.drain(..text.len() - text.trim_ascii_start().len())),
    }
    let Heading { name, password, ends } = heading(text);
    let party =
        Name::new(&name).ok().and_then(|name| state.party(name)).ok_or(Refusal::UnknownDestination(name))?;
    let Party::Transaction(code) = party else { return Ok(party) };
    let resource = Protected::Transaction(code);
    state.check_terminal(resource, speaker.terminal)?;
    if preset.is_none() {
        state.check_password(resource, password.as_deref())?;
    }
    // Parentheses are data unless the input had to give a password.
    if preset.is_none() && state.has_password(resource) {
        text.drain(ends.0..ends.1);
    }
    if state.definition().transactions.get(&code).is_some_and(|transaction| transaction.spa_bytes.is_some()) {
        text.drain(..ends.0 + usize::from(text.get(ends.0) == Some(&b' ')));
    }
    Ok(party)
}

fn heading(text: &[u8]) -> Heading {
    let end = name_length(text);
    let printable = |bytes: &[u8]| {
        bytes.iter().map(|byte| if byte.is_ascii_graphic() { *byte as char } else { '?' }).collect()
    };
    let rest = text[end..].trim_ascii_start();
    let close =
        rest.iter().take(Name::LENGTH + 2).position(|byte| *byte == b')').filter(|_| rest.starts_with(b"("));
    Heading {
        name: printable(&text[..end]),
        password: close.map(|close| printable(&rest[1..close])),
        ends: (end, close.map_or(end, |close| text.len() - rest.len() + close + 1)),
    }
}

/// Gives the transaction, if the destination is one.
pub(super) fn check(
    state: &State,
    speaker: &Speaker,
    party: Party,
    segments: &[Segment],
) -> Result<Option<Transaction>, Refusal> {
    let (name, resource, transaction) = match party {
        Party::Transaction(code) => {
            (code, Resource::Transaction(code), state.definition().transactions.get(&code))
        }
        Party::Terminal(name) => (name, Resource::Terminal(name), None),
        Party::Pipe(_) | Party::Client { .. } => return Err(Refusal::Empty),
    };
    if let Some(transaction) = transaction {
        speaker.check_user(transaction)?;
        if transaction.single_segment && segments.len() > 1 {
            return Err(Refusal::TooManySegments(name));
        }
    }
    let queue = state.queue_of(party.into());
    let path = if let Some(QueueName::System(system)) = queue { state.path_to(system) } else { None };
    let mut needed = path.map(|path| Resource::Path(path.name)).into_iter().chain([resource]);
    if let Some(stopped) = needed.find(|resource| state.settings.condition(*resource).takes_no_input) {
        return Err(Refusal::Stopped(stopped.to_string()));
    }
    if queue.is_some_and(|queue| !state.queues.has_room_for_input(queue)) {
        return Err(Refusal::QueueFull(name));
    }
    Ok(transaction.cloned())
}
