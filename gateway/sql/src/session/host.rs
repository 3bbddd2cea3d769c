//! The session as the planner's functions and the catalog's see it.

use chrono::{DateTime, Utc};

use super::settings::Values;
use super::state::{Session, Transaction};
use crate::error::Result;
use crate::pg_catalog::Host;
use crate::query;
use crate::sign_on::Account;

/// Borrows only what it must, since the planner also needs the session's program.
pub(super) struct Facts<'a> {
    user: &'a str,
    values: &'a Values,
    started: DateTime<Utc>,
}

impl<'a> Facts<'a> {
    pub(super) fn new(account: &'a Account, values: &'a Values, transaction: Option<&Transaction>) -> Self {
        Self { user: &account.name, values, started: transaction.map_or_else(Utc::now, |open| open.started) }
    }

    pub(super) fn session(&self) -> query::Session<'_> {
        query::Session { settings: &self.values.query, facts: self }
    }
}

impl query::Facts for Facts<'_> {
    fn user(&self) -> &str {
        self.user
    }

    fn setting(&self, name: &str) -> Option<String> {
        self.values.show(name).ok()
    }

    fn transaction_start(&self) -> DateTime<Utc> {
        self.started
    }
}

impl Host for Session {
    fn user(&self) -> &str {
        &self.account.name
    }

    fn is_administrator(&self) -> bool {
        self.account.administrator
    }

    fn database(&self) -> &str {
        &self.database.name
    }

    fn databases(&self) -> Vec<String> {
        self.databases.names(&self.account)
    }

    fn process_id(&self) -> i32 {
        self.process_id
    }

    fn transaction_start(&self) -> i64 {
        self.transaction.as_ref().map_or_else(Utc::now, |open| open.started).timestamp_micros()
    }

    fn search_path(&self) -> Option<&[String]> {
        self.settings.current.query.search_path.as_deref()
    }

    fn setting(&self, name: &str) -> Result<String> {
        self.settings.current.show(name)
    }

    fn settings(&self) -> Vec<[String; 3]> {
        self.settings.current.all()
    }

    fn configure(&mut self, name: &str, value: Option<&str>, local: bool) -> Result<()> {
        self.set(name, value, local)
    }

    fn prepared_statements(&self) -> Vec<[String; 2]> {
        let named = self.statements.iter().filter(|(name, _)| !name.is_empty());
        named.map(|(name, statement)| [name.clone(), statement.text.clone()]).collect()
    }

    fn cursors(&self) -> Vec<(String, bool)> {
        self.portals.iter().map(|(name, portal)| (name.clone(), portal.hold)).collect()
    }

    fn send_message(&mut self, text: &str, terminal: Option<&str>) -> Result<Option<String>> {
        self.send(text, terminal)
    }

    fn queue_message(&mut self, text: &str, terminal: Option<&str>) -> Result<()> {
        self.queue(text, terminal)
    }

    fn check_interrupt(&self) -> Result<()> {
        self.interrupt.check()
    }
}
