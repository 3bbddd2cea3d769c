//! Parquet files, with exact decimals.

mod column;
mod read;
mod write;

pub(crate) use read::read;
pub(crate) use write::write;
