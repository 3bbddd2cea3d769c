//! Messages, and where they come from and go to. These types are stored, and sent over links.

use espalier_definitions::{CodePage, Name};
use serde::{Deserialize, Serialize};

/// The most text in a segment, whose LL is a positive halfword that counts its own four bytes.
pub const MAX_SEGMENT_TEXT: usize = 32_763;
/// The most bytes in a message, counting four for each segment.
pub const MAX_MESSAGE_BYTES: usize = 1 << 20;

/// One segment of a message.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Segment {
    /// Z1 and Z2. On input Z2 holds the MFS option.
    pub control: [u8; 2],
    pub text: Vec<u8>,
}

/// A message on a queue.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Message {
    pub segments: Vec<Segment>,
    /// On output the MOD to format it with, and on input the MOD that was on the screen.
    pub format: Option<Name>,
    pub purpose: Purpose,
    /// When it was made, in microseconds since 1970.
    pub made_micros: i64,
    pub(crate) origin: Origin,
    /// On input to a conversation, and on its replies.
    pub(crate) scratch_pad: Option<ScratchPad>,
}

/// What a message is to the one who gets it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Purpose {
    /// Input to a program, or output that nobody asked for.
    Unsolicited,
    /// A program's answer to this client's input.
    Reply,
    /// A reply whose program commits only when the client acknowledges it. `Committed` or `Failure` follows.
    Unconfirmed,
    /// The commit after an `Unconfirmed` reply is durable. It has no text.
    Committed,
    /// The system's answer when a program ends without one.
    NoReply,
    /// The system's answer when a program fails.
    Failure,
}

/// The state that a conversation carries from step to step.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct ScratchPad {
    /// The transaction that gets the next input. `None` ends the conversation.
    pub(crate) next: Option<Name>,
    pub(crate) data: Vec<u8>,
}

/// The input that a message comes from. It is passed on through program switches and links.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Origin {
    /// The input's identifier in the system where it was entered.
    pub(crate) input: u64,
    /// What the I/O PCB shows.
    pub(crate) terminal: Name,
    /// Its place among the inputs of the sender's session, from 1.
    pub(crate) number: u32,
    pub(crate) user: Option<String>,
    /// Where replies go. `None` if nobody takes them.
    pub(crate) reply: Option<Address>,
    /// Whether the sender waits, and must be told if there is no reply.
    pub(crate) waits: bool,
    /// Whether the sender must acknowledge the reply before the program commits.
    pub(crate) confirms: bool,
    /// How many systems have passed the message on, since it was last queued for a program.
    pub(crate) hops: u8,
    /// Whether all that is inserted on the I/O PCB makes one reply, whatever PURG calls come between.
    pub(crate) joins: bool,
    pub(crate) undelivered: Undelivered,
    /// The MOD for a reply that names none: the `NXT=` of the input's MID.
    pub(crate) reply_format: Option<Name>,
}

/// What becomes of a reply for a pipe, if its client does not wait for it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Undelivered {
    /// It stays on the client's queue.
    #[default]
    Kept,
    Purged,
    /// It goes to the queue of this client identifier.
    Rerouted(Name),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Address {
    /// `None` for wherever the name is defined.
    pub(crate) system: Option<u16>,
    pub(crate) party: Party,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Party {
    Transaction(Name),
    Terminal(Name),
    /// The durable queue of an IMS Connect client.
    Pipe(Name),
    /// A client for as long as it is attached, and after that the terminal, if there is one.
    Client {
        id: u64,
        otherwise: Option<Name>,
    },
}

/// A message with its destination.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Envelope {
    pub(crate) to: Address,
    pub(crate) message: Message,
}

impl Segment {
    /// A segment of this text. Characters that latin-1 lacks become `?`.
    pub fn from_text(text: &str) -> Segment {
        let bytes = text.chars().map(|character| CodePage::LATIN_1.byte(character).unwrap_or(b'?'));
        Segment { control: [0; 2], text: bytes.collect() }
    }

    /// What the system itself says. It is cut to fit, since it may quote a cause that a program gave.
    pub(crate) fn notice(text: &str) -> Segment {
        let mut segment = Segment::from_text(text);
        segment.text.truncate(MAX_SEGMENT_TEXT);
        segment
    }

    /// The text as a string.
    pub fn to_text(&self) -> String {
        CodePage::LATIN_1.decode(&self.text)
    }

    /// Appends LL, ZZ and the text.
    pub fn write(&self, area: &mut Vec<u8>) {
        area.extend((self.text.len() as u16).saturating_add(4).to_be_bytes());
        area.extend(self.control);
        area.extend(&self.text);
    }
}

/// What the limit on a message counts.
pub(crate) fn bytes_of(segments: &[Segment]) -> usize {
    segments.iter().map(|segment| segment.text.len() + 4).sum()
}

pub(crate) fn is_too_long(segments: &[Segment]) -> bool {
    segments.iter().any(|segment| segment.text.len() > MAX_SEGMENT_TEXT)
        || bytes_of(segments) > MAX_MESSAGE_BYTES
}

/// The name that starts an input ends at a blank, at a parenthesis, or after eight characters.
pub(crate) fn name_length(text: &[u8]) -> usize {
    text.iter().take(Name::LENGTH).take_while(|byte| !matches!(byte, b' ' | b'(' | 0)).count()
}

impl Message {
    pub(crate) fn new(purpose: Purpose, segments: Vec<Segment>, origin: Origin) -> Message {
        let made_micros = chrono::Utc::now().timestamp_micros();
        Message { segments, format: None, purpose, made_micros, origin, scratch_pad: None }
    }

    /// The logical terminal whose input this is, or led to this.
    pub fn terminal(&self) -> Name {
        self.origin.terminal
    }

    /// The place of that input among those of its sender's session, from 1.
    pub fn number(&self) -> u32 {
        self.origin.number
    }

    /// The user who entered that input.
    pub fn user(&self) -> Option<&str> {
        self.origin.user.as_deref()
    }

    /// The MOD that formats this as output: the program's choice, or else for a reply that of the input's MID.
    pub(crate) fn output_format(&self) -> Option<Name> {
        self.format.or(self.origin.reply_format.filter(|_| self.purpose == Purpose::Reply))
    }

    /// Whether this is a reply after which a conversation goes on.
    pub fn continues_conversation(&self) -> bool {
        self.scratch_pad.as_ref().is_some_and(|pad| pad.next.is_some())
    }

    /// Whether any part is longer than a system makes it, as one that came over a link could be.
    pub(crate) fn is_too_long(&self) -> bool {
        let others = [self.scratch_pad.as_ref().map(|pad| pad.data.len()), self.user().map(str::len)];
        is_too_long(&self.segments) || others.into_iter().flatten().any(|bytes| bytes > MAX_SEGMENT_TEXT)
    }

    /// Roughly the memory that it takes on a queue.
    pub(crate) fn size(&self) -> usize {
        let scratch_pad = self.scratch_pad.as_ref().map_or(0, |pad| pad.data.len());
        size_of::<Envelope>()
            + self.segments.len() * size_of::<Segment>()
            + bytes_of(&self.segments)
            + scratch_pad
            + self.user().map_or(0, str::len)
    }
}

impl Origin {
    /// The origin of what the system itself sends, in the name of `terminal`.
    pub(crate) fn system(terminal: Name) -> Origin {
        Origin {
            input: 0,
            terminal,
            number: 0,
            user: None,
            reply: None,
            waits: false,
            confirms: false,
            hops: 0,
            joins: false,
            undelivered: Undelivered::Kept,
            reply_format: None,
        }
    }

    /// The system's own answer to this input, if anybody takes answers.
    pub(crate) fn answer(&self, purpose: Purpose, text: &str) -> Option<Envelope> {
        let segments = if text.is_empty() { Vec::new() } else { vec![Segment::notice(text)] };
        Some(Envelope { to: self.reply?, message: Message::new(purpose, segments, self.clone()) })
    }
}

impl From<Party> for Address {
    fn from(party: Party) -> Address {
        Address { system: None, party }
    }
}
