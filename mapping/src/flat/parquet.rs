//! Parquet files, with exact decimals.

mod column;
mod damage;
mod read;
mod survey;
mod thrift;
mod write;

pub(crate) use read::read;
pub(crate) use write::write;
