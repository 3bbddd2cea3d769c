//! What a DL/I program links: the Rust API, and the C interface that COBOL, C and Python use.
//!
//! A [`System`] is open in this process or behind a server. It schedules a PSB as a [`Program`], which makes
//! DL/I calls on its PCBs in one unit of work.
//!
//! ```no_run
//! use espalier_client::{Function, Operator, Ssa, System};
//!
//! let mut program = System::open("espalier-data")?.schedule("DEMO")?;
//! let sales = program.pcb("SALES")?;
//! let customer = Ssa::new("CUSTOMER").and("CUSTNO", Operator::Eq, 100_001);
//! if let Some(found) = program.get(sales, Function::Ghu, &[customer])? {
//!     let mut segment = found.data().to_vec();
//!     segment[36..56].copy_from_slice(b"Hereford            ");
//!     program.replace(sales, &segment)?;
//! }
//! program.end()?;
//! # Ok::<(), espalier_client::Error>(())
//! ```
//!
//! [`System::process`] runs a message program, whose changes commit together with its reply.
//!
//! ```no_run
//! espalier_client::System::open("espalier-data")?.process("GREET", |program, message| {
//!     Ok(program.reply(format!("HELLO, {}", message.terminal).as_bytes())?)
//! })?;
//! # Ok::<(), espalier_client::Error>(())
//! ```
//!
//! Segments are bytes. In those of an EBCDIC database, text and zoned numbers are converted to and from Latin-1;
//! packed and binary fields stay as they are, big-endian.

mod abi;
mod cobol;
mod command;
mod connection;
mod conversion;
mod dd;
mod error;
#[cfg(test)]
mod fixture;
mod gsam;
mod host;
mod interface;
mod link;
mod message;
mod options;
pub mod packed;
mod program;
mod protocol;
mod region;
mod ssa;
mod system;
mod treatment;

#[doc(hidden)]
pub mod internal;

pub use connection::Server;
pub use dd::Dd;
pub use error::{Error, ErrorKind, Result};
pub use espalier_engine::{Function, Operator, Status};
pub use message::Message;
pub use options::Options;
pub use program::{Checkpoint, Feedback, Pcb, Program};
pub use ssa::{Ssa, Value};
pub use system::System;
pub use treatment::Treatment;
