//! SELECT, INSERT, UPDATE, DELETE and EXPLAIN over the tables of a PSB.
//!
//! A statement takes one of two roads. If it is qualified by keys, `keyed` compiles it straight to DL/I
//! calls. Otherwise DataFusion plans it, with PostgreSQL's meaning supplied by `dialect`, and reads through
//! `scan`. DataFusion only ever plans queries: `change` turns a write into a query for the rows, and then
//! makes the calls itself.

mod change;
mod context;
mod database;
mod describe;
mod dialect;
mod error;
mod execute;
mod explain;
mod functions;
mod gauge;
mod keyed;
mod ledger;
mod lowering;
mod memory;
mod origin;
mod outcome;
mod planner;
mod prepared;
mod relations;
mod scan;
mod settings;
mod statement;
pub(crate) mod syntax;
mod tables;
pub(crate) mod text;
mod turns;
mod types;
mod value;
mod warnings;
mod widths;
mod workers;
mod xml;

pub(crate) use database::Database;
pub(crate) use outcome::{Outcome, Rows};
pub(crate) use planner::{Planner, Resources};
pub(crate) use prepared::{Bound, Prepared};
pub(crate) use settings::{Facts, SETTINGS, Session, Settings};
pub(crate) use statement::Verb;
pub(crate) use warnings::Warnings;
pub use workers::{Credentials, Worker, Workers};
