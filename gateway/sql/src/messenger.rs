//! How `send_message` and `queue_message` reach the transaction manager, which lies outside this crate.

use espalier_engine::Program;

use crate::error::Result;
use crate::sign_on::Account;

/// A message from a session.
#[derive(Clone, Copy)]
pub struct Dispatch<'a> {
    /// Whose session it is.
    pub account: &'a Account,
    /// A transaction code, a logical terminal or a command, and its text. Each line is a segment.
    pub text: &'a str,
    /// The logical terminal to speak as.
    pub terminal: Option<&'a str>,
}

/// Enters messages for sessions. Give one in [`Options::messenger`](crate::Options::messenger). Both calls block.
pub trait Messenger: Send + Sync {
    /// Enters a message at once, and gives its reply if it has one. The wait ends when `check` fails.
    fn send(&self, message: Dispatch<'_>, check: &dyn Fn() -> Result<()>) -> Result<Option<String>>;

    /// Adds a message to a program's unit of work, to be queued if that commits.
    fn queue(&self, message: Dispatch<'_>, program: &mut Program) -> Result<()>;
}
