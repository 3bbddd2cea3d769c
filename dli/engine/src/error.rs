//! What can go wrong in the engine. A DL/I status is an answer, and is not among these.

use std::{fmt, io};

use espalier_definitions::{Diagnostics, Name};

use crate::access::Access;
use crate::status::Status;

/// The result of an operation of the engine.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure of the engine.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The store failed: an I/O error, a full disk, a damaged block.
    #[error(transparent)]
    Storage(espalier_storage::Error),
    /// This unit of work was chosen to end a deadlock.
    #[error("deadlock with {other}; this unit of work was backed out and can be run again")]
    Deadlock { other: String },
    /// A lock was not granted in time.
    #[error("timed out waiting for a lock that {holder} holds")]
    LockTimeout { holder: String },
    /// The cancel flag was raised.
    #[error("cancelled")]
    Cancelled,
    /// The call needs a lock, and the program was told not to wait. Nothing changed.
    #[error("the call would have to wait for a lock")]
    WouldBlock,
    /// A FLD verify that held at the call no longer held at the sync point.
    #[error("a FLD verify on {database} failed at the sync point (FV); the unit of work was backed out")]
    VerifyFailed { database: Name },
    /// The unit of work used the Q command code too often.
    #[error("more than {limit} Q command codes in one unit of work; raise MAXQ in the PSB")]
    TooManyReservations { limit: usize },
    /// Source does not compile.
    #[error(transparent)]
    Definition(#[from] Diagnostics),
    /// No DBD has this name.
    #[error("DBD {name} is not defined; {hint}")]
    UnknownDatabase { name: String, hint: String },
    /// No PSB has this name.
    #[error("PSB {name} is not defined; {hint}")]
    UnknownPsb { name: String, hint: String },
    /// A database was migrated to a definition that the program cannot go on under.
    #[error("the definition of {database} changed while this program ran; start it again")]
    Redefined { database: Name },
    /// The data lies in a stopped area. A call reports this as FH.
    #[error("area {part} of {database} is stopped; `espalier area start {database} {part}` starts it")]
    Unavailable { database: Name, part: Name },
    /// An operator has stopped the database, or kept it from change. A call reports this as BA.
    #[error("database {database} is {access}; the command /START DB {database} opens it again")]
    Restricted { database: Name, access: Access },
    /// A root key is above every high key. A call reports this as FM.
    #[error("the key is above the high key of the last partition of {database}")]
    NoPartition { database: Name },
    /// The user's randomizer turned a key down. A call reports this as FM.
    #[error("randomizer {module} of {database} gave no anchor point for the key")]
    Unrandomized { database: Name, module: Name },
    /// A scan that DL/I would refuse with this status.
    #[error("status {} on segment {segment}: {}", status.as_str(), status.meaning())]
    Call { status: Status, segment: Name },
    /// Stored data passed its checksum and still breaks a rule.
    #[error("{database} is inconsistent: {problem}; run `espalier check`")]
    Corrupt { database: Name, problem: String },
    /// A request that cannot be carried out. The text gives the cause and the cure.
    #[error("{0}")]
    Refused(String),
    /// A file outside the system could not be read or written.
    #[error("cannot {action}: {cause}")]
    Io { action: &'static str, cause: io::Error },
    /// An unload file is damaged or does not suit the database. Records count from 1, the header included.
    #[error("record {record}: {problem}\nhelp: {help}")]
    Unload { record: u64, problem: String, help: String },
    /// A row of a bulk load cannot be stored.
    #[error("line {line}: {problem}")]
    Row { line: u64, problem: RowProblem },
}

/// Why a row of a bulk load cannot be stored.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum RowProblem {
    /// Its parent is neither in the database nor among the rows.
    NoParent,
    /// Its key is taken: by the row on line `other`, or else by a stored segment.
    Duplicate { other: Option<u64> },
    /// Its key in a unique secondary index is taken.
    IndexDuplicate { index: String },
    /// Its length, or its length field, is outside what the DBD allows.
    Length { length: usize, min: usize, max: usize },
    /// No partition or anchor point takes its root key.
    NoPartition,
    /// A twin sequence number is beyond those that can be stored.
    Sequence { max: i64 },
}

impl Error {
    /// Wraps the failure of `action`, which completes the words "cannot …".
    pub(crate) fn io(action: &'static str) -> impl Fn(io::Error) -> Error {
        move |cause| Error::Io { action, cause }
    }

    /// Whether no partition or anchor point takes a root key, so that no root can have it.
    pub(crate) fn is_placeless(&self) -> bool {
        self.cure_for_placeless().is_some()
    }

    /// What would give such a key a place.
    pub(crate) fn cure_for_placeless(&self) -> Option<&'static str> {
        match self {
            Error::NoPartition { .. } => Some("give the last partition a higher key"),
            Error::Unrandomized { .. } => Some("check the key, and the randomizer"),
            _ => None,
        }
    }
}

impl From<espalier_storage::Error> for Error {
    fn from(error: espalier_storage::Error) -> Error {
        match error {
            espalier_storage::Error::Deadlock { other } => Error::Deadlock { other },
            espalier_storage::Error::LockTimeout { holder } => Error::LockTimeout { holder },
            espalier_storage::Error::Cancelled => Error::Cancelled,
            other => Error::Storage(other),
        }
    }
}

impl fmt::Display for RowProblem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            RowProblem::NoParent => f.write_str("its parent does not exist; load the parent first"),
            RowProblem::Duplicate { other: Some(line) } => write!(f, "it has the same key as line {line}"),
            RowProblem::Duplicate { other: None } => f.write_str("a segment with its key already exists"),
            RowProblem::IndexDuplicate { index } => write!(f, "its key in the unique index {index} is taken"),
            RowProblem::Length { length, min, max } if min == max => {
                write!(f, "the segment has {length} bytes, and the DBD says {max}")
            }
            RowProblem::Length { length, min, max } => write!(
                f,
                "the segment has {length} bytes; it needs {min} to {max}, and its first two must give that length"
            ),
            RowProblem::NoPartition => f.write_str("no partition or anchor point takes its root key"),
            RowProblem::Sequence { max } => write!(f, "a sequence number must lie between -{max} and {max}"),
        }
    }
}
