//! Many values of one field at once, with the widest vector instructions that the processor has.
//!
//! These paths take only the common, valid values, and say which they have left. The portable path, which reads
//! one value at a time, then decides those, so it alone knows what is invalid.

mod number;
#[cfg(test)]
mod tests;
mod text;

pub(super) use number::{UNDECIDED, units};
pub(super) use text::ascii;

use fearless_simd::Level;

/// Fewer values than this are not worth a vector's set-up.
const MIN_VALUES: usize = 16;

/// The instructions to use on so many values, if any.
pub(super) fn level_for(values: usize) -> Option<Level> {
    (values >= MIN_VALUES).then(Level::new).filter(|level| !level.is_fallback())
}
