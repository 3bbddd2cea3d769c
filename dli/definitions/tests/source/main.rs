//! Source to catalog: what compiles, what it means, and what is refused.

mod arrival;
mod code_pages;
mod errors;
mod formats;
mod meaning;
mod samples;
mod system;

use espalier_definitions::{Catalog, Dbd, Name};

const ORDERS: &str = include_str!("orders.asm");
const RELATED: &str = include_str!("related.asm");

fn compile(source: &str) -> Catalog {
    Catalog::from_text(source).unwrap_or_else(|errors| panic!("{errors}"))
}

fn name(text: &str) -> Name {
    Name::new(text).unwrap()
}

fn dbd<'c>(catalog: &'c Catalog, text: &str) -> &'c Dbd {
    catalog.dbd(name(text)).unwrap()
}
