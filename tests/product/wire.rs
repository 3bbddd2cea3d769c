//! What a PostgreSQL client meets: the protocol, sessions, the catalog and sign-on.

mod catalog;
mod clients;
mod command;
mod limits;
mod online_change;
mod protocol;
mod raw;
mod samples;
mod security;
mod session;
mod shop;
