//! What a unit of work has changed and not yet committed.
//!
//! Changes are kept apart from the trees: the newest in memory, the rest as sorted runs in work files. All of
//! it is shared rather than copied, so a savepoint or a frozen view costs one pointer.

mod merge;
mod pending;
mod run;
mod set;

pub(crate) use merge::Merge;
pub(crate) use set::{Base, Changes, TreeChanges};
