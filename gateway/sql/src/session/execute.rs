//! Runs one statement.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use bytes::BytesMut;

use super::host::Facts;
use super::prepare::{no_such_statement, show_columns};
use super::reply::{Reply, RowSet, Tag};
use super::state::{Block, Session};
use super::statement::{Arguments, Runnable};
use crate::error::{Error, Result, SqlState};
use crate::pg_catalog::Inquiry;
use crate::query::{Bound, Outcome, Verb};
use crate::syntax::command::{self, Assignment, Command};
use crate::syntax::copy::{Direction, Transfer};
use crate::syntax::quoting::quote_if_needed;
use crate::types::encode::put_text;
use crate::types::oid::Type;

/// Stands for no limit on a wait for a lock. Deadlocks are found without one.
const FOREVER: Duration = Duration::from_secs(100 * 365 * 86_400);

impl Session {
    /// The text as one keyed statement, if it is one. Its shape is looked up, and nothing is parsed.
    pub(crate) fn recognise(&mut self, text: &str) -> Option<Bound> {
        self.admit(&Command::Query).ok()?;
        let facts = Facts::new(&self.account, &self.settings.current, self.transaction.as_ref());
        self.database.queries.recognise(text, facts.session())
    }

    /// Runs one statement that has no parameters.
    pub(crate) async fn run_text(&mut self, text: &str) -> Result<Reply> {
        let (command, query) = command::parse(text)?;
        self.admit(&command)?;
        let query = query.map(|query| self.unprepared(query)).transpose()?;
        self.execute(&command, query).await
    }

    fn unprepared(&mut self, text: &str) -> Result<Runnable> {
        Ok(match Inquiry::recognise(text, &[], &self.database.objects)? {
            Some(inquiry) => Runnable::Inquiry(Arc::new(inquiry), Vec::new()),
            None => Runnable::Data(
                self.recognise(text).map_or_else(|| self.database.queries.statement(text), Ok)?,
            ),
        })
    }

    pub(super) async fn execute(&mut self, command: &Command, query: Option<Runnable>) -> Result<Reply> {
        match (command, query) {
            (Command::Query, Some(query)) => self.run(query).await,
            (Command::Transaction(control), _) => self.control(control).await.map(Reply::Done),
            // Boxed, so that the rare statements do not weigh on the future of every keyed one.
            (_, query) => Box::pin(self.utility(command, query)).await,
        }
    }

    async fn utility(&mut self, command: &Command, query: Option<Runnable>) -> Result<Reply> {
        let verb = match (command, query) {
            (Command::Declare(cursor), Some(query)) => {
                self.declare(cursor, query).await.map(|()| "DECLARE CURSOR")?
            }
            (Command::Fetch { cursor, travel, discarded }, _) => {
                return self.fetch(cursor, *travel, *discarded).await;
            }
            (Command::Close(cursor), _) => self.close_cursor(cursor.as_deref())?,
            (Command::Copy(transfer), _) => return self.copy(transfer).await,
            (Command::Setting(assignment), _) => self.assign(assignment)?,
            (Command::Show(name), _) => return self.show(name.as_deref()).map(Reply::Rows),
            (Command::Prepare { name, types, text }, _) => {
                let types = types.iter().map(|name| declared_type(name)).collect::<Result<_>>()?;
                self.parse(name, text, types).await.map(|()| "PREPARE")?
            }
            (Command::Execute { name, arguments }, _) => return self.execute_prepared(name, arguments).await,
            (Command::Deallocate(Some(name)), _) if self.close_statement(name) => "DEALLOCATE",
            (Command::Deallocate(Some(name)), _) => return Err(no_such_statement(name)),
            (Command::Deallocate(None), _) => {
                self.statements.retain(|name, _| name.is_empty());
                "DEALLOCATE ALL"
            }
            (Command::DiscardAll, _) => self.discard_all().map(|()| "DISCARD ALL")?,
            (Command::NoEffect(tag), _) => tag,
            _ => return Ok(Reply::Empty),
        };
        Ok(Reply::Done(Tag(verb, None)))
    }

    pub(super) async fn run(&mut self, query: Runnable) -> Result<Reply> {
        match query {
            Runnable::Data(bound) => self.run_bound(&bound).await,
            Runnable::Inquiry(inquiry, arguments) => {
                let database = self.database.clone();
                let batch = tokio::task::block_in_place(|| inquiry.run(&database.objects, self, &arguments))?;
                Ok(Reply::Rows(RowSet::whole(inquiry.columns().collect(), "SELECT", batch)))
            }
        }
    }

    pub(crate) async fn run_bound(&mut self, bound: &Bound) -> Result<Reply> {
        self.before_query(bound.writes())?;
        let Outcome { verb, changed, rows, warnings } = loop {
            let facts = Facts::new(&self.account, &self.settings.current, self.transaction.as_ref());
            let snapshot = self.transaction.as_ref().and_then(|open| open.snapshot.as_ref());
            let (queries, session) = (&self.database.queries, facts.session());
            let outcome =
                self.interrupt.guard(pin!(queries.run(bound, &mut self.program, snapshot, session))).await;
            match outcome {
                // A migration waits for every lock, so a statement that it overtakes has changed nothing yet.
                Err(error) if error.is_redefinition() && self.program.is_outdated() => {
                    self.take_up_definitions()?
                }
                outcome => break outcome?,
            }
        };
        let verb = match verb {
            Verb::Select => "SELECT",
            Verb::Insert => "INSERT 0",
            Verb::Update => "UPDATE",
            Verb::Delete => "DELETE",
            Verb::Explain => "EXPLAIN",
        };
        let Some(rows) = rows else {
            self.notices.extend(warnings.take());
            return Ok(Reply::Done(Tag(verb, changed)));
        };
        let columns = self.describe(&rows.schema())?;
        Ok(Reply::Rows(RowSet::streaming(columns, Tag(verb, changed), rows, warnings)))
    }

    /// Holds a query to the modes of the transaction.
    fn before_query(&mut self, writes: bool) -> Result<()> {
        let values = &self.settings.current;
        let Some(transaction) = &mut self.transaction else {
            return Err(Error::internal("a query has no transaction"));
        };
        if writes && values.repeatable_read && !values.query.read_only {
            return Err(Error::unsupported("changing or locking rows under REPEATABLE READ").with_hint(
                "Use READ COMMITTED, with SELECT … FOR UPDATE on the rows that must not change.",
            ));
        }
        if values.repeatable_read && transaction.snapshot.is_none() {
            transaction.snapshot = Some(self.program.view());
        }
        if writes {
            transaction.has_written = true;
            self.program.set_lock_timeout(values.lock_timeout.unwrap_or(FOREVER));
        }
        transaction.has_queried = true;
        Ok(())
    }

    /// Runs a query that must give rows.
    pub(super) async fn rows(&mut self, query: Runnable, statement: &str) -> Result<RowSet> {
        match self.run(query).await? {
            Reply::Rows(rows) => Ok(rows),
            _ => Err(Error::new(
                SqlState::FEATURE_NOT_SUPPORTED,
                format!("the query of {statement} must return rows"),
            )),
        }
    }

    async fn copy(&mut self, Transfer { direction, options }: &Transfer) -> Result<Reply> {
        match direction {
            Direction::In { table, columns } => {
                Ok(Reply::CopyIn(Box::new(self.insertion(table, columns, options).await?)))
            }
            Direction::Out(text) => {
                let query = self.unprepared(text)?;
                Ok(Reply::CopyOut(self.rows(query, "COPY").await?, Box::new(options.clone())))
            }
        }
    }

    fn assign(&mut self, assignment: &Assignment) -> Result<&'static str> {
        let local = matches!(
            assignment,
            Assignment::Set { local: true, .. } | Assignment::Modes { default: false, .. }
        );
        if let (true, Err(warning)) = (local, self.explicit("SET LOCAL and SET TRANSACTION")) {
            self.notices.push(warning);
        }
        match assignment {
            Assignment::Set { name, values, local } => {
                let item = |value: &String| {
                    if name == "search_path" { quote_if_needed(value) } else { value.clone() }
                };
                let value = values.iter().map(item).collect::<Vec<_>>().join(", ");
                self.set(name, (!values.is_empty()).then_some(&value), *local)?;
            }
            Assignment::Modes { modes, default } => {
                let prefix = if *default { "default_" } else { "" };
                modes
                    .iter()
                    .try_for_each(|(name, value)| self.set(&format!("{prefix}{name}"), Some(value), false))?;
            }
            Assignment::Reset(Some(name)) => self.set(name, None, false)?,
            Assignment::Reset(None) => self.settings.reset()?,
        }
        Ok(if matches!(assignment, Assignment::Reset(_)) { "RESET" } else { "SET" })
    }

    fn show(&self, name: Option<&str>) -> Result<RowSet> {
        let values = &self.settings.current;
        match name {
            Some(one) => RowSet::shown(show_columns(name), &[&[values.show(one)?]]),
            None => RowSet::shown(
                show_columns(name),
                &values.all().iter().map(|row| &row[..]).collect::<Vec<_>>(),
            ),
        }
    }

    async fn execute_prepared(&mut self, name: &str, expressions: &[String]) -> Result<Reply> {
        let statement = self.statement(name).await?;
        if expressions.len() != statement.parameters.len() {
            let message = format!("wrong number of parameters for prepared statement \"{name}\"");
            return Err(Error::new(SqlState::SYNTAX_ERROR, message));
        }
        let arguments = self.evaluate(expressions).await?;
        match (&statement.command, statement.bind(arguments)?) {
            (Command::Query, Some(query)) => self.run(query).await,
            _ => Err(Error::unsupported("EXECUTE of a statement that is not a query")),
        }
    }

    /// The values of expressions, as text.
    async fn evaluate(&mut self, expressions: &[String]) -> Result<Arguments> {
        if expressions.is_empty() {
            return Ok(Vec::new());
        }
        let list: Vec<String> =
            expressions.iter().enumerate().map(|(index, text)| format!("({text}) AS a{index}")).collect();
        let query = self.unprepared(&format!("SELECT {}", list.join(", ")))?;
        let rows = self.rows(query, "EXECUTE").await?;
        let batch = self.interrupt.guard(pin!(rows.next(1, &mut self.notices))).await?;
        let text = |values| {
            let mut text = BytesMut::new();
            let present = put_text(values, 0, &self.settings.current.zone, &mut text)?;
            Ok(present.then(|| String::from_utf8_lossy(&text).into_owned()))
        };
        batch.iter().flat_map(|batch| batch.columns()).map(|values| text(values.as_ref())).collect()
    }

    fn discard_all(&mut self) -> Result<()> {
        if self.block() != Some(Block::Implicit) {
            return Err(Error::new(
                SqlState::ACTIVE_SQL_TRANSACTION,
                "DISCARD ALL cannot run inside a transaction block",
            ));
        }
        self.statements.retain(|name, _| name.is_empty());
        self.portals.clear();
        self.settings.reset()
    }
}

fn declared_type(name: &str) -> Result<Option<Type>> {
    let found = Type::named(name)
        .ok_or_else(|| Error::new(SqlState::UNDEFINED_OBJECT, format!("type \"{name}\" does not exist")))?;
    Ok(Some(found).filter(|found| *found != Type::UNKNOWN))
}
