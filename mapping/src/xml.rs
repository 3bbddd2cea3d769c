//! Database records as XML documents, nested as the hierarchy, and the schemas that describe them.
//!
//! An outline gives the elements of one PCB. The schema, the writer and the reader all follow it, and the last
//! two meet in `fields`, so the writer knows exactly which bytes the reader would make of what it writes. Where
//! those are not the stored ones, it adds the stored ones in an attribute.

mod clob;
mod fields;
mod lexical;
mod load;
mod markup;
mod outline;
mod parser;
mod read;
mod schema;
mod segment;
mod source;
mod store;
mod write;

pub use crate::input::Error;
pub(crate) use markup::{Markup, xml_name};
pub use outline::Documents;
