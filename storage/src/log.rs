//! The log: checksummed frames of records, on volumes of their own.
//!
//! A frame is written and synced before the next one is begun. So only the last can be torn, and a bad frame
//! that has a good one after it is damage, not the end.

mod operations;
mod reader;
mod record;
mod scrub;
mod volumes;
mod writer;

pub(crate) use operations::OperationsWriter;
pub use operations::{Action, Operation, Operations};
pub(crate) use reader::Reader;
pub use record::{Archive, Event, LogPosition, LogRecord};
pub(crate) use scrub::Scrubber;
pub(crate) use volumes::LogVolumes;
pub(crate) use writer::Log;
