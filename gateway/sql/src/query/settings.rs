//! What a session tells the planner: its settings, and the facts that SQL functions report.

use std::sync::Arc;

use chrono::{DateTime, Utc};

use crate::error::{Error, Result, SqlState};

/// The settings that [`Settings::set`] and [`Settings::show`] know.
pub(crate) const SETTINGS: &[&str] = &[
    "espalier.invalid_data",
    "espalier.key_path",
    "espalier.pushdown",
    "espalier.query_memory",
    "espalier.workers",
];

const QUERY_MEMORY_DEFAULT_BYTES: usize = 256 << 20;
const QUERY_MEMORY_MIN_BYTES: usize = 4 << 20;
const BATCH_ROWS_MAX: usize = 8192;
const MEMORY_UNITS: [(&str, usize); 4] = [("TB", 1 << 40), ("GB", 1 << 30), ("MB", 1 << 20), ("kB", 1 << 10)];

/// What becomes of bytes that are not valid for their field's type.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum InvalidData {
    /// They read as NULL, and the statement ends with a warning.
    #[default]
    Warn,
    /// The statement fails.
    Error,
}

/// The settings of a session that bear on planning and running a statement.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Settings {
    /// Whether predicates, joins and orderings may be left to DL/I.
    pub pushdown: bool,
    /// Whether statements qualified by keys bypass the general planner.
    pub key_path: bool,
    /// What becomes of invalid bytes.
    pub invalid_data: InvalidData,
    /// The schemas in which a table's bare name is sought. `None` is every PCB, in order.
    pub search_path: Option<Arc<[String]>>,
    /// An IANA name, or an offset such as `+02:00`.
    pub time_zone: Arc<str>,
    /// The memory that one statement may use before it spills or fails.
    pub memory_bytes: usize,
    /// Whether statements that write are refused.
    pub read_only: bool,
    /// Whether queries read the workers' image copy, and not the live data.
    pub workers: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            pushdown: true,
            key_path: true,
            invalid_data: InvalidData::Warn,
            search_path: None,
            time_zone: "UTC".into(),
            memory_bytes: QUERY_MEMORY_DEFAULT_BYTES,
            read_only: false,
            workers: false,
        }
    }
}

impl Settings {
    /// Changes one of [`SETTINGS`]. Returns false for any other name.
    pub(crate) fn set(&mut self, name: &str, value: &str) -> Result<bool> {
        let refuse = |hint: &str| {
            let message = format!("invalid value for parameter \"{name}\": \"{value}\"");
            Error::new(SqlState::INVALID_PARAMETER_VALUE, message).with_hint(hint)
        };
        let switch = || super::text::boolean(value).ok_or_else(|| refuse("Use on or off."));
        match name.to_ascii_lowercase().as_str() {
            "espalier.pushdown" => self.pushdown = switch()?,
            "espalier.workers" => self.workers = switch()?,
            "espalier.key_path" => self.key_path = switch()?,
            "espalier.invalid_data" => {
                self.invalid_data = match value.to_ascii_lowercase().as_str() {
                    "warn" | "warning" => InvalidData::Warn,
                    "error" => InvalidData::Error,
                    _ => return Err(refuse("Use warn or error.")),
                }
            }
            "espalier.query_memory" => {
                self.memory_bytes = bytes_of(value)
                    .filter(|bytes| *bytes >= QUERY_MEMORY_MIN_BYTES)
                    .ok_or_else(|| refuse("Give a size of 4MB or more, such as '512MB'."))?;
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    /// Whether a statement may take the key path, which reads the live data.
    pub(super) fn allows_key_path(&self, writes: bool) -> bool {
        self.key_path && (writes || !self.workers)
    }

    /// The most rows in a batch. Operators hold several batches that they cannot spill.
    pub(super) fn batch_rows(&self) -> usize {
        (self.memory_bytes >> 15).clamp(1, BATCH_ROWS_MAX)
    }

    /// The value of one of [`SETTINGS`].
    pub(crate) fn show(&self, name: &str) -> Option<String> {
        let switch = |on| if on { "on" } else { "off" }.to_owned();
        Some(match name.to_ascii_lowercase().as_str() {
            "espalier.pushdown" => switch(self.pushdown),
            "espalier.workers" => switch(self.workers),
            "espalier.key_path" => switch(self.key_path),
            "espalier.invalid_data" if self.invalid_data == InvalidData::Warn => "warn".to_owned(),
            "espalier.invalid_data" => "error".to_owned(),
            "espalier.query_memory" => {
                let whole =
                    MEMORY_UNITS.into_iter().find(|(_, size)| self.memory_bytes.is_multiple_of(*size));
                let (unit, size) = whole.unwrap_or(MEMORY_UNITS[3]);
                format!("{}{unit}", self.memory_bytes / size)
            }
            _ => return None,
        })
    }
}

/// A size as PostgreSQL's `work_mem` takes it: kilobytes, unless a unit follows.
fn bytes_of(text: &str) -> Option<usize> {
    let text = text.trim();
    let (count, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let unit = if unit.is_empty() { "kB" } else { unit.trim() };
    let (_, size) = MEMORY_UNITS.into_iter().find(|(name, _)| name.eq_ignore_ascii_case(unit))?;
    count.parse::<usize>().ok()?.checked_mul(size)
}

/// What functions such as `current_user` and `now()` report.
pub(crate) trait Facts: Sync {
    /// The account that signed on.
    fn user(&self) -> &str;
    /// A setting's value, as SHOW gives it.
    fn setting(&self, name: &str) -> Option<String>;
    /// When the transaction began.
    fn transaction_start(&self) -> DateTime<Utc>;
}

/// The session on whose behalf a statement is planned and run.
#[derive(Clone, Copy)]
pub(crate) struct Session<'a> {
    /// Its settings.
    pub settings: &'a Settings,
    /// Its facts.
    pub facts: &'a dyn Facts,
}
