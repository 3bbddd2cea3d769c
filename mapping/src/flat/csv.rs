//! CSV, as programs, people and spreadsheets write it.

mod cell;
mod date;
mod dialect;
mod encoding;
mod number;
mod options;
mod read;
mod record;
mod write;

pub use options::{CsvOptions, DateOrder, DecimalMark};
pub(crate) use read::read;
pub(crate) use write::write;
