//! The fields that Fast Path treats as numbers: packed, halfword and fullword.

use espalier_definitions::dbd::FieldType;

/// The longest packed field.
const MAX_PACKED_BYTES: usize = 16;

/// How a number is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Number {
    Packed,
    Binary,
}

impl Number {
    /// How a field of this type and length holds a number, if it does.
    pub(crate) fn of(field_type: FieldType, length: usize) -> Option<Number> {
        match (field_type, length) {
            (FieldType::Packed, 1..=MAX_PACKED_BYTES) => Some(Number::Packed),
            (FieldType::Halfword | FieldType::Fullword, 1..=8) => Some(Number::Binary),
            _ => None,
        }
    }

    /// The value of a field, unless its digits or its sign are invalid.
    pub(crate) fn read(self, bytes: &[u8]) -> Option<i128> {
        if self == Number::Binary {
            let (first, rest) = bytes.split_first()?;
            return Some(
                rest.iter().fold(i128::from(*first as i8), |value, byte| value << 8 | i128::from(*byte)),
            );
        }
        let (last, rest) = bytes.split_last()?;
        let mut digits = rest.iter().flat_map(|byte| [byte >> 4, byte & 0xF]).chain([last >> 4]);
        let magnitude =
            digits.try_fold(0, |value, digit| (digit < 10).then(|| value * 10 + i128::from(digit)))?;
        match last & 0xF {
            0xB | 0xD => Some(-magnitude),
            0xA.. => Some(magnitude),
            _ => None,
        }
    }

    /// Stores `value` in a field, and says whether it fits.
    pub(crate) fn write(self, value: i128, bytes: &mut [u8]) -> bool {
        if self == Number::Binary {
            bytes.iter_mut().rev().zip(value.to_le_bytes()).for_each(|(byte, part)| *byte = part);
        } else {
            let mut rest = value.unsigned_abs();
            let mut digit = || {
                let digit = (rest % 10) as u8;
                rest /= 10;
                digit
            };
            let mut sign = Some(if value < 0 { 0xD } else { 0xC });
            for byte in bytes.iter_mut().rev() {
                let low = sign.take().unwrap_or_else(&mut digit);
                *byte = digit() << 4 | low;
            }
        }
        self.read(bytes) == Some(value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_written_as_they_are_read() {
        let mut field = [0; 2];
        assert!(Number::Packed.write(-123, &mut field));
        assert_eq!(field, [0x12, 0x3D]);
        assert!(Number::Binary.write(-2, &mut field));
        assert_eq!(field, [0xFF, 0xFE]);
        assert_eq!(Number::Packed.read(&[0x99, 0x9F]), Some(999));
    }

    #[test]
    fn overflow_and_bad_digits_are_noticed() {
        assert!(!Number::Packed.write(1000, &mut [0; 2]));
        assert!(!Number::Binary.write(32_768, &mut [0; 2]));
        assert_eq!(Number::Packed.read(&[0x40, 0x40]), None);
        assert_eq!(Number::Packed.read(&[0xA0, 0x0C]), None);
    }
}
