//! `pg_catalog` and `information_schema`, and the queries on them.
//!
//! [`Objects`] describes a database. `tables`, `built_in` and `views.sql` present it as PostgreSQL's
//! catalog does, and `evaluator` runs queries on that. A function that reports on the catalog or the
//! session is one entry in a list under `functions`.

mod built_in;
mod cast;
mod context;
mod datum;
mod evaluator;
mod functions;
mod inquiry;
mod messages;
mod objects;
mod output;
mod relations;
mod tables;

pub(crate) use context::Host;
pub(crate) use inquiry::Inquiry;
pub(crate) use objects::Objects;
