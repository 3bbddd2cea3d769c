//! Exact decimal numbers.

use std::cmp::Ordering;
use std::fmt;

/// `units` divided by ten to the power of `scale`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Decimal {
    pub units: i128,
    pub scale: i32,
}

impl Decimal {
    /// Reads a number such as `-12.50` or `1e3`. Decimals past the 38th digit are cut off.
    pub(crate) fn parse(text: &str) -> Option<Decimal> {
        let text = text.trim();
        let (number, exponent) = match text.split_once(['e', 'E']) {
            Some((number, exponent)) => (number, i32::from(exponent.parse::<i16>().ok()?)),
            None => (text, 0),
        };
        let unsigned = number.strip_prefix(['-', '+']).unwrap_or(number);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        if whole.is_empty() && fraction.is_empty() {
            return None;
        }
        let mut units = 0i128;
        let mut scale = i32::try_from(fraction.len()).ok()?.checked_sub(exponent)?;
        for digit in whole.chars().chain(fraction.chars()) {
            let digit = i128::from(digit.to_digit(10)?);
            if units < 10i128.pow(37) {
                units = units * 10 + digit;
            } else {
                scale = scale.checked_sub(1)?;
            }
        }
        Some(Decimal { units: if number.starts_with('-') { -units } else { units }, scale })
    }

    /// The units at `scale`, rounded down, and whether that is exact. `None` if they are too many.
    pub(crate) fn floor_at(self, scale: i32) -> Option<(i128, bool)> {
        let factor = 10i128.checked_pow(scale.abs_diff(self.scale));
        match factor {
            _ if self.units == 0 => Some((0, true)),
            _ if scale >= self.scale => Some((self.units.checked_mul(factor?)?, true)),
            Some(divisor) => Some((self.units.div_euclid(divisor), self.units % divisor == 0)),
            None => Some((if self.units < 0 { -1 } else { 0 }, false)),
        }
    }

    /// The units at `scale`, with a half rounded away from zero. `None` if they are too many.
    pub(crate) fn round_at(self, scale: i32) -> Option<i128> {
        if scale >= self.scale {
            return Some(self.floor_at(scale)?.0);
        }
        let (tenths, _) = Decimal { units: self.units.checked_abs()?, ..self }.floor_at(scale + 1)?;
        Some((tenths / 10 + i128::from(tenths % 10 >= 5)) * self.units.signum())
    }

    /// The order of two numbers of any scales.
    pub(crate) fn compare(self, other: Decimal) -> Ordering {
        match self.floor_at(other.scale) {
            Some((units, exact)) => {
                units.cmp(&other.units).then(if exact { Ordering::Equal } else { Ordering::Greater })
            }
            None => self.units.cmp(&0),
        }
    }
}

impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sign = if self.units < 0 { "-" } else { "" };
        let magnitude = self.units.unsigned_abs();
        let places = self.scale.unsigned_abs() as usize;
        match self.scale {
            0 => write!(f, "{sign}{magnitude}"),
            1..=38 => {
                let one = 10u128.pow(self.scale.unsigned_abs());
                write!(f, "{sign}{}.{:0places$}", magnitude / one, magnitude % one)
            }
            -38..0 if magnitude == 0 => f.write_str("0"),
            -38..0 => write!(f, "{sign}{magnitude}{:0places$}", 0),
            scale => write!(f, "{sign}{magnitude}e{}", -i64::from(scale)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decimal(text: &str) -> Decimal {
        Decimal::parse(text).unwrap()
    }

    #[test]
    fn numbers_parse_and_print() {
        for (text, printed) in
            [("-0.50", "-0.50"), (" +7 ", "7"), (".5", "0.5"), ("1e3", "1000"), ("25E-3", "0.025")]
        {
            assert_eq!(decimal(text).to_string(), printed);
        }
        for text in ["", ".", "-", "1,5", "1.2.3", "--1", "1e", "NaN", "1 000", "1e99999"] {
            assert_eq!(Decimal::parse(text), None, "{text}");
        }
    }

    #[test]
    fn a_half_rounds_away_from_zero() {
        for (text, units) in [("1.005", 101), ("-1.005", -101), ("1.0049", 100), ("1e-90", 0), ("3", 300)] {
            assert_eq!(decimal(text).round_at(2), Some(units), "{text}");
        }
        assert_eq!(decimal("1e90").round_at(2), None);
    }

    #[test]
    fn numbers_compare_across_scales() {
        let rising = ["-1e90", "-2.5", "-1e-90", "0", "1e-90", "0.999", "1", "1.001", "1e90"].map(decimal);
        for (at, one) in rising.iter().enumerate() {
            for (other_at, other) in rising.iter().enumerate() {
                assert_eq!(one.compare(*other), at.cmp(&other_at), "{one} and {other}");
            }
        }
    }
}
