//! DL/I: calls, position, organisations, indexes, relationships, load and unload.

mod call;
pub mod check;
mod database;
mod error;
mod sort;
mod ssa;
mod status;
mod system;
pub mod unload;

pub use call::Function;
pub use database::RowId;
pub use error::{Error, Result, RowProblem};
pub use ssa::{CommandCodes, MAX_SSAS, MAX_TERMS, Operand, Operator, Qualification, Ssa, Term};
pub use status::Status;
pub use system::{AreaState, Defined, SequentialDependent, System};
