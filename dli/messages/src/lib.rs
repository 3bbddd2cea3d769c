//! The transaction manager: message queues, scheduling, conversations and commands.
//!
//! A [`ControlRegion`] keeps the queues, in the same store as the data. A [`Client`] is a terminal or a
//! connection that enters messages and takes output. A [`Region`] runs programs: what one reads, changes and
//! sends is committed together. A [`LinkEnd`] carries messages to and from another system.
//!
//! Nothing here does network I/O. Text is in latin-1, the programs' code page; listeners convert it.
//!
//! This crate is an inner part of Espalier. Programs use `espalier-client`.

mod bells;
mod client;
mod command;
mod control;
mod durability;
mod error;
mod filled;
#[cfg(test)]
mod fuzz;
mod history;
mod journal;
mod link;
mod listing;
mod message;
pub mod mfs;
mod region;
mod settings;
mod speaker;
mod state;
mod traffic;
mod wait;

pub use client::{Attachment, Client, Delivery, Entered, Input, Replies, Wanted};
pub use control::{Accounts, ControlRegion, DEFAULT_QUEUE_BYTES, EditRoutines, Options, User};
pub use durability::Durable;
pub use error::{Error, Refusal, Result};
pub use filled::Filled;
pub use history::Logged;
pub use link::{LinkEnd, Parcel};
pub use listing::{Cell, Listing, Subject};
pub use message::{MAX_MESSAGE_BYTES, MAX_SEGMENT_TEXT, Message, Purpose, Segment, Undelivered};
pub use region::{Backout, Destination, OutputPoint, Region, RegionKind, Work};
pub use traffic::{Flow, Passage, Processing, Summary, Times, Usage, Volume};
pub use wait::wait_for;
