//! What a statement tells the user beside its rows: the invalid values that it has read, and where it read.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;

use super::settings::InvalidData;
use crate::error::{Error, Result, SqlState};

/// The most columns that a warning names in its first line. Its detail names them all.
const NAMED_MAX: usize = 3;

const CURE: &str = "raw_segment(table) gives the stored bytes.";

/// What a statement has to say once its last row has been read.
#[derive(Clone, Debug)]
pub(crate) struct Warnings {
    policy: InvalidData,
    gathered: Arc<Mutex<Gathered>>,
}

#[derive(Debug, Default)]
struct Gathered {
    note: Option<String>,
    /// By `table.column`.
    invalid: BTreeMap<String, u64>,
}

impl Warnings {
    pub(super) fn new(policy: InvalidData) -> Self {
        Self { policy, gathered: Arc::default() }
    }

    /// Whether an invalid value fails the statement.
    pub(super) fn is_strict(&self) -> bool {
        self.policy == InvalidData::Error
    }

    /// Notes values of a column that read as NULL because their bytes are invalid.
    pub(super) fn invalid(&self, table: &str, column: &str, count: u64) -> Result<()> {
        if self.is_strict() {
            let message = format!("column {table}.{column} holds bytes that are not valid for its type");
            return Err(Error::new(SqlState::DATA_EXCEPTION, message)
                .with_hint(format!("SET espalier.invalid_data = 'warn' reads them as NULL, and {CURE}")));
        }
        *self.gathered.lock().invalid.entry(format!("{table}.{column}")).or_default() += count;
        Ok(())
    }

    /// The invalid values so far, by `table.column`.
    pub(super) fn counts(&self) -> BTreeMap<String, u64> {
        self.gathered.lock().invalid.clone()
    }

    /// Tells the user of something that is no fault.
    pub(super) fn note(&self, message: String) {
        self.gathered.lock().note = Some(message);
    }

    /// The warnings so far. There is at most one for invalid data, however many columns held some.
    pub(crate) fn take(&self) -> Vec<Error> {
        let Gathered { note, invalid } = std::mem::take(&mut *self.gathered.lock());
        let note = note.map(|message| Error::new(SqlState::SUCCESSFUL_COMPLETION, message));
        note.into_iter().chain(summary(&invalid)).collect()
    }
}

fn summary(invalid: &BTreeMap<String, u64>) -> Option<Error> {
    let counts: Vec<_> = invalid.iter().map(|(column, count)| format!("{count} in {column}")).collect();
    let message = match counts.len() {
        0 => return None,
        1..=NAMED_MAX => counts.join(", "),
        columns => {
            format!("{}, and more in {} other columns", counts[..NAMED_MAX].join(", "), columns - NAMED_MAX)
        }
    };
    let warning =
        Error::new(SqlState::WARNING, format!("invalid values were read as NULL: {message}")).with_hint(CURE);
    Some(if counts.len() > NAMED_MAX { warning.with_detail(counts.join(", ") + ".") } else { warning })
}
