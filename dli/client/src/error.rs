//! Why something that a program asked for was not done.

use std::fmt;

use espalier_engine::Status;

/// The result of a request to Espalier.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure, with a message for people and a [kind](Error::kind) for programs.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// What a program can do about an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// DL/I refused the call with this status code, and changed nothing.
    Status(Status),
    /// The program lost a deadlock. Its unit of work is undone, and can be tried again. If it had a message in
    /// hand, that is back on its queue, and the program is to ask for its next message.
    Deadlock,
    /// Another program kept a lock too long. Only this call is undone.
    LockTimeout,
    /// The system has backed out the unit of work and disposed of its message: it ran past its time limit, say.
    Abend,
    /// The request is wrong, or not allowed: an unknown name, say, or a value that does not fit.
    Usage,
    /// The server cannot be reached. Uncommitted work is lost; a commit in flight may or may not have happened.
    Connection,
    /// The system or a file failed, or holds data that cannot be used.
    System,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl fmt::Display) -> Error {
        Error { kind, message: message.to_string() }
    }

    pub(crate) fn usage(message: impl fmt::Display) -> Error {
        Error::new(ErrorKind::Usage, message)
    }

    pub(crate) fn connection(message: impl fmt::Display) -> Error {
        Error::new(ErrorKind::Connection, message)
    }

    pub(crate) fn system(message: impl fmt::Display) -> Error {
        Error::new(ErrorKind::System, message)
    }

    /// The kind of failure.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

#[doc(hidden)]
impl From<espalier_engine::Error> for Error {
    fn from(error: espalier_engine::Error) -> Error {
        use espalier_engine::Error as Engine;
        let kind = match error {
            Engine::Deadlock { .. } => ErrorKind::Deadlock,
            Engine::LockTimeout { .. } => ErrorKind::LockTimeout,
            Engine::VerifyFailed { .. } => ErrorKind::Status(Status::VerifyFailed),
            Engine::UnknownPsb { .. } | Engine::TooManyReservations { .. } => ErrorKind::Usage,
            _ => ErrorKind::System,
        };
        Error::new(kind, error)
    }
}

#[doc(hidden)]
impl From<espalier_messages::Error> for Error {
    fn from(error: espalier_messages::Error) -> Error {
        use espalier_messages::Error as Messages;
        match error {
            Messages::Engine(error) => error.into(),
            Messages::Abend { .. } => Error::new(ErrorKind::Abend, error),
            Messages::Refused(_) => Error::usage(error),
            _ => Error::system(error),
        }
    }
}
