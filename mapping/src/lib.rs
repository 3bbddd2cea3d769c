//! Segments as typed tables, XML, CSV and Parquet.

pub mod codec;
pub mod table;

pub use codec::{Decimal, Misfit, SqlType, Value};
pub use table::{Column, Database, Schema, Table};
