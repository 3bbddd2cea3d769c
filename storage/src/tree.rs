//! The copy-on-write B+tree: searching it, building it in key order, and deriving one version from another.

mod build;
mod entry;
mod rewrite;
mod root;
mod verify;
mod walk;

pub(crate) use build::Builder;
pub(crate) use entry::Entry;
pub use entry::Value;
pub(crate) use rewrite::{Edit, Retired};
pub(crate) use root::Tree;
pub(crate) use verify::verify;
pub(crate) use walk::{Target, Walk};
