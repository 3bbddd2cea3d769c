//! `send_message` and `queue_message`, and how each stands to the session's transaction.

use std::sync::Arc;

use super::state::Session;
use crate::error::{Error, Result, SqlState};
use crate::messenger::{Dispatch, Messenger};

impl Session {
    /// The program commits by itself, whatever becomes of this transaction.
    pub(super) fn send(&mut self, text: &str, terminal: Option<&str>) -> Result<Option<String>> {
        let messenger = self.messenger("send_message")?;
        if self.transaction()?.has_written {
            let message = "send_message cannot run in a transaction that has changed or locked rows";
            return Err(Error::new(SqlState::ACTIVE_SQL_TRANSACTION, message)
                .with_detail("The program would not see the changes, and might wait for their locks.")
                .with_hint("COMMIT first, or use queue_message."));
        }
        messenger.send(Dispatch { account: &self.account, text, terminal }, &|| self.interrupt.check())
    }

    /// The message is one of this transaction's changes.
    pub(super) fn queue(&mut self, text: &str, terminal: Option<&str>) -> Result<()> {
        let messenger = self.messenger("queue_message")?;
        self.transaction()?.has_written = true;
        messenger.queue(Dispatch { account: &self.account, text, terminal }, &mut self.program)
    }

    fn messenger(&self, function: &str) -> Result<Arc<dyn Messenger>> {
        if self.settings.current.query.read_only {
            let message = format!("cannot execute {function} in a read-only transaction");
            return Err(Error::new(SqlState::READ_ONLY_SQL_TRANSACTION, message));
        }
        self.databases.messenger.clone().ok_or_else(|| Error::unsupported(format_args!("{function} here")))
    }
}
