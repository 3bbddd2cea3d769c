//! The memory of what a session keeps between statements: prepared statements, cursors and savepoints.

use std::sync::Arc;

use datafusion::execution::memory_pool::{GreedyMemoryPool, MemoryConsumer, MemoryPool, MemoryReservation};

use crate::error::{Error, Result, SqlState};

const HELD_MAX_BYTES: usize = 256 << 20;

/// A share of a session's memory, which is given back when it is dropped.
pub(super) struct Holding(MemoryReservation);

impl Holding {
    /// The first of a session, which is empty.
    pub(super) fn first() -> Self {
        let pool: Arc<dyn MemoryPool> = Arc::new(GreedyMemoryPool::new(HELD_MAX_BYTES));
        Self(MemoryConsumer::new("session").register(&pool))
    }

    /// Another of the same session.
    pub(super) fn another(&self, bytes: usize) -> Result<Self> {
        let other = Self(self.0.new_empty());
        other.resize(bytes).map(|()| other)
    }

    pub(super) fn resize(&self, bytes: usize) -> Result<()> {
        self.0.try_resize(bytes).map_err(|_| {
            let message = format!(
                "the prepared statements, cursors and savepoints of a session may take up to {} MB",
                HELD_MAX_BYTES >> 20
            );
            Error::new(SqlState::PROGRAM_LIMIT_EXCEEDED, message)
                .with_hint("DEALLOCATE, CLOSE or RELEASE some.")
        })
    }
}
