//! The calls on a database PCB.
//!
//! A call's SSAs compile to a `request`. A `search`, or the walk in `sequence`, moves the PCB's `position`, and
//! one file for each function does the rest. The commonest Get calls have a `short_way`. What a change means for
//! other segments is in `rules`.

mod context;
mod delete;
mod feedback;
mod field;
mod fsa;
mod function;
mod get;
mod insert;
mod load;
mod locks;
mod pcb;
mod point;
mod position;
mod replace;
mod request;
mod rules;
mod search;
mod sequence;
mod sequential;
mod short_way;
mod subset;
mod work;

pub use feedback::{Feedback, Returned};
pub use function::Function;
pub use pcb::Position;
pub(crate) use pcb::{Pcb, Ssas};
pub use request::{SsaOutline, SsaValue};
pub(crate) use work::{Turn, Work, WorkPoint};
