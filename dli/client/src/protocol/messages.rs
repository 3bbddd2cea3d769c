//! The message calls. A PCB is its place in the PSB, or `None` for the I/O PCB. An area is LL, ZZ and text.

use espalier_definitions::Name;
use espalier_engine::Status;
use serde::{Deserialize, Serialize};

use crate::error::{Error, ErrorKind};

/// How a program uses the queues.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Role {
    /// It processes the transactions of its PSB.
    Message,
    /// A BMP, with its IN= and OUT=.
    Bmp { input: Option<String>, output: Option<String> },
}

#[derive(Serialize, Deserialize)]
pub(crate) enum MessageCall {
    /// A sync point, and then the whole of the next message: `Input`, `NoInput` or a status.
    GetUnique {
        patience_ms: Option<u32>,
    },
    Insert {
        pcb: Option<usize>,
        area: Vec<u8>,
        format: Option<Name>,
    },
    Purge {
        pcb: Option<usize>,
    },
    Change {
        pcb: Option<usize>,
        name: [u8; 8],
    },
    /// The reply is a status, or the areas of the command's answer end to end.
    Command(Vec<u8>),
    /// Backs out, for a cause that the sender may be told.
    Abandon(Disposal, String),
}

/// What becomes of the message of a program that gives up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Disposal {
    Retry,
    Discard,
    /// It is kept for the operator.
    Suspend,
    /// It is kept, and the program is stopped.
    Stop,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Input {
    pub transaction: Name,
    pub terminal: Name,
    pub user: Option<String>,
    pub format: Option<Name>,
    pub number: u32,
    /// Since 1970.
    pub entered_micros: i64,
    /// Whether the first area is a scratch pad area.
    pub converses: bool,
    /// End to end.
    pub areas: Vec<u8>,
    /// `None` if no call may be deferred.
    pub allowance: Option<Allowance>,
}

/// The reply that the I/O PCB is sure to take.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Allowance {
    pub segments: usize,
    /// The greatest LL.
    pub segment_bytes: usize,
}

/// Why a program gets no message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Lull {
    /// None came in the time that it was willing to wait.
    Idle,
    /// The definitions have changed, so it must be scheduled again.
    Redefined,
    Ended,
}

impl Error {
    /// What becomes of the message of a program that gives up for this failure.
    pub(crate) fn disposal(&self) -> Disposal {
        match self.kind() {
            ErrorKind::Deadlock | ErrorKind::LockTimeout | ErrorKind::Status(Status::VerifyFailed) => {
                Disposal::Retry
            }
            ErrorKind::Status(Status::Unavailable) => Disposal::Suspend,
            _ => Disposal::Stop,
        }
    }
}

/// The areas that lie end to end in `bytes`.
pub(crate) fn areas_in(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let length = usize::from(u16::from_be_bytes(*bytes.first_chunk()?));
        bytes.split_off(..length).filter(|_| length >= 4)
    })
}
