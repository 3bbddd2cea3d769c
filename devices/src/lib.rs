//! CKD volumes in Hercules' image format, with a VTOC and growing data sets.
//!
//! A [`Volume`] is one image file on a [`Disk`]. Every track outside its label and VTOC is formatted with
//! blocks of one size, so the place of any byte follows from the [`Device`]'s geometry. A [`VolumeGroup`]
//! hands out tracks to [`DataSet`]s, and adds cylinders and volumes as they are needed.
//!
//! This crate is an inner part of Espalier. Programs use `espalier-client`.

mod data_set;
mod disk;
mod ebcdic;
mod error;
mod extent;
#[cfg(test)]
mod fuzz;
mod geometry;
mod group;
mod track;
mod volume;
mod vtoc;

pub use data_set::DataSet;
pub use disk::{Directory, Disk, DiskFile, Faults, SimulatedDisk};
pub use error::{Error, Result};
pub use extent::Extent;
pub use geometry::Device;
pub use group::{Placement, VolumeGroup};
pub use volume::{Owner, Volume};
pub use vtoc::VtocEntry;
