//! Input: a transaction, a message for another terminal, or a command.

use espalier_definitions::Name;
use espalier_definitions::system::Transaction;
use espalier_storage::Unit;
use parking_lot::MutexGuard;

use super::{Attachment, Client, destination};
use crate::command::{self, Sequel};
use crate::control::Changes;
use crate::durability::Durable;
use crate::error::{Refusal, Result};
use crate::filled::Filled;
use crate::journal::{self, Key};
use crate::message::{
    Envelope, Message, Origin, Party, Purpose, ScratchPad, Segment, Undelivered, is_too_long,
};
use crate::speaker::Speaker;
use crate::state::{QueueName, State};

/// One message from a client.
#[derive(Clone, Debug, Default)]
pub struct Input {
    /// The first starts with a transaction code, a logical terminal's name or a /COMMAND, except in a
    /// conversation or after /SET.
    pub segments: Vec<Segment>,
    pub replies: Replies,
    /// The MOD that was on the screen.
    pub format: Option<Name>,
    /// A name for the I/O PCB to show, in place of the client's logical terminal.
    pub shown_as: Option<Name>,
    /// The text may hold binary data, so EDIT=UC leaves it alone.
    pub verbatim: bool,
    /// PURG on the I/O PCB does not start another reply. A [`Replies::Direct`] input always has only one.
    pub one_reply: bool,
    pub undelivered: Undelivered,
    /// The fields of a formatted screen. `segments` then only find the destination, which gets these.
    pub filled: Option<Filled>,
}

/// Where the replies to an input go.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Replies {
    /// To the client's queue, once they are durable. For IMS Connect this is commit mode 0.
    #[default]
    Queued,
    /// The same, but the client does not wait for one.
    SendOnly,
    /// Straight to the client, and lost if it has gone: commit mode 1. The input is not stored either. With
    /// `confirm` the program commits only when the client acknowledges the reply.
    Direct { confirm: bool },
}

/// What became of an input.
pub enum Entered {
    /// It is on its queue, and may be acknowledged once `durable` is ready. If a reply is certain to come,
    /// `reply_to` names it for [`Wanted::ReplyTo`](super::Wanted::ReplyTo).
    Queued { durable: Durable, reply_to: Option<u64> },
    /// A command's reply, or the echo of a terminal in test mode.
    Answered(Vec<Segment>),
    /// /FORMAT: the terminal is to show this MOD.
    Format(Name),
    /// /RCLSDST: the terminal is to be disconnected.
    Disconnect,
}

impl Input {
    /// Input with one segment for each line.
    pub fn from_text(text: &str) -> Input {
        Input { segments: text.lines().map(Segment::from_text).collect(), ..Input::default() }
    }

    /// Whether it is a command. [`Client::enter`] blocks for one, as it does not for other input.
    pub fn is_command(&self) -> bool {
        self.segments.first().is_some_and(|first| first.text.trim_ascii_start().starts_with(b"/"))
    }
}

impl Client {
    /// Queues a message, or carries out a command.
    pub fn enter(&mut self, input: Input) -> Result<Entered> {
        if is_too_long(&input.segments) {
            return Err(Refusal::TooLong.into());
        }
        if command::ends_in_cancel(&input.segments) {
            return Ok(Entered::Answered(vec![command::completed("CANCEL")]));
        }
        if let Some(sign) = command::sign(&input.segments).filter(|_| input.is_command()) {
            match sign? {
                Some((user, password)) => self.sign_on(&user, &password)?,
                None => self.set_user(None),
            }
            return Ok(Entered::Answered(vec![command::completed("SIGN")]));
        }
        if self.must_sign_on() {
            return Err(Refusal::SignOnNeeded.into());
        }
        let entered = if input.is_command() { self.command(&input) } else { self.queue(input, None) };
        entered.map_err(|error| self.report(error))
    }

    /// Enters a message that is queued only if, and soon after, `unit` commits. Nobody waits for its reply.
    pub fn submit(&mut self, input: Input, unit: &mut Unit) -> Result<()> {
        // The unit may be older than the queues themselves.
        if unit.view().tree(journal::TREE).is_none() {
            unit.refresh();
        }
        let entered = match input {
            _ if is_too_long(&input.segments) => Err(Refusal::TooLong.into()),
            _ if self.must_sign_on() => Err(Refusal::SignOnNeeded.into()),
            _ if input.is_command() => Err(Refusal::Command("A COMMAND CANNOT BE QUEUED".to_owned()).into()),
            input => self.queue(Input { replies: Replies::SendOnly, ..input }, Some(unit)),
        };
        match entered.map_err(|error| self.report(error))? {
            Entered::Queued { .. } => Ok(()),
            _ => Err(Refusal::Command("THE TERMINAL IS IN TEST MODE".to_owned()).into()),
        }
    }

    fn command(&mut self, input: &Input) -> Result<Entered> {
        let speaker = self.speaker(&self.shared.lock());
        let (reply, sequel) = command::run(&self.shared, &speaker, &input.segments)?;
        Ok(match sequel {
            Sequel::None => Entered::Answered(reply),
            Sequel::StopWaiting => {
                self.awaited = None;
                Entered::Answered(reply)
            }
            Sequel::Format(name) => Entered::Format(name),
            Sequel::Disconnect => Entered::Disconnect,
        })
    }

    fn queue(&mut self, mut input: Input, unit: Option<&mut Unit>) -> Result<Entered> {
        self.stop_waiting();
        let mut state = self.shared.lock();
        let speaker = self.speaker(&state);
        destination::check_open(&state, &speaker)?;
        let node_edit = speaker.node.and_then(|node| state.definition().nodes.get(&node)?.edit);
        if node_edit.is_some() && input.filled.is_none() {
            MutexGuard::unlocked(&mut state, || self.edit(node_edit, &speaker, &mut input.segments))?;
        }
        let dialog = state.dialog(&speaker);
        if dialog.is_testing {
            return Ok(Entered::Answered(input.filled.map_or(input.segments, |filled| filled.echo())));
        }
        let (conversation, preset) = (dialog.conversation.clone(), dialog.preset);
        let party = match conversation.as_ref().and_then(|pad| pad.next) {
            Some(code) => state.party(code).ok_or_else(|| Refusal::UnknownDestination(code.to_string()))?,
            None => destination::find(&state, &speaker, preset, &mut input.segments)?,
        };
        let transaction = destination::check(&state, &speaker, party, &input.segments)?;
        if let Some(filled) = &input.filled {
            input.segments = filled.segments(transaction.as_ref(), preset, conversation.is_some());
            input.format = if transaction.is_some() { input.format } else { filled.next };
        }
        if let Some(transaction) = &transaction {
            if transaction.upper_case && !input.verbatim {
                input.segments.iter_mut().for_each(|segment| segment.text.make_ascii_uppercase());
            }
            if transaction.edit.is_some() {
                MutexGuard::unlocked(&mut state, || {
                    self.edit(transaction.edit, &speaker, &mut input.segments)
                })?;
            }
        }
        // A preset name, a format's tags and an edit routine each add to what was entered.
        if is_too_long(&input.segments) {
            return Err(Refusal::TooLong.into());
        }
        let origin = self.origin(&mut state, &speaker, &input, transaction.as_ref());
        let converses = transaction.filter(|transaction| transaction.spa_bytes.is_some());
        if converses.is_some()
            && matches!(self.attachment, Attachment::Pipe { .. })
            && !matches!(input.replies, Replies::Direct { .. })
        {
            return Err(Refusal::NoConversation.into());
        }
        let start = |transaction: Transaction| ScratchPad { next: Some(transaction.code), data: Vec::new() };
        let scratch_pad = converses.map(|transaction| conversation.unwrap_or_else(|| start(transaction)));
        let reply_to = origin.waits.then_some(origin.input);
        self.expected = reply_to.filter(|_| input.undelivered != Undelivered::Kept);
        state.expected.extend(self.expected);
        let message = Message {
            format: input.format,
            scratch_pad,
            ..Message::new(Purpose::Unsolicited, input.segments, origin)
        };
        let envelope = Envelope { to: party.into(), message };
        let durable = match unit {
            Some(_) if envelope.message.scratch_pad.is_some() => return Err(Refusal::NoConversation.into()),
            Some(unit) => {
                let (key, from) = (Key::Submitted(state.new_id()), self.reported_name(&state, &speaker));
                drop(state);
                self.shared.journal.put(unit, key, &(from, envelope)).map(|()| Durable::ready())?
            }
            None => self.post(state, &speaker, envelope, input.replies)?,
        };
        self.entered = self.entered.wrapping_add(1);
        self.awaited = reply_to.filter(|_| matches!(self.attachment, Attachment::Terminal { .. }));
        Ok(Entered::Queued { durable, reply_to })
    }

    fn edit(&self, routine: Option<Name>, speaker: &Speaker, segments: &mut [Segment]) -> Result<()> {
        let Some(routine) = routine else { return Ok(()) };
        let edit = |segment| self.shared.edit(routine, speaker.terminal, segment);
        Ok(segments.iter_mut().try_for_each(edit).map_err(|cause| Refusal::Edit { routine, cause })?)
    }

    fn origin(
        &self,
        state: &mut State,
        speaker: &Speaker,
        input: &Input,
        transaction: Option<&Transaction>,
    ) -> Origin {
        let (id, is_terminal) = (self.id, matches!(self.attachment, Attachment::Terminal { .. }));
        let reply = match (input.replies, self.attachment) {
            (Replies::Direct { .. }, _) => Party::Client { id, otherwise: None },
            (_, Attachment::Pipe { name: Some(pipe) }) => Party::Pipe(pipe),
            (_, Attachment::Console { terminal }) => Party::Client { id, otherwise: terminal },
            _ => Party::Terminal(speaker.terminal),
        };
        Origin {
            input: state.new_id(),
            terminal: input.shown_as.unwrap_or(speaker.terminal),
            number: self.entered.wrapping_add(1),
            user: speaker.user.as_ref().map(|user| user.name.clone()),
            reply: Some(reply.into()),
            waits: input.replies != Replies::SendOnly
                && transaction.is_some_and(|own| own.response || !is_terminal),
            confirms: input.replies == Replies::Direct { confirm: true },
            joins: input.one_reply || matches!(input.replies, Replies::Direct { .. }),
            undelivered: input.undelivered,
            hops: 0,
            reply_format: input.filled.as_ref().and_then(|filled| filled.next),
        }
    }

    fn post(
        &self,
        mut state: MutexGuard<State>,
        speaker: &Speaker,
        envelope: Envelope,
        replies: Replies,
    ) -> Result<Durable> {
        let pad = envelope.message.scratch_pad.clone();
        let started = pad.filter(|_| state.dialog(speaker).conversation.is_none()).map(|pad| {
            state.dialog(speaker).conversation = Some(pad);
            state.dialog(speaker).clone()
        });
        let stored_dialog = started.filter(|_| state.stores_dialog(speaker));
        let entered = envelope.entered(self.reported_name(&state, speaker));
        let Some(mut posting) = state.address(envelope) else { return Ok(Durable::ready()) };
        if matches!(
            (replies, posting.queue, &stored_dialog),
            (Replies::Direct { .. }, QueueName::Transaction(_), None)
        ) {
            posting.queued.is_stored = false;
            state.publish(posting);
            self.shared.changed.notify_takers(&state);
            self.shared.count(entered);
            return Ok(Durable::ready());
        }
        drop(state);
        let changes =
            Changes { postings: vec![posting], traffic: Vec::from_iter(entered), ..Changes::default() };
        self.shared.commit(changes, |unit| {
            stored_dialog.map_or(Ok(()), |dialog| {
                self.shared.journal.put(unit, Key::Dialog(speaker.terminal), &dialog)
            })
        })
    }
}
