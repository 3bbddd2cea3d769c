//! PostgreSQL's meaning for a query that DataFusion plans.
//!
//! There are three passes. [`rewrite`] works on the syntax tree, where names and forms are known but types
//! are not, and leaves [`mark`]s in it. DataFusion hands each mark, with its operands planned, to [`typing`],
//! which knows the types. [`mend`] then works on the logical plan.

mod calls;
mod clauses;
pub(super) mod hidden;
mod inlining;
mod joins;
pub(super) mod lateral;
mod mark;
pub(super) mod mend;
pub(super) mod names;
mod refine;
mod repetition;
pub(super) mod rewrite;
mod rows;
pub(super) mod series;
pub(super) mod session_functions;
pub(super) mod sets;
mod subqueries;
pub(super) mod type_names;
pub(super) mod typing;
mod unify;
mod using;
