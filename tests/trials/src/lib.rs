//! What tests use to try the product on bad input: fuzz targets, and caps on memory and time.

mod caps;
#[cfg(feature = "libfuzzer")]
mod guided;
mod mutation;
mod target;

pub use caps::{capped, capped_command};
pub use target::Target;
