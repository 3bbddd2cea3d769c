//! An open system: it orders the commits, and ties the trees to the log and the checkpoints.
//!
//! Locks are taken in this order: `checkpoints`, `writer`, then those inside the log and the forest.

mod checkpointing;
mod committing;
mod restart;
mod state;

pub(crate) use committing::Redo;
pub(crate) use restart::{has_data_volumes, holds_system, lock, new_log};
pub(crate) use state::Kernel;
