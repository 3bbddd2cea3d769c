//! Pages: their bytes, their blocks in a data set, and the pool that caches them.
//!
//! A page never changes. It takes one block, or several consecutive ones if its entries are long.

mod bitmap;
mod cells;
mod file;
mod node;
mod pool;
mod search;
mod space;

pub(crate) use bitmap::Bitmap;
pub(crate) use cells::Cells;
pub(crate) use file::Writes;
pub(crate) use node::{Node, PageRef};
pub(crate) use pool::Pool;
pub use pool::{PoolStatistics, reads_by_this_thread};
pub(crate) use search::{GUESS_REACH, Guess, Keys};
pub(crate) use space::Space;
