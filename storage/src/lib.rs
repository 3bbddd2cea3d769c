//! Ordered trees of byte keys, with units of work that survive a crash.
//!
//! A [`Store`] is an open system. A [`View`] reads a snapshot of it and never waits. A [`Unit`] adds changes and
//! locks, and commits them all or not at all.
//!
//! ```
//! use espalier_storage::{LockMode, Store};
//!
//! let store = Store::in_memory()?;
//! let mut unit = store.begin();
//! let accounts = unit.create_tree("BANK.ACCOUNTS")?;
//! unit.lock(accounts, b"0013", LockMode::Exclusive)?;
//! unit.refresh_latest();
//! unit.put(accounts, b"0013", b"250.00")?;
//! unit.commit()?;
//! assert_eq!(store.view().get(accounts, b"0013")?.as_deref(), Some(&b"250.00"[..]));
//! # Ok::<(), espalier_storage::Error>(())
//! ```
//!
//! From the bottom up: `page` (bytes, blocks and the buffer pool), `tree`, `changes` (what a unit has not
//! committed), `forest` (versions of all trees), `log`, `checkpoint`, `redo`, `locks`, and `kernel`, which orders
//! commits and restarts. `docs/format.md` gives the bytes on disk.
//!
//! This crate is an inner part of Espalier. Programs use `espalier-client`.

mod changes;
mod checkpoint;
mod clock;
mod codec;
mod commit;
mod cursor;
mod error;
mod forest;
#[cfg(test)]
mod fuzz;
mod kernel;
mod limits;
mod loader;
mod locks;
mod log;
mod operations;
mod options;
mod page;
mod progress;
mod redo;
mod store;
mod tree;
mod tree_id;
mod unit;
mod view;

pub use checkpoint::ImageCopy;
pub use commit::Commit;
pub use cursor::{Cursor, Run};
pub use error::{Error, Result};
pub use espalier_devices::{Device, Directory, Disk, Faults, SimulatedDisk};
pub use limits::MAX_KEY_LEN;
pub use loader::Loader;
pub use locks::{Deadlock, LockMode, LockStatistics};
pub use log::{Action, Archive, Event, LogPosition, LogRecord, Operation, Operations};
pub use operations::{
    Compaction, DataSetStatistics, History, LogRepair, Recovery, RecoveryPoint, RecoveryRequest, Statistics,
    Verification,
};
pub use options::Options;
pub use page::{PoolStatistics, reads_by_this_thread};
pub use progress::Progress;
pub use store::Store;
pub use tree::Value;
pub use tree_id::TreeId;
pub use unit::{Savepoint, Unit};
pub use view::View;
