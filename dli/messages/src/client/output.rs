//! Output: a client takes one message at a time, and then acknowledges or refuses it.

use std::task::{Context, Poll};

use espalier_definitions::Name;

use super::{Attachment, Client};
use crate::control::Changes;
use crate::durability::Durable;
use crate::error::Result;
use crate::journal::Key;
use crate::message::{Message, Purpose};
use crate::settings::{Dialog, Resource};
use crate::speaker::Speaker;
use crate::state::{QueueName, Queued, State};
use crate::traffic::{Passage, text_bytes};

/// Which output a client is ready for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wanted {
    ReplyTo(u64),
    /// The oldest. A terminal that converses, waits for a reply or is in exclusive mode still gets only replies.
    Any,
    /// The same, but from the queue of another client identifier.
    HeldFor(Name),
}

/// A message that a client has taken.
#[derive(Clone, Debug)]
pub struct Delivery {
    pub message: Message,
    /// Whether more output waits behind it.
    pub more: bool,
}

impl Client {
    /// Waits for output. This can be cancelled at any time without losing any. An earlier delivery that was not
    /// acknowledged is refused first.
    pub async fn receive(&mut self, wanted: Wanted) -> Delivery {
        self.refuse();
        let may_receive = !self.must_sign_on();
        std::future::poll_fn(
            |context| if may_receive { self.poll_output(wanted, context) } else { Poll::Pending },
        )
        .await
    }

    /// Whether output waits for a client that is not taking any just now.
    pub(crate) fn has_output(&self) -> bool {
        let state = self.shared.lock();
        self.sources(&state, &self.speaker(&state)).into_iter().any(|queue| state.queues.waiting(queue) > 0)
    }

    /// Takes the last delivery off its queue, and moves a conversation on to its next step.
    pub fn acknowledge(&mut self) -> Result<Durable> {
        let Some((queue, queued)) = self.in_hand.take() else { return Ok(Durable::ready()) };
        let (mut state, message) = (self.shared.lock(), &queued.envelope.message);
        let speaker = self.speaker(&state);
        if message.purpose == Purpose::Unconfirmed {
            self.give_verdict(&mut state, true);
        } else if message.purpose != Purpose::Unsolicited && self.awaited == Some(message.origin.input) {
            self.awaited = None;
        }
        let stepped = step(state.dialog(&speaker), message).filter(|_| state.stores_dialog(&speaker));
        let terminal = self.reported_name(&state, &speaker);
        let delivered = (message.purpose != Purpose::Committed)
            .then(|| Passage::Delivered { terminal, bytes: text_bytes(message) });
        if !queued.is_stored && stepped.is_none() {
            self.shared.count(delivered);
            state.queues.finish(queue, &queued);
            state.discard_if_abandoned(queue);
            return Ok(Durable::ready());
        }
        drop(state);
        let (finished, traffic) = (vec![(queue, queued)], Vec::from_iter(delivered));
        self.shared.commit(Changes { finished, traffic, ..Changes::default() }, |unit| {
            stepped.map_or(Ok(()), |dialog| {
                self.shared.journal.put(unit, Key::Dialog(speaker.terminal), &dialog)
            })
        })
    }

    /// Puts the last delivery back on its queue. Refusing an `Unconfirmed` reply backs its program out.
    pub fn refuse(&mut self) {
        let Some((queue, queued)) = self.in_hand.take() else { return };
        let mut state = self.shared.lock();
        if queued.envelope.message.purpose == Purpose::Unconfirmed {
            self.give_verdict(&mut state, false);
            state.queues.finish(queue, &queued);
        } else {
            let is_stored = queued.is_stored;
            state.queues.put_back(queue, queued);
            if !is_stored {
                state.discard_if_abandoned(queue);
            }
        }
    }

    /// For a terminal in response mode, the input whose reply it has not acknowledged yet.
    pub fn awaited(&self) -> Option<u64> {
        self.awaited
    }

    /// Whether its next input continues a conversation.
    pub fn is_conversing(&self) -> bool {
        let state = self.shared.lock();
        state.dialogs.get(&self.speaker(&state).terminal).is_some_and(|dialog| dialog.conversation.is_some())
    }

    /// Ends the conversation, as /EXIT does, and says whether there was one.
    pub fn end_conversation(&mut self) -> bool {
        let mut state = self.shared.lock();
        let speaker = self.speaker(&state);
        state.dialog(&speaker).conversation.take().is_some()
    }

    fn give_verdict(&self, state: &mut State, verdict: bool) {
        if let Some(client) = state.clients.get_mut(&self.id) {
            client.verdict = Some(verdict);
        }
        self.shared.changed.notify_all();
    }

    fn poll_output(&mut self, wanted: Wanted, context: &mut Context) -> Poll<Delivery> {
        let mut state = self.shared.lock();
        let speaker = self.speaker(&state);
        let dialog = state.dialog(&speaker);
        let only_replies = dialog.conversation.is_some()
            || dialog.is_exclusive
            || dialog.is_testing
            || self.awaited.is_some();
        let is_wanted = |queued: &Queued| {
            let Message { purpose, origin, .. } = &queued.envelope.message;
            // A reply is for its own user, whoever has the terminal or the client identifier now.
            let is_own = speaker.is_administrator()
                || *purpose == Purpose::Unsolicited
                || origin.user == self.user.as_ref().map(|user| user.name.clone());
            match wanted {
                Wanted::ReplyTo(input) => *purpose != Purpose::Unsolicited && origin.input == input,
                Wanted::Any | Wanted::HeldFor(_) => {
                    is_own && (*purpose != Purpose::Unsolicited || !only_replies)
                }
            }
        };
        let sources = match wanted {
            Wanted::HeldFor(pipe) => vec![QueueName::Pipe(pipe)],
            Wanted::ReplyTo(_) | Wanted::Any => self.sources(&state, &speaker),
        };
        let Some((queue, queued)) =
            sources.iter().find_map(|queue| Some((*queue, state.queues.take(*queue, is_wanted)?)))
        else {
            sources.into_iter().for_each(|queue| state.queues.listen(queue, self.id, context.waker()));
            return Poll::Pending;
        };
        let more = sources.into_iter().any(|queue| state.queues.waiting(queue) > 0);
        let routine = edit_routine(&state, queue, &speaker);
        drop(state);
        let mut message = queued.envelope.message.clone();
        self.in_hand = Some((queue, queued));
        if let Some((routine, terminal)) = routine {
            for segment in &mut message.segments {
                if let Err(cause) = self.shared.edit(routine, terminal, segment) {
                    tracing::warn!("output edit routine {routine} failed: {cause}");
                }
            }
        }
        Poll::Ready(Delivery { message, more })
    }

    /// The queues from which it may take output now.
    fn sources(&self, state: &State, speaker: &Speaker) -> Vec<QueueName> {
        let mut sources = vec![QueueName::Client(self.id)];
        if let Attachment::Pipe { name: Some(pipe) } = self.attachment {
            sources.push(QueueName::Pipe(pipe));
        }
        if speaker.node.is_none_or(|node| !state.settings.holds(Resource::Node(node))) {
            let others = speaker
                .node
                .into_iter()
                .flat_map(|node| state.terminals_of(node))
                .filter(|other| *other != speaker.terminal);
            let is_open = |terminal: &Name| {
                let is_permitted = speaker.is_administrator() || *terminal != state.definition().master;
                is_permitted && !state.settings.holds(Resource::Terminal(*terminal))
            };
            sources.extend(
                [speaker.terminal].into_iter().chain(others).filter(is_open).map(QueueName::Terminal),
            );
        }
        sources
    }
}

fn edit_routine(state: &State, queue: QueueName, speaker: &Speaker) -> Option<(Name, Name)> {
    let terminal = if let QueueName::Terminal(terminal) = queue { terminal } else { speaker.terminal };
    Some((state.definition().terminals.get(&terminal)?.edit?, terminal))
}

/// Takes up the scratch pad that a reply brings, and returns the dialog if that changed it.
fn step(dialog: &mut Dialog, message: &Message) -> Option<Dialog> {
    dialog.conversation.as_ref()?;
    dialog.conversation = match message.purpose {
        Purpose::Unsolicited | Purpose::Unconfirmed => return None,
        Purpose::Failure => None,
        _ => Some(message.scratch_pad.clone()?).filter(|pad| pad.next.is_some()),
    };
    Some(dialog.clone())
}
