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
        let own = Budget { limit_bytes, used_bytes: AtomicUsize::new(0) };
        Arc::new(StatementPool {
            spilling: FairSpillPool::new(limit_bytes / 2),
            own,
            shared: Arc::clone(self),
        })
    }

    fn used(&self) -> usize {
        self.used_bytes.load(Relaxed)
    }
}

#[derive(Debug)]
struct StatementPool {
    /// The operators that can spill share half, so that there is room to merge what they have spilled.
    spilling: FairSpillPool,
    own: Budget,
    shared: Arc<Budget>,
}

impl StatementPool {
    fn add(&self, bytes: usize) {
        self.own.used_bytes.fetch_add(bytes, Relaxed);
        self.shared.used_bytes.fetch_add(bytes, Relaxed);
    }
}

impl fmt::Display for StatementPool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} of {} bytes", self.own.used(), self.own.limit_bytes)
    }
}

impl MemoryPool for StatementPool {
    fn name(&self) -> &str {
        "statement"
    }

    fn register(&self, consumer: &MemoryConsumer) {
        self.spilling.register(consumer);
    }

    fn unregister(&self, consumer: &MemoryConsumer) {
        self.spilling.unregister(consumer);
    }

    fn grow(&self, reservation: &MemoryReservation, additional: usize) {
        if reservation.consumer().can_spill() {
            self.spilling.grow(reservation, additional);
        }
        self.add(additional);
    }

    fn shrink(&self, reservation: &MemoryReservation, shrink: usize) {
        if reservation.consumer().can_spill() {
            self.spilling.shrink(reservation, shrink);
        }
        self.own.used_bytes.fetch_sub(shrink, Relaxed);
        self.shared.used_bytes.fetch_sub(shrink, Relaxed);
    }

    fn try_grow(&self, reservation: &MemoryReservation, additional: usize) -> Result<()> {
        if reservation.consumer().can_spill() {
            self.spilling.try_grow(reservation, additional)?;
        }
        self.add(additional);
        for (budget, owner) in [(&self.own, "this statement"), (&*self.shared, "all statements together")] {
            if budget.used() > budget.limit_bytes {
                self.shrink(reservation, additional);
                let operator = reservation.consumer().name();
                return resources_err!(
                    "{operator} would pass the {} bytes that {owner} may use.",
                    budget.limit_bytes
                );
            }
        }
        Ok(())
    }

    fn reserved(&self) -> usize {
        self.own.used()
    }

    fn memory_limit(&self) -> MemoryLimit {
        MemoryLimit::Finite(self.own.limit_bytes)
    }
}
