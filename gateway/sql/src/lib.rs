//! The PostgreSQL protocol and SQL over DL/I.
//!
//! A [`Gateway`] serves a system. `wire` speaks to clients and drives a `session`, which keeps transactions
//! and settings. A session passes statements on tables to [`query`], and those on the catalog to
//! `pg_catalog`. `syntax`, `types` and `copy` hold PostgreSQL's formats.
//!
//! This crate is an inner part of Espalier. Programs use `espalier-client`.

mod copy;
pub mod error;
#[cfg(test)]
mod fuzz;
mod gateway;
#[cfg(test)]
mod limits;
mod local;
mod messenger;
mod pg_catalog;
pub mod query;
mod session;
#[cfg(test)]
mod shop;
pub mod sign_on;
mod syntax;
mod sys;
mod types;
mod wire;

pub use gateway::{Gateway, Options, STACK_BYTES};
pub use local::{LocalSession, Receiver};
pub use messenger::{Dispatch, Messenger};
pub use sys::{SystemView, TextRow};
pub use types::column::Column;
