//! What a session holds.

use std::collections::HashMap;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use chrono::{DateTime, Utc};
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use espalier_engine::{Program, Savepoint, View};

use super::databases::{Database, Databases};
use super::holdings::Holding;
use super::interrupt::{Interrupt, Timer};
use super::reply::{Notice, RowSet};
use super::settings::{Settings, Values};
use super::statement::{Columns, Runnable, Statement};
use crate::error::{Error, Result, SqlState};
use crate::sign_on::Account;
use crate::syntax::quoting::quote_if_needed;
use crate::types::encode::Format;

pub(crate) struct Session {
    pub(super) databases: Arc<Databases>,
    pub(super) database: Arc<Database>,
    pub(super) program: Program,
    pub(super) account: Account,
    pub(super) process_id: i32,
    pub(crate) interrupt: Arc<Interrupt>,
    pub(super) settings: Settings,
    pub(super) transaction: Option<Transaction>,
    pub(super) statements: HashMap<String, Arc<Statement>, foldhash::fast::RandomState>,
    /// Portals and cursors, which share their names.
    pub(super) portals: HashMap<String, Portal, foldhash::fast::RandomState>,
    /// From which its statements, portals and savepoints take their memory.
    pub(super) holdings: Holding,
    /// How many portals the session has had.
    pub(super) portals_opened: u64,
    /// The descriptions of recent results, so that a keyed statement need not build one.
    pub(super) described: Vec<(SchemaRef, Columns)>,
    /// The result whose rows are on their way to the client.
    pub(super) reading: Option<RowSet>,
    pub(super) notices: Vec<Notice>,
}

/// What kind of transaction is open.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Block {
    /// One that ends with the client's message, or at its Sync.
    Implicit,
    /// One that BEGIN opened.
    Explicit,
    /// An explicit one after an error, which accepts only its end or a return to a savepoint.
    Failed,
}

pub(super) struct Transaction {
    pub(super) block: Block,
    pub(super) started: DateTime<Utc>,
    pub(super) start: Mark,
    pub(super) savepoints: Vec<(String, Savepoint, Mark, Holding)>,
    /// Under REPEATABLE READ, what every query sees.
    pub(super) snapshot: Option<View>,
    pub(super) has_queried: bool,
    /// Whether it may have changed or locked anything.
    pub(super) has_written: bool,
}

/// The state of the session that a rollback returns to.
pub(super) struct Mark {
    pub(super) settings: Settings,
    pub(super) portals_opened: u64,
}

pub(super) struct Portal {
    pub(super) number: u64,
    pub(super) progress: Progress,
    pub(super) columns: Option<Columns>,
    /// One for all columns, or one for each. None means text.
    pub(super) formats: Vec<Format>,
    /// Whether it outlives a commit.
    pub(super) hold: bool,
    /// The memory of its statement and arguments, if it has a name.
    pub(super) _holding: Option<Holding>,
}

pub(super) enum Progress {
    Bound(Arc<Statement>, Option<Runnable>),
    Returning(RowSet),
    Finished,
}

impl Session {
    /// `options` are the settings that the client asked for as it connected.
    pub(crate) fn open(
        databases: Arc<Databases>,
        account: Account,
        database: &str,
        options: &[(String, String)],
        (process_id, interrupt): (i32, Arc<Interrupt>),
    ) -> Result<Self> {
        let (database, mut program) = databases.connect(database, &account)?;
        program.set_cancel_flag(interrupt.flag.clone());
        let defaults = Values::new(
            databases.defaults.clone(),
            [
                ("session_authorization", account.name.clone()),
                ("is_superuser", if account.administrator { "on" } else { "off" }.to_owned()),
                (
                    "search_path",
                    database.objects.schemas().map(quote_if_needed).collect::<Vec<_>>().join(", "),
                ),
            ],
        )?;
        Ok(Self {
            settings: Settings::new(defaults, options)?,
            databases,
            database,
            program,
            account,
            process_id,
            interrupt,
            transaction: None,
            statements: HashMap::default(),
            portals: HashMap::default(),
            holdings: Holding::first(),
            portals_opened: 0,
            described: Vec::new(),
            reading: None,
            notices: Vec::new(),
        })
    }

    pub(crate) fn database_name(&self) -> &str {
        &self.database.name
    }

    pub(crate) fn values(&self) -> &Arc<Values> {
        &self.settings.current
    }

    pub(crate) fn block(&self) -> Option<Block> {
        self.transaction.as_ref().map(|transaction| transaction.block)
    }

    /// The warnings that have not been passed on yet.
    pub(crate) fn take_notices(&mut self) -> Vec<Notice> {
        if !self.settings.current.warnings_wanted {
            self.notices.clear();
        }
        std::mem::take(&mut self.notices)
    }

    /// Starts the clock of `statement_timeout`, if that is set.
    pub(crate) fn start_timer(&self) -> Option<Timer> {
        self.settings.current.statement_timeout.map(|timeout| self.interrupt.start_timer(timeout))
    }

    /// How long the session may now wait for its client, and the error that ends it then.
    pub(crate) fn idle_limit(&self) -> Option<(Duration, Error)> {
        let values = &self.settings.current;
        let (timeout, state, name) = match self.block() {
            None => (values.idle_timeout?, SqlState::IDLE_SESSION_TIMEOUT, "idle-session"),
            Some(_) => (
                values.idle_in_transaction_timeout?,
                SqlState::IDLE_IN_TRANSACTION_SESSION_TIMEOUT,
                "idle-in-transaction",
            ),
        };
        Some((timeout, Error::new(state, format!("terminating connection due to {name} timeout"))))
    }

    /// The next rows of a result, and no more than `most`. The caller goes on until there are none.
    pub(crate) async fn next_rows(&mut self, rows: &RowSet, most: u64) -> Result<Option<RecordBatch>> {
        self.reading.get_or_insert_with(|| rows.clone());
        let batch = self.interrupt.guard(pin!(rows.next(most, &mut self.notices))).await?;
        if batch.is_none() {
            self.reading = None;
        }
        Ok(batch)
    }
}

/// Refuses one more of something once there are `limit`.
pub(super) fn check_count(count: usize, limit: usize, what: &str, cure: &str) -> Result<()> {
    if count < limit {
        return Ok(());
    }
    Err(Error::new(SqlState::PROGRAM_LIMIT_EXCEEDED, format!("a session may have up to {limit} {what}"))
        .with_hint(cure))
}
