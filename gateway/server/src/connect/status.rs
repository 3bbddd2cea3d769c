//! The codes of a request status message, and why a connection ends.

use std::io;

use espalier_messages::{Error, Refusal};

pub(super) type Result<T> = std::result::Result<T, Parting>;

/// What a request status message (RSM) says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Status {
    pub(super) code: u32,
    pub(super) reason: u32,
    /// OTMA's reason, where `reason` is its sense code.
    pub(super) detail: u8,
}

/// The end of a connection.
#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct Parting {
    /// The last that the client is told.
    pub(super) status: Option<Status>,
    /// For the log, unless it is an ordinary end.
    pub(super) cause: Option<String>,
}

const EXIT: u32 = 0x04;
const CONNECT: u32 = 0x08;
const OTMA: u32 = 0x0C;
const OTMA_SENSE: u32 = 0x10;
const MESSAGE_CANCELLED: u32 = 0x1A;

impl Status {
    pub(super) const TOO_LONG: Status = Status::new(EXIT, 4);
    pub(super) const IRM_LENGTH: Status = Status::new(EXIT, 6);
    pub(super) const TOTAL_LENGTH: Status = Status::new(EXIT, 7);
    pub(super) const BAD_CONTENTS: Status = Status::new(EXIT, 9);
    pub(super) const UNICODE: Status = Status::new(EXIT, 11);
    pub(super) const NO_DATA: Status = Status::new(EXIT, 12);
    pub(super) const PROTOCOL: Status = Status::new(CONNECT, 36);
    pub(super) const SECURITY: Status = Status::new(CONNECT, 40);
    pub(super) const INCOMPLETE: Status = Status::new(CONNECT, 44);
    pub(super) const DUPLICATE_CLIENT: Status = Status::new(CONNECT, 56);
    /// For the client that cancels a timer.
    pub(super) const CANCEL_DONE: Status = Status::new(CONNECT, 59);
    pub(super) const UNSUPPORTED: Status = Status::new(CONNECT, 71);
    pub(super) const UNKNOWN_DATASTORE: Status = Status::new(CONNECT, 72);
    pub(super) const SHUTDOWN: Status = Status::new(CONNECT, 73);
    pub(super) const RESUME_IN_MODE_1: Status = Status::new(CONNECT, 93);
    pub(super) const DEALLOCATE_CONFIRMED: Status = Status::new(EXIT, 97);
    pub(super) const DEALLOCATE_ABORT: Status = Status::new(OTMA, 98);
    /// It is not known whether the work was committed.
    pub(super) const FAILED: Status = Status::new(OTMA, 99);
    /// For the client whose timer it was.
    pub(super) const TIMER_CANCELLED: Status = Status::new(0x2C, 59);

    pub(super) const fn new(code: u32, reason: u32) -> Status {
        Status { code, reason, detail: 0 }
    }

    pub(super) fn because(self, cause: impl ToString) -> Parting {
        Parting { status: Some(self), cause: Some(cause.to_string()) }
    }

    fn of(refusal: &Refusal) -> Status {
        let cancelled = |detail| Status { code: OTMA_SENSE, reason: MESSAGE_CANCELLED, detail };
        match refusal {
            Refusal::SignOnNeeded => Status::SECURITY,
            _ if refusal.is_violation() => Status::SECURITY,
            Refusal::TooLong => Status::TOO_LONG,
            Refusal::Empty => Status::NO_DATA,
            Refusal::InUse(_) => Status::DUPLICATE_CLIENT,
            Refusal::ShuttingDown => Status::SHUTDOWN,
            Refusal::Command(_) => cancelled(0x17),
            Refusal::Stopped(_) => cancelled(0x19),
            Refusal::UnknownDestination(_) => cancelled(0x1D),
            Refusal::TooManySegments(_) => cancelled(0x22),
            Refusal::QueueFull(_) => cancelled(0x25),
            Refusal::NoConversation => cancelled(0x26),
            _ => cancelled(0x20),
        }
    }
}

/// Whether a refusal concerns one message alone, so that the connection can go on.
pub(super) fn is_mild(refusal: &Refusal) -> bool {
    Status::of(refusal).code == OTMA_SENSE && !matches!(refusal, Refusal::QueueFull(_))
}

impl Parting {
    /// An end of which the client cannot be told.
    pub(super) fn silent(cause: &str) -> Parting {
        Parting { status: None, cause: Some(cause.to_owned()) }
    }
}

impl From<Status> for Parting {
    fn from(status: Status) -> Parting {
        Parting { status: Some(status), cause: None }
    }
}

impl From<Error> for Parting {
    fn from(error: Error) -> Parting {
        match &error {
            Error::Refused(refusal) => Status::of(refusal).because(error),
            _ => Status::FAILED.because(error),
        }
    }
}

impl From<io::Error> for Parting {
    /// Clients may leave without ceremony, but a fault in TLS is worth a line in the log.
    fn from(error: io::Error) -> Parting {
        Parting {
            status: None,
            cause: (error.kind() == io::ErrorKind::InvalidData).then(|| error.to_string()),
        }
    }
}
