//! Checkpoints: the state of the data volumes that a restart begins from.
//!
//! Changed pages go to free blocks, a manifest goes to free tracks, and then a root record is switched to it.
//! No write touches what the previous checkpoint needs.

mod manifest;
mod naming;
mod root;
mod series;
mod staging;

pub use manifest::ImageCopy;
pub(crate) use manifest::{Notes, Origin};
pub(crate) use series::{Capture, Checkpoints, FOLDER};
pub(crate) use staging::Staging;
