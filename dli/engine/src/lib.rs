//! DL/I: calls, position, organisations, indexes, relationships, load and unload.
//!
//! This crate is an inner part of Espalier. Programs use `espalier-client`.

mod access;
mod call;
mod capture;
pub mod check;
mod database;
pub mod deck;
mod error;
mod escape;
#[cfg(test)]
mod fuzz;
mod hex;
pub mod monitor;
mod navigator;
mod program;
pub mod scan;
mod short_bytes;
mod sort;
mod ssa;
mod status;
mod structure;
mod system;
pub mod unload;

pub use access::Access;
pub use call::{Feedback, Function, Position, Returned, SsaOutline, SsaValue};
pub use capture::{Capture, CaptureScope};
pub use database::{EditRoutine, Exits, RowId};
pub use error::{Error, Result, RowProblem};
pub use espalier_storage::Commit;
pub use program::{Program, Savepoint};
pub use scan::View;
pub use ssa::{CommandCodes, Operand, Operator, Qualification, Ssa, Term};
pub use status::Status;
pub use system::{AreaState, DefineEvent, DefineOptions, Defined, SequentialDependent, System, Version};
