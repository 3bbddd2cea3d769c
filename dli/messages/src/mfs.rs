//! Message Format Service: a 3270 display, from the keys that are pressed to the messages that they make, and from
//! messages to what it shows.
//!
//! A [`Display`] takes and gives records of the 3270 data stream. `input` maps a screen to a message through its
//! MID, and `output` a message to screens through its MOD. `plain` has the screens that need no format.

mod attributes;
mod context;
mod display;
mod form;
mod input;
mod keys;
mod output;
mod plain;
mod stream;

pub use context::Context;
pub use display::Display;
pub use plain::lines;
pub use stream::{Malformed, Model, QUERY};
