//! The DL/I calls for one row, and how they wait for locks without stalling other sessions.

use std::time::Duration;

use datafusion::arrow::array::ArrayRef;
use espalier_engine::{Error as EngineError, Program, RowId, Status};
use espalier_mapping::table::ChangeError;
use espalier_mapping::{Table, Value};

use super::queries;
use crate::error::{Error, Result, SqlState};
use crate::query::statement::Setting;
use crate::query::turns::blocking;
use crate::query::value;

/// A lock timeout this long is never reached, and is not worth a timer.
const UNREACHED: Duration = Duration::from_secs(365 * 86_400);

/// Runs work that fails if it meets a lock.
pub(super) fn without_waiting<T>(program: &mut Program, work: impl FnOnce(&mut Program) -> T) -> T {
    program.set_waiting(false);
    let result = work(program);
    program.set_waiting(true);
    result
}

/// Runs a call on this thread. If it meets a lock, the task waits for that and runs it again, so a session that waits
/// keeps no thread.
pub(in crate::query) async fn eagerly<T>(
    program: &mut Program,
    mut call: impl FnMut(&mut Program) -> Result<T, ChangeError>,
) -> Result<T, ChangeError> {
    loop {
        match without_waiting(program, &mut call) {
            Err(ChangeError::Engine(EngineError::WouldBlock)) => {}
            other => return other,
        }
        // Boxed, so that the timer does not weigh on the future of every statement.
        if !Box::pin(program.wait_for_lock(expiry)).await? {
            return blocking(|| call(program));
        }
    }
}

async fn expiry(timeout: Duration) {
    if timeout < UNREACHED { tokio::time::sleep(timeout).await } else { std::future::pending().await }
}

/// Holds a row, for the REPL or DLET that follows. Returns false if it no longer exists.
pub(in crate::query) fn hold(program: &mut Program, table: &Table, row: &RowId) -> Result<bool, ChangeError> {
    match program.hold(table.pcb, table.sensitive, row)? {
        Status::Ok => Ok(true),
        Status::NotFound => Ok(false),
        status => Err(ChangeError::Refused { table: table.name.clone(), status }),
    }
}

/// Refuses a statement that PROCOPT bars, whether or not it would find a row.
pub(in crate::query) fn require(table: &Table, allowed: bool, action: &'static str) -> Result<()> {
    if allowed { Ok(()) } else { Err(ChangeError::Barred { table: table.name.clone(), action }.into()) }
}

/// Whether ON CONFLICT DO NOTHING passes over this failure of an insert.
pub(in crate::query) fn is_conflict(error: &ChangeError, any_key: bool) -> bool {
    matches!(error, ChangeError::Duplicate { .. })
        || (any_key && matches!(error, ChangeError::IndexDuplicate { .. }))
}

/// The columns that SET names.
pub(super) struct Assignments(Vec<usize>);

impl Assignments {
    pub(super) fn new(table: &Table, settings: &[Setting]) -> Result<Self> {
        require(table, table.privileges.update, "UPDATE")?;
        if let Some((column, _)) = settings.iter().find(|(_, value)| value.is_none()) {
            return Err(Error::new(
                SqlState::FEATURE_NOT_SUPPORTED,
                format!("column \"{column}\" cannot be set to DEFAULT"),
            )
            .with_hint("Give the value: a default is only what a new segment starts with."));
        }
        queries::set_columns(table, settings).map(Self)
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    /// Each column with its value in one row of `values`.
    pub(super) fn at(&self, values: &[ArrayRef], row: usize) -> Result<Vec<(usize, Value)>> {
        self.0.iter().zip(values).map(|(column, values)| Ok((*column, value::at(values, row)?))).collect()
    }
}
