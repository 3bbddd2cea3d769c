//! What a DL/I program links: the Rust API and the C interface.

pub mod cobol;
mod command;
pub mod host;
