//! The side that has the system open: it runs the calls of embedded programs, and serves connected ones.

mod socket;

pub use socket::{bind, connect, socket_path};

/// The first bytes on a program's connection.
pub const GREETING: &[u8; 8] = b"ESPALDLI";
