//! An open system with its listeners and sign-on, and the jobs that commands run on it.
//!
//! This crate is for the `espalier` binary alone, and any release may change it.

mod accept;
mod accounts;
mod connect;
mod edit_routines;
#[cfg(test)]
mod fuzz;
mod job;
pub mod jobs;
mod links;
mod messenger;
mod metrics;
mod programs;
mod queues;
mod regions;
mod reports;
mod runtime;
mod secret;
mod security;
mod serve;
mod services;
mod site;
mod socket;
mod sql;
mod sql_error;
mod tn3270;
mod typed;
mod workers;

pub use connect::ConnectSettings;
pub use job::{Event, Job};
pub use links::{LinkSettings, Partner};
pub use regions::{REGION_VERB, RegionGroup, RegionSettings, run_region};
pub use security::TlsFiles;
pub use serve::{Server, Settings};
pub use site::{Access, Site};
pub use sql::SqlSettings;
pub use tn3270::Tn3270Settings;
pub use workers::{WorkerList, WorkerSettings, serve_copy};
