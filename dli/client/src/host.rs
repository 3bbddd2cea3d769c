//! The side that has the system open: it runs the calls of embedded programs, and serves connected ones.

mod describe;
mod field_search;
#[cfg(test)]
mod fuzz;
mod jobs;
mod message_region;
mod opening;
mod process;
mod queues;
mod read_ahead;
mod running;
mod serving;
mod session;
mod typed;
mod watch;

pub use crate::connection::{Certificates, trusting};
pub use message_region::MessageRegion;
pub use opening::{Challenge, Gate, Grant, turn_away};
pub use serving::{serve, serve_remote};
pub(crate) use session::Session;
