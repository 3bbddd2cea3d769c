//! PostgreSQL's protocol, version 3.0: from a socket to a session and back.
//!
//! A connection is one task. It gathers a whole reply in one buffer and writes that once, or whenever it
//! fills, so a client that reads slowly holds back the query.

mod backend;
mod connection;
mod extended;
mod frontend;
mod registry;
mod results;
mod socket;
mod startup;

pub(crate) use registry::Registry;
pub(crate) use startup::{Listener, SIGN_ON_TIMEOUT, serve};
