//! Copies, recovery, reorganisation, the log, reports, metrics and the configuration file.

mod bank;
mod config;
mod log;
mod recovery;
mod reports;
