//! What can go wrong with a volume.

use std::io;
use std::sync::Arc;

/// The result of a device operation.
pub type Result<T> = std::result::Result<T, Error>;

/// A failure of a volume or of the disk beneath it. `place` is a file's path, with an address if there is one.
#[derive(Debug, Clone, thiserror::Error)]
pub enum Error {
    /// The operating system refused.
    #[error("cannot {action} {place}: {cause}")]
    Io { action: &'static str, place: String, cause: Arc<io::Error> },
    /// The file system has no room.
    #[error("cannot {action} {place}: the disk is full; free some space and try again")]
    DiskFull { action: &'static str, place: String },
    /// After a failed sync nobody knows what the file holds.
    #[error("cannot sync {place}: {cause}")]
    SyncFailed { place: String, cause: Arc<io::Error> },
    /// A volume's file is not there.
    #[error("volume {place} is missing")]
    Missing { place: String },
    /// A volume is not as it was written.
    #[error("volume {place} is damaged: {problem}")]
    Damaged { place: String, problem: String },
    /// Every volume of a group is full.
    #[error("all {0} volumes are full; unload the data and load it into a system on a larger device")]
    TooManyVolumes(usize),
}

impl Error {
    /// Classifies the failure of `action`, a verb such as "write", on the file at `place`.
    pub fn io(action: &'static str, place: impl Into<String>, cause: io::Error) -> Self {
        let place = place.into();
        match cause.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => Self::DiskFull { action, place },
            io::ErrorKind::UnexpectedEof => Self::Damaged { place, problem: "the file is cut short".into() },
            _ => Self::Io { action, place, cause: Arc::new(cause) },
        }
    }
}
