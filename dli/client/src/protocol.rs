//! What a program and the session that serves it say to each other, in one process or over a socket.
//!
//! A connection starts with [`GREETING`]. Then the two sides take turns to send frames: a big-endian fullword
//! length, and that many bytes. The first frame is the program's [`VERSION`] as a halfword and a flag that asks
//! for TLS; its reply is 0, or 1 and a refusal in UTF-8. Those two frames never change. Later ones are:
//!
//! - From the program: a halfword with how many answers it has used of those that were read ahead; then
//!   [`CALL`] and a [`Call`], or [`OTHER`] and a [`Request`]. Behind a further [`DEFERRED`], either gets
//!   no reply: the program has taken its success for granted. Should it fail after all, the message in hand is
//!   backed out and run again, and the failure is the reply to the next frame that gets one.
//! - From the session: [`OTHER`] and a [`Reply`], or [`CALL`] and an [`Answer`]. After an answer come the calls
//!   that the session expects next: a byte with their number, and each behind a fullword length. The rest of the
//!   frame is what it read ahead, each answer behind a byte with the place of its call.
//!
//! All but [`Answer`] are in postcard's encoding, where the order of fields and of variants counts. Libraries of
//! earlier releases are in use, so a new request goes last in its enum, and any other change needs a new version.

mod answer;
mod frame;
mod messages;
pub(crate) mod orders;
#[cfg(test)]
mod pinned;
mod shuttle;
pub(crate) mod socket;
mod view;

use espalier_definitions::dbd::MAX_LEVELS;
use espalier_engine::{Function, Status};
use serde::{Deserialize, Serialize};

use crate::error::{Error, ErrorKind};
use crate::ssa::Ssa;
use crate::treatment::Rule;
pub(crate) use answer::{Answer, Part};
pub(crate) use frame::{Frames, take};
pub(crate) use messages::{Allowance, Disposal, Input, Lull, MessageCall, Role, areas_in};
pub(crate) use shuttle::{Descriptors, Shuttle};
pub(crate) use view::{DatabaseView, Extent, GsamView, PcbKind, PcbView, PsbView, Records, SegmentView};

/// The first bytes on a program's connection.
pub const GREETING: &[u8; 8] = b"ESPALDLI";
pub(crate) const VERSION: u16 = 1;

pub(crate) const CALL: u8 = 0;
pub(crate) const OTHER: u8 = 1;
pub(crate) const DEFERRED: u8 = 2;

/// One more than a call may have, so that the engine sees when there are too many.
pub(crate) const SSA_SLOTS: usize = MAX_LEVELS + 1;

/// The largest frame before a PSB is scheduled.
pub(crate) const MAX_OPENING_FRAME: usize = 64 << 10;
/// The largest encoded call: more than a path of the longest segments with the longest SSAs.
pub(crate) const MAX_CALL_BYTES: usize = 1 << 20;
/// The most areas in one symbolic checkpoint, and the most bytes in them all.
pub(crate) const MAX_CHECKPOINT_AREAS: usize = 7;
pub(crate) const MAX_CHECKPOINT_BYTES: usize = 8 << 20;
/// The largest frame.
pub(crate) const MAX_FRAME: usize = MAX_CHECKPOINT_BYTES + (4 << 20);

/// A database call, with all its bytes as the program has them. It has SSAs of one kind or the other.
#[derive(Clone, Copy, Serialize)]
pub(crate) struct Call<'a> {
    /// The place in the PSB, where the I/O PCB does not count.
    pub pcb: usize,
    pub function: Function,
    pub area: &'a [u8],
    pub byte_ssas: &'a [&'a [u8]],
    #[serde(with = "crate::ssa")]
    pub typed_ssas: &'a [Ssa],
}

/// A [`Call`] as it is read from a frame.
#[derive(Deserialize)]
pub(crate) struct ReceivedCall<'a> {
    pcb: usize,
    function: Function,
    area: &'a [u8],
    byte_ssas: Vec<&'a [u8]>,
    #[serde(with = "crate::ssa")]
    typed_ssas: Vec<Ssa>,
}

impl ReceivedCall<'_> {
    pub(crate) fn as_call(&self) -> Call<'_> {
        let ReceivedCall { pcb, function, area, byte_ssas, typed_ssas } = self;
        Call { pcb: *pcb, function: *function, area, byte_ssas, typed_ssas }
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Request {
    /// The first message of SCRAM-SHA-256. The reply is the challenge, or `Done` if no sign-on is needed.
    SignOn {
        user: String,
        message: Vec<u8>,
    },
    /// The final message of SCRAM-SHA-256.
    Proof(Vec<u8>),
    Schedule(Scheduling),
    Service(Service),
    /// As `Schedule`, for a program that uses the message queues.
    Join(Scheduling, Role),
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Scheduling {
    pub psb: String,
    pub convert: bool,
    pub treatments: Vec<Rule>,
    pub read_ahead: bool,
}

/// What a scheduled program can ask for beside database calls.
#[derive(Serialize, Deserialize)]
pub(crate) enum Service {
    /// Commits, and with the same commit replaces the restart record of the job that was claimed.
    Commit {
        record: Option<Vec<u8>>,
    },
    Rollback,
    /// SETS, or SETU if `tolerant`.
    SetPoint {
        token: [u8; 4],
        data: Vec<u8>,
        tolerant: bool,
    },
    CancelPoints,
    RollBackTo {
        token: [u8; 4],
    },
    Dequeue {
        class: Option<u8>,
    },
    Log(Vec<u8>),
    Statistics,
    /// The reply is a status code for each PCB: blank, NU or NA.
    Availability,
    /// Takes a job's name for as long as the session lasts. The reply is its restart record, or `Done`.
    Claim {
        job: String,
    },
    /// Replaces the restart record at once, outside the unit of work.
    Record(Vec<u8>),
    /// As `Commit`, at the program's normal end.
    End {
        record: Option<Vec<u8>>,
    },
    Message(MessageCall),
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Reply {
    Done,
    Bytes(Vec<u8>),
    Scheduled(PsbView),
    Status([u8; 2]),
    Statistics(PoolStatistics),
    Failed {
        kind: FailureKind,
        message: String,
    },
    Input(Input),
    /// QC.
    NoInput(Lull),
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct PoolStatistics {
    pub bytes: u64,
    pub found: u64,
    pub reads: u64,
    pub written_bytes: u64,
    pub commits: u64,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum FailureKind {
    Status([u8; 2]),
    Deadlock,
    LockTimeout,
    Usage,
    Connection,
    System,
    Abend,
}

impl Reply {
    /// The reply, unless it reports a failure.
    pub(crate) fn succeeded(self) -> Result<Reply, Error> {
        let Reply::Failed { kind, message } = self else { return Ok(self) };
        let kind = match kind {
            FailureKind::Status(code) => Status::from_code(code).map_or(ErrorKind::System, ErrorKind::Status),
            FailureKind::Deadlock => ErrorKind::Deadlock,
            FailureKind::LockTimeout => ErrorKind::LockTimeout,
            FailureKind::Abend => ErrorKind::Abend,
            FailureKind::Usage => ErrorKind::Usage,
            FailureKind::Connection => ErrorKind::Connection,
            FailureKind::System => ErrorKind::System,
        };
        Err(Error::new(kind, message))
    }

    /// The status that the reply gives, which is blank unless it is a `Status`.
    pub(crate) fn status(&self) -> Result<Status, Error> {
        match self {
            Reply::Status(code) => Status::from_code(*code).ok_or_else(malformed),
            _ => Ok(Status::Ok),
        }
    }
}

impl From<Error> for Reply {
    fn from(error: Error) -> Reply {
        let kind = match error.kind() {
            ErrorKind::Status(status) => FailureKind::Status(status.code()),
            ErrorKind::Deadlock => FailureKind::Deadlock,
            ErrorKind::LockTimeout => FailureKind::LockTimeout,
            ErrorKind::Abend => FailureKind::Abend,
            ErrorKind::Usage => FailureKind::Usage,
            ErrorKind::Connection => FailureKind::Connection,
            ErrorKind::System => FailureKind::System,
        };
        Reply::Failed { kind, message: error.to_string() }
    }
}

pub(crate) fn malformed() -> Error {
    Error::connection("a frame of the DL/I protocol is malformed")
}

/// Reads a value that fills `bytes`.
pub(crate) fn decode<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Result<T, Error> {
    match postcard::take_from_bytes(bytes) {
        Ok((value, [])) => Ok(value),
        _ => Err(malformed()),
    }
}

/// Appends a value to `bytes`.
pub(crate) fn encode(value: &impl Serialize, bytes: &mut Vec<u8>) -> Result<(), Error> {
    *bytes = postcard::to_extend(value, std::mem::take(bytes)).map_err(Error::system)?;
    Ok(())
}
