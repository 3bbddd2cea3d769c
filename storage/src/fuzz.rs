//! Fuzz targets. They put right checksums on any bytes, by the layouts of `docs/format.md`, so as to reach what
//! reads them.

mod forgery;
mod pages;
mod restart;
