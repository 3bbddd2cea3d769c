//! The C boundary: what the shared library and the `espalier` binary export. `include/espalier.h` declares it.

#![allow(unsafe_code)]

mod binding;
pub(crate) mod current;
mod entries;
pub(crate) mod files;
pub(crate) mod libcob;
mod standalone;
