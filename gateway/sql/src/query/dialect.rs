//! PostgreSQL's meaning for a query that DataFusion plans.
//!
//! There are three passes. [`rewrite`] works on the syntax tree, where names and forms are known but types
//! are not, and leaves [`mark`]s in it. DataFusion hands each mark, with its operands planned, to [`typing`],
//! which knows the types. [`lateral`] then mends the logical plan.

pub(super) mod hidden;
pub(super) mod lateral;
mod mark;
pub(super) mod names;
mod refine;
pub(super) mod rewrite;
mod rows;
mod session_functions;
pub(super) mod type_names;
pub(super) mod typing;
mod unify;
