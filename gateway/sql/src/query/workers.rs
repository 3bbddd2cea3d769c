//! Queries that read an image copy on other processes.
//!
//! The process that a client talks to plans a query as usual, and a [`dispatch`] has datafusion-distributed cut
//! the plan into stages. A [`worker`] runs stages on its copy. Each scan travels as a [`share`], which the
//! [`codec`] writes and reads. A share that is left in the coordinator's own stage fetches its rows from a worker,
//! so no part of such a query can read the live data.
//!
//! [`channels`] connects to workers, [`protocol`] is what we add to the messages, [`stage`] sets DataFusion up,
//! and [`report`] brings errors and warnings back.

mod channels;
mod codec;
mod dispatch;
#[cfg(test)]
mod fuzz;
mod protocol;
mod report;
mod share;
mod stage;
mod worker;

pub use channels::Credentials;
pub(super) use dispatch::Dispatch;
pub use dispatch::Workers;
pub(super) use share::scan_of;
pub use worker::Worker;
