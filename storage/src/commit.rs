//! A commit on its way to the disk.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use crate::error::Result;
use crate::log::Log;

/// A commit that has its place in the log. Nobody may be told of it until waiting or awaiting gives `Ok`.
///
/// After an error it is unknown whether the commit will be there when the system is next opened.
#[must_use = "a commit is not known to be durable until it is waited for"]
pub struct Commit {
    pub(crate) log: Arc<Log>,
    pub(crate) sequence: u64,
}

impl Commit {
    /// Blocks until it is durable.
    pub fn wait(self) -> Result<()> {
        self.log.wait(self.sequence)
    }

    /// Its number, or for a unit that changed nothing, the number of the last commit that it saw.
    pub fn sequence(&self) -> u64 {
        self.sequence
    }
}

impl Future for Commit {
    type Output = Result<()>;

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Result<()>> {
        self.log.poll(self.sequence, context.waker())
    }
}

impl std::fmt::Debug for Commit {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("Commit").field(&self.sequence).finish()
    }
}
