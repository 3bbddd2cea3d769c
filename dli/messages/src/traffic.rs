//! What passes through the queues, as the log records it for reports.
//!
//! A passage is written in the commit that it describes, so counts hold across a crash. One that commits nothing,
//! such as an inquiry in commit mode 1, reaches the log a moment later and costs no write of its own.

mod summary;

use std::fmt;

use espalier_definitions::Name;
use serde::{Deserialize, Serialize};

pub use summary::{Flow, Summary, Times, Usage, Volume};

use crate::message::{Envelope, Message, Party, bytes_of};

/// The label of log records that hold passages. No program or terminal can have it.
pub(crate) const TRAFFIC_LABEL: &str = "*TRAFFIC";

/// One event in the life of a message.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Passage {
    /// Input was accepted. A terminal is `None` if its name was made for one connection.
    Entered {
        terminal: Option<Name>,
        destination: Name,
        bytes: u64,
    },
    /// A program committed a message, or was backed out for good.
    Processed(Processing),
    /// A client acknowledged output.
    Delivered {
        terminal: Option<Name>,
        bytes: u64,
    },
    /// The other system has queued these messages.
    Sent {
        link: Name,
        volume: Volume,
    },
    Received {
        link: Name,
        volume: Volume,
    },
}

/// What a program did with one message.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Processing {
    pub(crate) transaction: Name,
    pub(crate) program: Name,
    pub(crate) user: Option<String>,
    pub(crate) failed: bool,
    /// From being queued to the program's GU.
    pub(crate) waited_micros: u64,
    /// From the GU to the sync point.
    pub(crate) ran_micros: u64,
    /// Calls on database PCBs, and the pages that they had to read.
    pub(crate) calls: u64,
    pub(crate) reads: u64,
    /// Messages that it sent.
    pub(crate) outputs: u64,
}

impl Envelope {
    /// What reports record of its being accepted from `terminal`.
    pub(crate) fn entered(&self, terminal: Option<Name>) -> Option<Passage> {
        let (Party::Transaction(destination) | Party::Terminal(destination)) = self.to.party else {
            return None;
        };
        Some(Passage::Entered { terminal, destination, bytes: text_bytes(&self.message) })
    }
}

impl Volume {
    pub(crate) fn of<'m>(messages: impl Iterator<Item = &'m Message>) -> Volume {
        messages.fold(Volume::default(), |sum, message| Volume {
            messages: sum.messages + 1,
            bytes: sum.bytes + text_bytes(message),
        })
    }
}

/// Without the LL and ZZ of its segments.
pub(crate) fn text_bytes(message: &Message) -> u64 {
    (bytes_of(&message.segments) - 4 * message.segments.len()) as u64
}

impl fmt::Display for Passage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shown = |terminal: &Option<Name>| terminal.map_or("-".to_owned(), |name| name.to_string());
        match self {
            Passage::Entered { terminal, destination, bytes } => {
                write!(f, "entered from={} to={destination} bytes={bytes}", shown(terminal))
            }
            Passage::Processed(done) => write!(
                f,
                "{} tran={} program={} user={} waited_us={} ran_us={} calls={} reads={} outputs={}",
                if done.failed { "failed" } else { "processed" },
                done.transaction,
                done.program,
                done.user.as_deref().unwrap_or("-"),
                done.waited_micros,
                done.ran_micros,
                done.calls,
                done.reads,
                done.outputs
            ),
            Passage::Delivered { terminal, bytes } => {
                write!(f, "delivered to={} bytes={bytes}", shown(terminal))
            }
            Passage::Sent { link, volume } => {
                write!(f, "sent link={link} messages={} bytes={}", volume.messages, volume.bytes)
            }
            Passage::Received { link, volume } => {
                write!(f, "received link={link} messages={} bytes={}", volume.messages, volume.bytes)
            }
        }
    }
}
