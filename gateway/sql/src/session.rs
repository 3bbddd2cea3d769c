//! A session: its database, settings, transaction, prepared statements and portals.
//!
//! Nothing here knows of sockets. `wire` drives a session for a client, and `local` for the command line.

mod cursor;
mod databases;
mod execute;
mod holdings;
mod host;
mod insertion;
mod interrupt;
mod messages;
mod parameters;
mod portal;
mod prepare;
mod reply;
mod settings;
mod state;
mod statement;
mod transaction;

pub(crate) use databases::Databases;
pub(crate) use interrupt::{Interrupt, Reason};
pub(crate) use reply::{Insertion, Reply, RowSet, Tag};
pub(crate) use settings::Values;
pub(crate) use state::{Block, Session};
