//! The memory of one statement, within that of all statements.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use datafusion::common::{Result, resources_err};
use datafusion::execution::memory_pool::{
    FairSpillPool, MemoryConsumer, MemoryLimit, MemoryPool, MemoryReservation,
};

/// The memory that all statements share.
#[derive(Debug)]
pub(super) struct Budget {
    limit_bytes: usize,
    used_bytes: AtomicUsize,
}

impl Budget {
    pub(super) fn new(limit_bytes: usize) -> Arc<Self> {
        Arc::new(Self { limit_bytes, used_bytes: AtomicUsize::new(0) })
    }

    /// A pool for one statement. An operator that is refused memory spills if it can.
    pub(super) fn pool(self: &Arc<Self>, limit_bytes: usize) -> Arc<dyn MemoryPool> {
        let limit_bytes = limit_bytes.min(self.limit_bytes);
        Arc::new(StatementPool { own: FairSpillPool::new(limit_bytes), budget: Arc::clone(self) })
    }
}

#[derive(Debug)]
struct StatementPool {
    own: FairSpillPool,
    budget: Arc<Budget>,
}

impl fmt::Display for StatementPool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.own.fmt(f)
    }
}

impl MemoryPool for StatementPool {
    fn name(&self) -> &str {
        "statement"
    }

    fn register(&self, consumer: &MemoryConsumer) {
        self.own.register(consumer);
    }

    fn unregister(&self, consumer: &MemoryConsumer) {
        self.own.unregister(consumer);
    }

    fn grow(&self, reservation: &MemoryReservation, additional: usize) {
        self.own.grow(reservation, additional);
        self.budget.used_bytes.fetch_add(additional, Relaxed);
    }

    fn shrink(&self, reservation: &MemoryReservation, shrink: usize) {
        self.own.shrink(reservation, shrink);
        self.budget.used_bytes.fetch_sub(shrink, Relaxed);
    }

    fn try_grow(&self, reservation: &MemoryReservation, additional: usize) -> Result<()> {
        self.own.try_grow(reservation, additional)?;
        let limit_bytes = self.budget.limit_bytes;
        if self.budget.used_bytes.fetch_add(additional, Relaxed) + additional > limit_bytes {
            self.shrink(reservation, additional);
            return resources_err!("the running statements use all of the server's {limit_bytes} bytes");
        }
        Ok(())
    }

    fn reserved(&self) -> usize {
        self.own.reserved()
    }

    fn memory_limit(&self) -> MemoryLimit {
        self.own.memory_limit()
    }
}
