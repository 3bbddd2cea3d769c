//! One segment type as a flat file with its SQL columns: CSV or Parquet.

pub(crate) mod csv;
mod heading;
mod loader;
pub(crate) mod parquet;
mod rows;

pub use csv::{CsvOptions, DateOrder, DecimalMark};
pub(crate) use loader::Loader;
pub(crate) use rows::Rows;
