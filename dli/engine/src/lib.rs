//! DL/I: calls, position, organisations, indexes, relationships, load and unload.

mod call;
mod ssa;
mod status;

pub use call::Function;
pub use ssa::{CommandCodes, MAX_SSAS, MAX_TERMS, Operand, Operator, Qualification, Ssa, Term};
pub use status::Status;
