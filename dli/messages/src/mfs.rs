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
pub use input::Filled;
pub use plain::lines;
pub use stream::{Malformed, Model, QUERY};

/// Ends a field's data, or stands for a segment that is left out. It is EBCDIC's X'3F' in latin-1.
const NULL: u8 = 0x1A;
/// LL and ZZ, which the offsets of option 3 count. A field's own length and offset take as much.
const PREFIX_BYTES: usize = 4;
