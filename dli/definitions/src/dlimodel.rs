//! DLIModel control statements: aliases, types, defaults and XML options that DBDs and PSBs do not give.
//!
//! Each file is parsed alone into a [`ControlFile`]. `Controls::merge` joins the files of a system, and
//! `Controls::check` compares them with its DBDs and PSBs. Fields are matched when layouts are built.

mod check;
mod control;
mod field;
mod file;
mod merge;
mod reference;
mod statement;
#[cfg(test)]
mod tests;
mod xpath;

pub use control::{
    Controls, FieldControl, FieldOrder, JavaType, Options, PcbControl, PsbControl, SchemaMode,
    SegmentControl, SideSegment, XdfldControl, XmlType,
};
pub use file::ControlFile;
pub use reference::{Reference, Target};
pub use statement::is_control_text;
pub use xpath::XPath;
