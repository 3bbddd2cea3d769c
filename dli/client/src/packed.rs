//! Packed decimal (COMP-3) fields of an I/O area, as whole numbers of their smallest unit.
//!
//! ```
//! let mut field = [0; 3];
//! espalier_client::packed::write(-1250, &mut field)?;
//! assert_eq!(field, [0x01, 0x25, 0x0D]);
//! assert_eq!(espalier_client::packed::read(&field)?, -1250);
//! # Ok::<(), espalier_client::Error>(())
//! ```

use espalier_definitions::layout::{MAX_DIGITS, Number, Usage};

use crate::error::{Error, Result};

/// The number in `field`.
pub fn read(field: &[u8]) -> Result<i128> {
    format(field)?
        .read(field)
        .ok_or_else(|| Error::usage(format!("{field:02X?} is not a packed decimal number")))
}

/// Fills `field` with `units` and the sign C or D.
pub fn write(units: i128, field: &mut [u8]) -> Result<()> {
    let fits = format(field)?.write(units, field);
    fits.then_some(())
        .ok_or_else(|| Error::usage(format!("{units} does not fit in {} packed bytes", field.len())))
}

fn format(field: &[u8]) -> Result<Number> {
    match u8::try_from((field.len() * 2).wrapping_sub(1)) {
        Ok(digits) if digits <= MAX_DIGITS => {
            Ok(Number { usage: Usage::Packed, digits, scale: 0, signed: true })
        }
        _ => Err(Error::usage(format!("a packed field has 1 to {} bytes", MAX_DIGITS / 2))),
    }
}
