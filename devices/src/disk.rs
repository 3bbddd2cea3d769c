//! The narrow interface to the file system, with a real disk and a simulated one behind it.

mod directory;
mod interface;
mod simulated;

pub use directory::Directory;
pub use interface::{Disk, DiskFile};
pub use simulated::{Faults, SimulatedDisk};
