//! Runs queries on the catalog, a row at a time.
//!
//! Clients ask the catalog with the parts of PostgreSQL that DataFusion lacks: subqueries correlated at
//! any depth, `ARRAY(SELECT …)`, functions that return sets in a select list, and casts between names and
//! object identifiers. The tables are small, so nested loops with an index made on the spot are enough.
//!
//! The [`Binder`] resolves names and types and turns each piece of a query into a closure. A closure runs
//! on a [`Machine`], in whose slots lies the current row of every table of the statement.

mod aggregate;
mod binder;
mod call;
mod expression;
mod from;
mod grouping;
mod join;
mod machine;
mod operator;
mod query;
mod select;
mod series;

pub(super) use binder::Binder;
pub(super) use machine::{Machine, Plan};
pub(super) use series::INQUIRIES;
