//! What can go wrong in a store.

use espalier_devices as devices;

use crate::limits::{MAX_KEY_LEN, MAX_TREE_NAME_LEN, MAX_VALUE_LEN};
use crate::tree_id::TreeId;

/// The result of a storage operation.
pub type Result<T> = std::result::Result<T, Error>;

const RECOVER: &str = "restore the system from an image copy with `espalier recover`";

/// A failure of the store, of a lock request or of its caller. `place` is a path, with a block's address if
/// there is one.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Another process has the system open. `holder` names it: by its number, if that can be told.
    #[error("the system in {place} is in use by {holder}; stop that process or wait for it")]
    InUse { place: String, holder: String },
    /// The directory holds no system, and none was to be created.
    #[error("there is no system in {place}; `espalier define` creates one")]
    NoSystem { place: String },
    /// The directory holds no log volumes.
    #[error("there is no log in {place}; name a system's directory or an archive")]
    NoLog { place: String },
    /// A later release wrote the system.
    #[error("{place} has format version {found}, and this release reads up to {known}; upgrade Espalier")]
    NewerFormat { place: String, found: u32, known: u32 },
    /// This unit was chosen to end a deadlock. It must roll back.
    #[error("deadlock with {other}; this unit of work was chosen to be backed out, and can be run again")]
    Deadlock { other: String },
    /// A lock was not granted in time.
    #[error("timed out waiting for a lock that {holder} holds")]
    LockTimeout { holder: String },
    /// The unit's cancel flag was set while it waited for a lock.
    #[error("cancelled while waiting for a lock")]
    Cancelled,
    /// A progress callback asked for the work to stop.
    #[error("the command was interrupted")]
    Interrupted,
    /// An I/O error or a full disk.
    #[error(transparent)]
    Device(devices::Error),
    /// A data volume is missing, or something on it is not as it was written.
    #[error("{place} {problem}; {RECOVER}")]
    Damaged { place: String, problem: String },
    /// A log volume is missing, foreign, or damaged before the log's end.
    #[error(
        "the log is incomplete: {place} {problem}; put that file back, or give up the commits from there on \
         with `espalier log repair`"
    )]
    LogDamaged { place: String, problem: String },
    /// An image copy or the log cannot serve for the recovery that was asked for.
    #[error("cannot recover: {0}")]
    Unrecoverable(String),
    /// A copy or an archive must not overwrite anything.
    #[error("{place} already holds a system, an image copy or another log; name a new directory")]
    Occupied { place: String },
    /// A write or a sync failed, so the disk's state is unknown. No acknowledged commit is lost, and those in
    /// progress are settled by the next open.
    #[error("updates are stopped after a disk failure ({cause}); mend the disk, then restart the system")]
    Halted { cause: String },
    /// The store has been closed.
    #[error("the system has been shut down")]
    Closed,
    /// The store is an image copy.
    #[error("this is an image copy, which cannot be changed; `espalier recover` makes a system from it")]
    ReadOnly,
    /// There is no such tree, perhaps because another unit dropped it.
    #[error("data set number {} no longer exists", .0.0)]
    NoTree(TreeId),
    /// A tree of this name exists.
    #[error("a data set named {0} already exists")]
    TreeExists(String),
    /// A tree's name has this many bytes.
    #[error("a data set's name of {0} bytes exceeds the limit of {MAX_TREE_NAME_LEN}")]
    NameTooLong(usize),
    /// A key has this many bytes.
    #[error("a key of {0} bytes exceeds the limit of {MAX_KEY_LEN}")]
    KeyTooLong(usize),
    /// A value has this many bytes.
    #[error("a value of {0} bytes exceeds the limit of {MAX_VALUE_LEN}")]
    ValueTooLong(usize),
    /// A loader was given a key that is not above the one before.
    #[error("the keys of a load must ascend")]
    OutOfOrder,
}

impl Error {
    /// Whether stored bytes are missing or wrong.
    pub(crate) fn is_damage(&self) -> bool {
        matches!(self, Self::Damaged { .. } | Self::LogDamaged { .. })
    }

    pub(crate) fn damaged(place: String, problem: impl std::fmt::Display) -> Self {
        Self::Damaged { place, problem: format!("is damaged: {problem}") }
    }

    /// The same damage, found in the log.
    pub(crate) fn in_log(self) -> Self {
        match self {
            Self::Damaged { place, problem } => Self::LogDamaged { place, problem },
            other => other,
        }
    }

    /// What was found, without the cure.
    pub(crate) fn finding(&self) -> String {
        match self {
            Self::Damaged { place, problem } | Self::LogDamaged { place, problem } => {
                format!("{place} {problem}")
            }
            other => other.to_string(),
        }
    }
}

impl From<devices::Error> for Error {
    fn from(error: devices::Error) -> Self {
        match error {
            devices::Error::Missing { place } => {
                Self::Damaged { place: format!("volume {place}"), problem: "is missing".into() }
            }
            devices::Error::Damaged { place, problem } => Self::damaged(format!("volume {place}"), problem),
            devices::Error::SyncFailed { .. } => Self::Halted { cause: error.to_string() },
            other => Self::Device(other),
        }
    }
}

/// Turns the failure of `action` on a path of the disk into an [`Error`].
pub(crate) fn failed<'a>(
    action: &'static str,
    disk: &'a dyn devices::Disk,
    path: &'a str,
) -> impl FnOnce(std::io::Error) -> Error + 'a {
    move |cause| devices::Error::io(action, disk.place(path), cause).into()
}

/// Refuses an entry that is past the limits.
#[inline]
pub(crate) fn check_entry(key: &[u8], value: &[u8]) -> Result<()> {
    if key.len() > MAX_KEY_LEN {
        Err(Error::KeyTooLong(key.len()))
    } else if value.len() > MAX_VALUE_LEN {
        Err(Error::ValueTooLong(value.len()))
    } else {
        Ok(())
    }
}
