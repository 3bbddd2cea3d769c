//! Failures of the system, and refusals of input.

use espalier_definitions::Name;

use crate::message::{MAX_MESSAGE_BYTES, MAX_SEGMENT_TEXT};

/// The result of the transaction manager's work.
pub type Result<T> = std::result::Result<T, Error>;

/// Why the transaction manager did not do what it was asked.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error(transparent)]
    Engine(#[from] espalier_engine::Error),
    #[error(transparent)]
    Refused(#[from] Refusal),
    #[error("the message queues hold a record that this release cannot read: {0}")]
    Unreadable(String),
    /// The program must end. Its work is backed out already.
    #[error("abend U{code:04}: {cause}")]
    Abend { code: u16, cause: String },
}

/// Why input was not accepted. Its text is for the terminal, with IMS's message number where there is one.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    #[error("DFS064 {0} IS NEITHER A TRANSACTION NOR A LOGICAL TERMINAL")]
    UnknownDestination(String),
    #[error("DFS064 SYSTEM {system} CANNOT BE REACHED: {cause}")]
    Unroutable { system: u16, cause: String },
    #[error("DFS065 {0} IS STOPPED")]
    Stopped(String),
    #[error("DFS066 {0} NEEDS ITS PASSWORD")]
    Password(String),
    #[error("DFS067 THIS TERMINAL MAY NOT USE {0}")]
    Terminal(String),
    #[error("DFS3662 THIS USER MAY NOT USE {0}")]
    User(String),
    #[error("DFS3649 ENTER /SIGN ON FIRST")]
    SignOnNeeded,
    #[error("DFS2467 THE USER OR THE PASSWORD IS WRONG")]
    SignOnFailed,
    #[error("DFS070 THE QUEUE OF {0} IS FULL; TRY AGAIN LATER")]
    QueueFull(Name),
    #[error("DFS074 A MESSAGE HAS AT MOST {MAX_MESSAGE_BYTES} BYTES, AND A SEGMENT {MAX_SEGMENT_TEXT}")]
    TooLong,
    #[error("DFS1290 {0} TAKES ONE SEGMENT")]
    TooManySegments(Name),
    #[error("DFS249 THE MESSAGE IS EMPTY")]
    Empty,
    #[error("DFS2162 THE REPLY TO THE LAST MESSAGE HAS NOT COME YET")]
    AwaitingReply,
    #[error("DFS1299 A CONVERSATION CANNOT USE COMMIT MODE 0 OR SEND-ONLY")]
    NoConversation,
    #[error("DFS091 THE SYSTEM IS SHUTTING DOWN")]
    ShuttingDown,
    #[error("DFS060 EDIT ROUTINE {routine} REFUSED THE MESSAGE: {cause}")]
    Edit { routine: Name, cause: String },
    #[error("{0} IS IN USE")]
    InUse(String),
    /// A command that is malformed or cannot be carried out.
    #[error("DFS107 {0}")]
    Command(String),
}

impl Refusal {
    /// Whether the master terminal and the log hear of it.
    pub fn is_violation(&self) -> bool {
        matches!(self, Refusal::Password(_) | Refusal::Terminal(_) | Refusal::User(_) | Refusal::SignOnFailed)
    }
}

impl From<espalier_storage::Error> for Error {
    fn from(error: espalier_storage::Error) -> Error {
        Error::Engine(error.into())
    }
}
