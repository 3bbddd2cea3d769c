//! Copies, recovery, reorganisation, online change, the log, reports, metrics and the configuration file.

mod bank;
mod config;
mod formats;
mod log;
mod online_change;
mod recovery;
mod reports;
