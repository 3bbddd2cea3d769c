//! What an administrator does with a store: checking, counting, copying, recovering and compacting it, and
//! reading its log.

mod archive;
mod compact;
mod copy;
mod history;
mod plan;
mod recover;
mod repair;
mod statistics;
mod verify;

pub use compact::Compaction;
pub use history::History;
pub use plan::RecoveryPoint;
pub use recover::{Recovery, RecoveryRequest};
pub use repair::LogRepair;
pub use statistics::{DataSetStatistics, Statistics};
pub use verify::Verification;
