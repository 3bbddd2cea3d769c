//! What a PostgreSQL client meets: the protocol, sessions, the catalog and sign-on.

mod catalog;
mod clients;
mod command;
mod online_change;
mod protocol;
pub(crate) mod raw;
mod samples;
mod security;
mod session;
pub(crate) mod shop;
