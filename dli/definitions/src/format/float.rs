//! Floating point in four or eight bytes.

/// A kind of big-endian floating point.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FloatFormat {
    /// IBM's, as in COMP-1 and COMP-2: a sign, an exponent of 16 that is 64 too high, and a fraction.
    Hexadecimal,
    Ieee,
}

const EXCESS: i32 = 64;

impl FloatFormat {
    /// The value in `bytes`. A hexadecimal fraction of more than 53 bits is rounded to the nearest.
    pub fn read(self, bytes: &[u8]) -> f64 {
        let bits = bytes.iter().fold(0u64, |bits, byte| bits << 8 | u64::from(*byte));
        match (self, bytes.len()) {
            (FloatFormat::Ieee, 4) => {
                // The shortest decimal that stands for the single, so that 0.1 reads as 0.1.
                let single = f32::from_bits(bits as u32);
                single.to_string().parse().unwrap_or(f64::from(single))
            }
            (FloatFormat::Ieee, _) => f64::from_bits(bits),
            (FloatFormat::Hexadecimal, length) => {
                let bits = if length == 4 { bits << 32 } else { bits };
                let fraction = bits & (u64::MAX >> 8);
                let exponent = (bits >> 56 & 0x7F) as i32 - EXCESS;
                let magnitude = fraction as f64 * power_of_two(4 * exponent - 56);
                if bits >> 63 == 1 && fraction != 0 { -magnitude } else { magnitude }
            }
        }
    }

    /// Stores the nearest value. Returns false, with the bytes unchanged, if it is too great or too small.
    pub fn write(self, value: f64, bytes: &mut [u8]) -> bool {
        let bits = match (self, bytes.len()) {
            (FloatFormat::Ieee, 4) => {
                let single = value as f32;
                let kept = single.is_finite() == value.is_finite() && (single == 0.0) == (value == 0.0);
                kept.then(|| u64::from(single.to_bits()))
            }
            (FloatFormat::Ieee, _) => Some(value.to_bits()),
            (FloatFormat::Hexadecimal, length) => hexadecimal(value, length as i32 * 8 - 8),
        };
        bits.map(|bits| bytes.copy_from_slice(&bits.to_be_bytes()[8 - bytes.len()..])).is_some()
    }
}

fn hexadecimal(value: f64, fraction_bits: i32) -> Option<u64> {
    if value == 0.0 {
        return Some(0);
    }
    // The least exponent at which the rounded fraction is below 1.
    let fraction_at =
        |exponent: i32| (value.abs() * power_of_two(fraction_bits - 4 * exponent)).round_ties_even();
    let exponent = (-EXCESS..EXCESS).find(|exponent| fraction_at(*exponent) < power_of_two(fraction_bits))?;
    let fraction = fraction_at(exponent) as u64;
    let head = u64::from(value < 0.0) << 7 | (exponent + EXCESS) as u64;
    (fraction != 0).then_some(head << fraction_bits | fraction)
}

fn power_of_two(exponent: i32) -> f64 {
    f64::from_bits(((1023 + exponent) as u64) << 52)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::FloatFormat::{Hexadecimal, Ieee};

    #[test]
    fn known_hexadecimal_values_go_both_ways() {
        let known = [
            (1.0, 0x4110_0000u32),
            (-118.625, 0xC276_A000),
            (0.5, 0x4080_0000),
            (0.0, 0),
            (16.0, 0x4210_0000),
            (0.015625, 0x3F40_0000),
        ];
        for (value, bits) in known {
            let mut bytes = [0xEE; 4];
            assert!(Hexadecimal.write(value, &mut bytes));
            assert_eq!((bytes, Hexadecimal.read(&bytes)), (bits.to_be_bytes(), value));
        }
        assert_eq!(Hexadecimal.read(&0x4019_9999_9999_999A_u64.to_be_bytes()), 0.1);
        assert_eq!(
            Hexadecimal.read(&0x4201_0000_u32.to_be_bytes()),
            1.0,
            "a fraction need not be normalised"
        );
    }

    #[test]
    fn rounding_up_carries_into_the_exponent() {
        let mut bytes = [0; 4];
        assert!(Hexadecimal.write(15.999_999_99, &mut bytes));
        assert_eq!(Hexadecimal.read(&bytes), 16.0);
    }

    #[test]
    fn values_out_of_range_are_refused() {
        for value in [1e76, -1e76, 1e-100, f64::NAN, f64::INFINITY] {
            assert!(!Hexadecimal.write(value, &mut [0; 8]), "{value}");
        }
        assert!(!Ieee.write(1e39, &mut [0; 4]));
    }

    proptest! {
        #[test]
        fn a_long_hexadecimal_holds_any_double_in_its_range(fraction in -1.0..1.0f64, exponent in -50..70) {
            let (value, mut bytes) = (fraction * 10f64.powi(exponent), [0; 8]);
            prop_assert!(Hexadecimal.write(value, &mut bytes));
            prop_assert_eq!(Hexadecimal.read(&bytes), value);
        }
    }
}
