//! Transaction blocks and savepoints, over the unit of work of the session's program.

use chrono::Utc;

use super::reply::{RowSet, Tag};
use super::state::{Block, Mark, Session, Transaction, check_count};
use crate::error::{Error, Result, SqlState};
use crate::syntax::command::{Command, Control, Modes};

const MAX_SAVEPOINTS: usize = 100_000;

fn outside_block(statement: &str) -> Error {
    Error::new(
        SqlState::NO_ACTIVE_SQL_TRANSACTION,
        format!("{statement} can only be used in transaction blocks"),
    )
}

impl Session {
    /// The open transaction, which is begun if there is none.
    pub(super) fn transaction(&mut self) -> Result<&mut Transaction> {
        if self.transaction.is_none() && !self.program.is_current() {
            self.take_up_definitions()?;
        }
        Ok(self.transaction.get_or_insert_with(|| Transaction {
            block: Block::Implicit,
            started: Utc::now(),
            start: Mark { settings: self.settings.clone(), portals_opened: self.portals_opened },
            savepoints: Vec::new(),
            snapshot: None,
            has_queried: false,
            has_written: false,
        }))
    }

    /// Goes over to the definitions in force, with the unit of work as it stands.
    pub(super) fn take_up_definitions(&mut self) -> Result<()> {
        let (database, mut program) = self.databases.connect(&self.database.name, &self.account)?;
        program.succeed(&mut self.program);
        (self.database, self.program) = (database, program);
        self.described.clear();
        Ok(())
    }

    /// Makes sure that a transaction is open, and that it accepts this statement. A transaction keeps its
    /// definitions, unless a migration would leave it with data that is no longer the newest.
    pub(super) fn admit(&mut self, command: &Command) -> Result<()> {
        self.refuse_if_failed(command)?;
        let reads_newest = || self.transaction.as_ref().is_some_and(|open| open.snapshot.is_none());
        if self.program.is_outdated() && reads_newest() && !matches!(command, Command::Transaction(_)) {
            self.take_up_definitions()?;
        }
        Ok(())
    }

    /// [`Session::admit`] without a change of definitions within the transaction.
    pub(super) fn refuse_if_failed(&mut self, command: &Command) -> Result<()> {
        use Control::{Commit, Rollback, RollbackTo};
        let ends = matches!(
            command,
            Command::Empty | Command::Transaction(Commit { .. } | Rollback { .. } | RollbackTo(_))
        );
        if self.transaction()?.block == Block::Failed && !ends {
            let message = "current transaction is aborted, commands ignored until end of transaction block";
            return Err(Error::new(SqlState::IN_FAILED_SQL_TRANSACTION, message));
        }
        Ok(())
    }

    /// The open transaction, if BEGIN opened it.
    pub(super) fn explicit(&mut self, statement: &str) -> Result<&mut Transaction> {
        self.transaction
            .as_mut()
            .filter(|open| open.block != Block::Implicit)
            .ok_or_else(|| outside_block(statement))
    }

    /// Commits a transaction that no BEGIN opened. It returns once the commit is durable.
    pub(crate) async fn end_implicit(&mut self) -> Result<()> {
        if self.block() == Some(Block::Implicit) { self.commit().await } else { Ok(()) }
    }

    /// Deals with an error, and gives it in the form to report.
    pub(crate) fn fail(&mut self, error: Error) -> Error {
        // The engine knows that it was stopped, but not why.
        let error =
            self.interrupt.check().err().filter(|_| error.state == SqlState::QUERY_CANCELED).unwrap_or(error);
        self.interrupt.clear();
        self.reading.take().inspect(RowSet::abandon);
        let Some(transaction) = self.transaction.as_mut().filter(|open| open.block != Block::Implicit) else {
            self.roll_back();
            return error;
        };
        transaction.block = Block::Failed;
        // After these the engine has backed out the whole unit of work, and no savepoint is left in it.
        if [SqlState::DEADLOCK_DETECTED, SqlState::SERIALIZATION_FAILURE].contains(&error.state) {
            transaction.savepoints.clear();
        }
        if transaction.savepoints.is_empty() {
            self.program.rollback();
        }
        error
    }

    pub(super) async fn control(&mut self, control: &Control) -> Result<Tag> {
        let verb = match control {
            Control::Begin { tag, modes } => self.begin(modes).map(|()| *tag)?,
            Control::Commit { chain } => self.end(self.block() != Some(Block::Failed), *chain).await?,
            Control::Rollback { chain } => self.end(false, *chain).await?,
            Control::Savepoint(name) => self.set_savepoint(name).map(|()| "SAVEPOINT")?,
            Control::Release(name) => {
                let place = self.find_savepoint(name, "RELEASE SAVEPOINT")?;
                self.transaction()?.savepoints.truncate(place);
                "RELEASE"
            }
            Control::RollbackTo(name) => self.return_to_savepoint(name).map(|()| "ROLLBACK")?,
        };
        Ok(Tag(verb, None))
    }

    fn begin(&mut self, modes: &Modes) -> Result<()> {
        modes.iter().try_for_each(|(name, value)| self.set(name, Some(value), true))?;
        if std::mem::replace(&mut self.transaction()?.block, Block::Explicit) == Block::Explicit {
            self.notices.push(Error::new(
                SqlState::ACTIVE_SQL_TRANSACTION,
                "there is already a transaction in progress",
            ));
        }
        Ok(())
    }

    async fn end(&mut self, commit: bool, chain: bool) -> Result<&'static str> {
        match self.explicit("AND CHAIN") {
            Ok(_) => {}
            Err(error) if chain => return Err(error),
            Err(error) => self.notices.push(Error::new(error.state, "there is no transaction in progress")),
        }
        let ended = chain.then(|| self.settings.current.clone());
        if commit {
            self.commit().await?;
        } else {
            self.roll_back();
        }
        if let Some(ended) = ended {
            self.transaction()?.block = Block::Explicit;
            self.settings.adopt_modes(&ended)?;
        }
        Ok(if commit { "COMMIT" } else { "ROLLBACK" })
    }

    async fn commit(&mut self) -> Result<()> {
        if self.transaction.as_ref().is_some_and(|open| open.has_written) {
            let durable = async { self.program.start_commit()?.await.map_err(espalier_engine::Error::from) };
            if let Err(error) = durable.await {
                self.roll_back();
                return Err(error.into());
            }
        }
        self.transaction = None;
        self.settings.end_transaction();
        self.portals.retain(|_, portal| portal.hold);
        Ok(())
    }

    fn roll_back(&mut self) {
        let Some(Transaction { start, .. }) = self.transaction.take() else { return };
        self.program.rollback();
        self.settings = start.settings;
        self.portals.retain(|_, portal| portal.number <= start.portals_opened);
    }

    fn set_savepoint(&mut self, name: &str) -> Result<()> {
        let mark = Mark { settings: self.settings.clone(), portals_opened: self.portals_opened };
        let savepoint = self.program.savepoint();
        let open = self.explicit("SAVEPOINT")?;
        let earlier = open.savepoints.last().map_or(&open.start, |(_, _, earlier, _)| earlier);
        let bytes = name.len() + mark.settings.bytes_beyond(&earlier.settings);
        let holding = self.holdings.another(bytes)?;
        let savepoints = &mut self.transaction()?.savepoints;
        check_count(
            savepoints.len(),
            MAX_SAVEPOINTS,
            "savepoints",
            "RELEASE those that are no longer needed.",
        )?;
        savepoints.push((name.to_owned(), savepoint, mark, holding));
        Ok(())
    }

    fn find_savepoint(&mut self, name: &str, statement: &str) -> Result<usize> {
        let transaction = self.explicit(statement)?;
        transaction.savepoints.iter().rposition(|(own, ..)| own == name).ok_or_else(|| {
            let error = Error::new(
                SqlState::INVALID_SAVEPOINT_SPECIFICATION,
                format!("savepoint \"{name}\" does not exist"),
            );
            match transaction.block {
                Block::Failed => {
                    error.with_hint("A deadlock backs out the whole transaction. ROLLBACK, and start again.")
                }
                _ => error,
            }
        })
    }

    fn return_to_savepoint(&mut self, name: &str) -> Result<()> {
        let place = self.find_savepoint(name, "ROLLBACK TO SAVEPOINT")?;
        let Some(transaction) = &mut self.transaction else { return Ok(()) };
        transaction.savepoints.truncate(place + 1);
        transaction.block = Block::Explicit;
        let (_, savepoint, mark, _) = &transaction.savepoints[place];
        self.program.rollback_to(savepoint);
        self.settings = mark.settings.clone();
        self.portals.retain(|_, portal| portal.number <= mark.portals_opened);
        Ok(())
    }

    /// Changes a setting, unless the transaction already depends on it.
    pub(super) fn set(&mut self, name: &str, value: Option<&str>, local: bool) -> Result<()> {
        let before = self.settings.current.clone();
        self.settings.set(name, value, local)?;
        let after = &self.settings.current;
        let stronger = after.repeatable_read != before.repeatable_read
            || (before.query.read_only && !after.query.read_only);
        if stronger
            && self.transaction.as_ref().is_some_and(|open| open.has_queried || !open.savepoints.is_empty())
        {
            let message = "the modes of a transaction must be set before its first query or savepoint";
            return Err(Error::new(SqlState::ACTIVE_SQL_TRANSACTION, message));
        }
        Ok(())
    }
}
