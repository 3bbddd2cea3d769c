//! Assembler macro statements, in which DBDs, PSBs, system definitions and formats are written.

mod cards;
mod operands;
mod value;

pub(crate) use cards::{Statement, Statements, has_jcl};
pub(crate) use operands::Operands;
pub(crate) use value::Value;
