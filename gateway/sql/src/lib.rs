//! The PostgreSQL protocol and SQL over DL/I.

pub mod error;
pub mod query;
mod types;
