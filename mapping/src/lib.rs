//! Segments as typed tables, XML, CSV and Parquet.
//!
//! This crate is an inner part of Espalier. Programs use `espalier-client`.

mod bulk;
mod codec;
pub mod files;
mod flat;
#[cfg(test)]
mod fuzz;
mod input;
pub mod model;
mod names;
mod scan;
pub mod table;
pub mod xml;

pub use codec::{Decimal, Misfit, SqlType, Value};
pub use table::{Column, Database, Schema, Table};
