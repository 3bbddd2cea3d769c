//! Record locks, with deadlock detection and escalation.
//!
//! A lock on a key comes with an intention lock on its tree, so that one lock on the tree can stand for any
//! number on its keys.

mod holdings;
mod mode;
mod queue;
mod table;

pub(crate) use holdings::Holdings;
pub use mode::LockMode;
pub(crate) use table::LockTable;
pub use table::{Deadlock, LockStatistics};
