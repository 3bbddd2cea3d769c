//! The account of the values that a statement's functions have built, and that are still in use.

use std::sync::{Arc, Weak};

use datafusion::arrow::array::{Array, ArrayRef};
use datafusion::common::{Result, exec_err};
use datafusion::execution::memory_pool::{GreedyMemoryPool, MemoryConsumer, MemoryPool, MemoryReservation};
use datafusion::logical_expr::ColumnarValue;
use parking_lot::Mutex;

use super::widths;

/// The most that one function or operator may build for a batch of rows.
pub(super) const BUILT_MAX_BYTES: usize = 256 << 20;

/// A smaller result is not worth an entry.
const ENTERED_MIN_BYTES: usize = 4 << 10;

/// With more entries than this, those that are out of use are looked for only when memory is short.
const SWEPT_MAX: usize = 64;

/// What becomes of a large constant. Unlike a column, it cannot be watched.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Constants {
    /// It is not computed yet, since the optimizer would copy it freely.
    Withheld,
    /// It becomes part of the plan, and counts until the statement ends.
    Kept,
    /// It is made a column.
    Spread,
}

#[derive(Debug)]
pub(super) struct Ledger(Mutex<Entries>);

#[derive(Debug)]
struct Entries {
    memory: MemoryReservation,
    columns: Vec<(Weak<dyn Array>, usize)>,
    constants: Constants,
    has_withheld: bool,
}

impl Ledger {
    pub(super) fn new(pool: &Arc<dyn MemoryPool>) -> Arc<Self> {
        let memory = MemoryConsumer::new("The results of functions").register(pool);
        let entries =
            Entries { memory, columns: Vec::new(), constants: Constants::Spread, has_withheld: false };
        Arc::new(Self(Mutex::new(entries)))
    }

    /// For constants that are computed and dropped before there is a plan.
    pub(super) fn apart() -> Arc<Self> {
        Self::new(&(Arc::new(GreedyMemoryPool::new(BUILT_MAX_BYTES)) as _))
    }

    /// Changes the treatment of constants, and tells whether any was withheld since the last change.
    pub(super) fn treat(&self, constants: Constants) -> bool {
        let mut entries = self.0.lock();
        entries.constants = constants;
        std::mem::take(&mut entries.has_withheld)
    }

    /// Fails if a result of so many bytes must wait. The optimizer then leaves the call as it is.
    pub(super) fn admit(&self, bytes: usize) -> Result<()> {
        if bytes < ENTERED_MIN_BYTES {
            return Ok(());
        }
        let mut entries = self.0.lock();
        if entries.constants != Constants::Withheld {
            return Ok(());
        }
        entries.has_withheld = true;
        exec_err!("a large constant is computed after the plan is optimized")
    }

    /// Counts a function's result for so many rows.
    pub(super) fn enter(&self, result: ColumnarValue, rows: usize) -> Result<ColumnarValue> {
        let bytes = match &result {
            ColumnarValue::Array(column) => widths::total(column),
            ColumnarValue::Scalar(constant) => constant.size(),
        };
        if bytes < ENTERED_MIN_BYTES {
            return Ok(result);
        }
        self.admit(bytes)?;
        let mut entries = self.0.lock();
        if entries.constants == Constants::Kept {
            return entries.grow(bytes).map(|()| result);
        }
        let copies = if matches!(result, ColumnarValue::Scalar(_)) { rows } else { 1 };
        entries.grow(bytes * copies)?;
        let column: ArrayRef = result.into_array(rows)?;
        entries.columns.push((Arc::downgrade(&column), bytes * copies));
        Ok(column.into())
    }
}

impl Entries {
    fn grow(&mut self, bytes: usize) -> Result<()> {
        if self.columns.len() > SWEPT_MAX && self.memory.try_grow(bytes).is_ok() {
            return Ok(());
        }
        let unused = self.columns.extract_if(.., |(column, _)| column.strong_count() == 0);
        self.memory.shrink(unused.map(|(_, bytes)| bytes).sum());
        self.memory.try_grow(bytes)
    }
}
