//! An open system with its listeners and sign-on, and the jobs that commands run on it.

mod job;
pub mod jobs;
mod site;
mod socket;

pub use job::{Context, Event, Job};
pub use site::{Access, Site};
