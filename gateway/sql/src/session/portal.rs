//! Portals: statements bound to arguments, whose rows a client takes at its own pace.

use std::sync::Arc;

use super::reply::Reply;
use super::state::{Portal, Progress, Session, check_count};
use super::statement::{Arguments, Columns, Runnable, Statement};
use crate::error::{Error, Result, SqlState};
use crate::syntax::command::Command;
use crate::types::encode::Format;

/// Each may hold a snapshot and a running query.
const MAX_PORTALS: usize = 1000;

pub(super) fn no_such_portal(name: &str) -> Error {
    Error::new(SqlState::INVALID_CURSOR_NAME, format!("cursor \"{name}\" does not exist"))
}

impl Session {
    /// Opens a portal. The empty name may be used again and again.
    pub(crate) fn bind(
        &mut self,
        name: &str,
        statement: Arc<Statement>,
        arguments: Arguments,
        formats: Vec<Format>,
    ) -> Result<()> {
        if statement.promised.is_some() && formats.len() > 1 {
            return Err(Error::changed_result());
        }
        let columns = statement.promised.as_ref().or(statement.columns.as_ref()).cloned();
        let query = statement.bind(arguments)?;
        if let Some(columns) =
            columns.as_ref().filter(|columns| formats.len() > 1 && formats.len() != columns.len())
        {
            let message = format!(
                "bind message has {} result formats but query has {} columns",
                formats.len(),
                columns.len()
            );
            return Err(Error::new(SqlState::PROTOCOL_VIOLATION, message));
        }
        let bytes =
            || name.len() + formats.len() + statement.bytes() + query.as_ref().map_or(0, Runnable::bytes);
        let _holding = (!name.is_empty()).then(|| self.holdings.another(bytes())).transpose()?;
        let progress = Progress::Bound(statement, query);
        self.add_portal(name, Portal { number: 0, progress, columns, formats, hold: false, _holding })
    }

    pub(super) fn add_portal(&mut self, name: &str, portal: Portal) -> Result<()> {
        if !name.is_empty() && self.portals.contains_key(name) {
            return Err(Error::new(SqlState::DUPLICATE_CURSOR, format!("cursor \"{name}\" already exists")));
        }
        // The unnamed portal is not counted, or a client at the limit could not send the statement that closes some.
        if !name.is_empty() {
            let named = self.portals.len() - usize::from(self.portals.contains_key(""));
            check_count(named, MAX_PORTALS, "cursors and portals", "CLOSE some.")?;
        }
        self.portals_opened += 1;
        self.portals.insert(name.to_owned(), Portal { number: self.portals_opened, ..portal });
        Ok(())
    }

    /// [`Session::portal_columns`] for a client that is about to be told them, and so can take new ones.
    pub(crate) fn describe_portal(&mut self, name: &str) -> Result<(Option<Columns>, Vec<Format>)> {
        if let Some(Portal { progress: Progress::Bound(statement, _), columns, .. }) =
            self.portals.get_mut(name)
            && statement.promised.is_some()
        {
            columns.clone_from(&statement.columns);
        }
        self.portal_columns(name)
    }

    /// The columns of a portal's result, if it has one, and the formats that they were asked for in.
    pub(crate) fn portal_columns(&self, name: &str) -> Result<(Option<Columns>, Vec<Format>)> {
        let portal = self.portals.get(name).ok_or_else(|| no_such_portal(name))?;
        Ok((portal.columns.clone(), portal.formats.clone()))
    }

    /// Runs a portal's statement, or gives the rest of its rows if it has run.
    pub(crate) async fn run_portal(&mut self, name: &str) -> Result<Reply> {
        let portal = self.portals.get_mut(name).ok_or_else(|| no_such_portal(name))?;
        let reply = match std::mem::replace(&mut portal.progress, Progress::Finished) {
            Progress::Bound(statement, query) => {
                // It runs under the definitions by which it was described.
                self.refuse_if_failed(&statement.command)?;
                let reply = self.execute(&statement.command, query).await?;
                if let (Reply::Rows(rows), false) = (&reply, name.is_empty()) {
                    rows.count_in(&self.holdings)?;
                }
                reply
            }
            Progress::Returning(rows) => {
                self.refuse_if_failed(&Command::Query).map(|()| Reply::Rows(rows))?
            }
            Progress::Finished => {
                let message = format!("portal \"{name}\" cannot be run again");
                return Err(Error::new(SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE, message));
            }
        };
        if let (Reply::Rows(rows), Some(portal)) = (&reply, self.portals.get_mut(name)) {
            portal.progress = Progress::Returning(rows.clone());
        }
        Ok(reply)
    }

    /// Closes a portal, and tells whether there was one.
    pub(crate) fn close_portal(&mut self, name: &str) -> bool {
        self.portals.remove(name).is_some()
    }
}
