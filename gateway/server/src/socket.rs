//! The server's Unix socket, through which commands and programs reach a system that it has open.
//!
//! Only the server's own user may connect, and whoever connects has every right. A connection opens with eight
//! bytes that say whether a job or a program follows.

mod frame;
#[cfg(test)]
mod fuzz;
mod listener;
mod remote;

pub(crate) use espalier_client::internal::host::connect;
pub(crate) use listener::Socket;
pub(crate) use remote::submit;
