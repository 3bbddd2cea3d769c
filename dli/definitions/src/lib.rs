//! IMS and COBOL source compiled to checked definitions; code pages.
//!
//! A [`Library`] holds a system's source and a [`Catalog`] what it compiles to. `dbdgen` and `psbgen` compile
//! one member each, and `acbgen` joins them, as the IMS utilities of those names do.
//!
//! This crate is an inner part of Espalier. Programs use `espalier-client`.

mod acbgen;
mod assembler;
mod catalog;
mod code_page;
mod copybook;
pub mod dbd;
mod dbdgen;
mod dbrc;
mod diagnostic;
pub mod dlimodel;
mod field_budget;
mod format;
#[cfg(test)]
mod fuzz;
pub mod layout;
mod library;
pub mod mfs;
mod mfsgen;
mod name;
pub mod psb;
mod psbgen;
mod sysgen;
pub mod system;
mod text;

pub use catalog::{Applied, Catalog};
pub use code_page::{CodePage, Encoding, UnknownCodePage, Unmappable};
pub use dbd::Dbd;
pub use diagnostic::{Diagnostic, Diagnostics, closest};
pub use library::{
    Change, CopybookBinding, Library, MemberKind, MemberName, MemberSource, Revision, SegmentName, SourceFile,
};
pub use name::{InvalidName, Name, SegmentCode};
pub use psb::Psb;
pub use text::{MAX_SOURCE_BYTES, NotText, Span, Text};
