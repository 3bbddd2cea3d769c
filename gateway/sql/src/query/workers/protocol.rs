//! What a coordinator and a worker tell each other, beside plans and rows.

use std::time::{SystemTime, UNIX_EPOCH};

use chrono::{DateTime, SecondsFormat};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result, SqlState};
use crate::query::settings::{InvalidData, Settings};

/// Plans are DataFusion's, and they change with it, so both ends must be of one release.
const RELEASE: &str = env!("CARGO_PKG_VERSION");

/// The largest plan that a worker takes.
pub(super) const PLAN_MAX_BYTES: usize = 64 << 20;

/// Which image copy a worker serves.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct CopyId {
    /// The identity of the system that was copied.
    pub system: String,
    pub commit: u64,
    pub time: SystemTime,
}

/// What a worker says of itself.
#[derive(Serialize, Deserialize)]
pub(super) struct Greeting {
    pub copy: CopyId,
    pub cores: usize,
}

/// What goes with each plan: the data that it is for, and the session's settings.
#[derive(Serialize, Deserialize)]
pub(super) struct Terms {
    pub copy: CopyId,
    pub database: String,
    pub batch_rows: usize,
    time_zone: String,
    memory_bytes: usize,
    pushdown: bool,
    strict: bool,
}

impl Terms {
    pub(super) const HEADER: &str = "espalier-terms";

    pub(super) fn new(copy: CopyId, database: &str, settings: &Settings, batch_rows: usize) -> Self {
        Self {
            copy,
            database: database.to_owned(),
            batch_rows,
            time_zone: settings.time_zone.to_string(),
            memory_bytes: settings.memory_bytes,
            pushdown: settings.pushdown,
            strict: settings.invalid_data == InvalidData::Error,
        }
    }

    pub(super) fn settings(&self) -> Settings {
        Settings {
            time_zone: self.time_zone.as_str().into(),
            memory_bytes: self.memory_bytes,
            pushdown: self.pushdown,
            invalid_data: if self.strict { InvalidData::Error } else { InvalidData::Warn },
            ..Settings::default()
        }
    }
}

impl std::fmt::Display for CopyId {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let seconds = self.time.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
        let time = DateTime::from_timestamp(seconds as i64, 0).unwrap_or_default();
        let time = time.to_rfc3339_opts(SecondsFormat::Secs, true);
        write!(f, "the image copy of {time} (commit {})", self.commit)
    }
}

/// A message as text that fits a header: the release, a space, and the message in hexadecimal.
pub(super) fn write(message: &impl Serialize) -> Result<String> {
    Ok(format!("{RELEASE} {}", hex::encode(postcard::to_stdvec(message).map_err(Error::internal)?)))
}

pub(super) fn read<T: DeserializeOwned>(text: &str) -> Result<T> {
    let (release, digits) = text.split_once(' ').ok_or_else(malformed)?;
    if release != RELEASE {
        let message = format!("espalier {release:.20} and espalier {RELEASE} cannot share a query");
        return Err(Error::new(SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE, message)
            .with_hint("Run the same release on the workers and on the system."));
    }
    hex::decode(digits).ok().and_then(|bytes| postcard::from_bytes(&bytes).ok()).ok_or_else(malformed)
}

pub(super) fn malformed() -> Error {
    Error::new(
        SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE,
        "the other end does not speak the protocol of espalier's workers",
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn another_release_is_refused_by_name() {
        let message = write(&7u8).unwrap();
        assert_eq!(read::<u8>(&message), Ok(7));
        let refusal = read::<u8>(&message.replace(RELEASE, "99.0.0")).unwrap_err();
        assert!(refusal.message.starts_with("espalier 99.0.0 and espalier"), "{refusal}");
    }
}
