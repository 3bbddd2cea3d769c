//! The Rust API, embedded and connected, on systems in temporary folders.

mod conversion;
mod fixture;
mod gsam;
mod protocol;
mod read_ahead;
mod restart;
