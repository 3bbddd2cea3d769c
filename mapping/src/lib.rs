//! Segments as typed tables, XML, CSV and Parquet.

mod bulk;
pub mod codec;
pub mod files;
mod flat;
mod input;
pub mod model;
pub mod table;
pub mod xml;

pub use codec::{Decimal, Misfit, SqlType, Value};
pub use table::{Column, Database, Schema, Table};
