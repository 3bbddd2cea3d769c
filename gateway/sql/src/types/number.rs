//! Integers, exact numerics of any length, and floating point, in PostgreSQL's formats.

use std::fmt::{LowerExp, Write};

use bytes::{Buf, BufMut, BytesMut};

// A binary numeric is a header of four 16-bit words (digit count, weight, sign, scale), then digits in
// base 10,000. The weight is the power of 10,000 of the first digit.
const GROUP: usize = 4;
const NEGATIVE: u16 = 0x4000;
const NOT_A_NUMBER: u16 = 0xC000;
const INFINITY: u16 = 0xD000;
const NEGATIVE_INFINITY: u16 = 0xF000;

/// The most digits on either side of the point in a numeric from a client.
const MAX_DIGITS: usize = 1000;

/// Room for the 39 digits of a `u128`, and the zeros that align them to groups.
type Digits = [u8; 48];

/// Writes `magnitude` at the end of `digits`, and returns where it starts. Zero has no digits.
fn spell(mut magnitude: u128, digits: &mut [u8]) -> usize {
    let mut start = digits.len();
    // Dividing 128 bits is slow, and seldom needed.
    while magnitude > u128::from(u64::MAX) {
        start -= 1;
        digits[start] = b'0' + (magnitude % 10) as u8;
        magnitude /= 10;
    }
    let mut rest = magnitude as u64;
    while rest > 0 {
        start -= 1;
        digits[start] = b'0' + (rest % 10) as u8;
        rest /= 10;
    }
    start
}

/// Writes `unscaled / 10^scale` with exactly `scale` decimals, of which there are at most 38.
pub(crate) fn put_decimal_text(unscaled: i128, scale: usize, out: &mut BytesMut) {
    let mut digits: Digits = [b'0'; 48];
    let point = digits.len() - scale;
    let start = spell(unscaled.unsigned_abs(), &mut digits).min(point - 1);
    if unscaled < 0 {
        out.put_u8(b'-');
    }
    out.extend_from_slice(&digits[start..point]);
    if scale > 0 {
        out.put_u8(b'.');
        out.extend_from_slice(&digits[point..]);
    }
}

/// Writes `unscaled / 10^scale` as a binary numeric.
pub(crate) fn put_decimal_binary(unscaled: i128, scale: usize, out: &mut BytesMut) {
    let mut digits: Digits = [b'0'; 48];
    let end = digits.len() - (scale.next_multiple_of(GROUP) - scale);
    let first = spell(unscaled.unsigned_abs(), &mut digits[..end]) / GROUP;
    let last = digits.iter().rposition(|digit| *digit != b'0').map_or(first, |at| at / GROUP + 1);
    let point = (end - scale) / GROUP;
    out.put_i16((last - first) as i16);
    out.put_i16(if unscaled == 0 { 0 } else { point as i16 - first as i16 - 1 });
    out.put_u16(if unscaled < 0 { NEGATIVE } else { 0 });
    out.put_u16(scale as u16);
    for group in digits[first * GROUP..last * GROUP].chunks(GROUP) {
        out.put_u16(group.iter().fold(0, |sum, digit| sum * 10 + u16::from(digit - b'0')));
    }
}

/// The text of a binary numeric, or `None` if it is malformed.
pub(crate) fn decimal_from_binary(mut bytes: &[u8]) -> Option<String> {
    let count = usize::from(bytes.try_get_u16().ok()?);
    let weight = isize::from(bytes.try_get_i16().ok()?);
    let sign = bytes.try_get_u16().ok()?;
    let scale = usize::from(bytes.try_get_u16().ok()?);
    let mut text = match sign {
        0 => String::new(),
        NEGATIVE => "-".to_owned(),
        NOT_A_NUMBER => return Some("NaN".to_owned()),
        INFINITY => return Some("Infinity".to_owned()),
        NEGATIVE_INFINITY => return Some("-Infinity".to_owned()),
        _ => return None,
    };
    let groups: Vec<u16> = bytes.chunks_exact(2).map(|pair| u16::from_be_bytes([pair[0], pair[1]])).collect();
    let too_long = scale > MAX_DIGITS || weight > (MAX_DIGITS / GROUP) as isize;
    if bytes.len() != count * 2 || too_long || groups.iter().any(|group| *group > 9999) {
        return None;
    }
    let group =
        |power: isize| usize::try_from(weight - power).ok().and_then(|at| groups.get(at)).unwrap_or(&0);
    write!(text, "{}", group(weight.max(0))).ok()?;
    for power in (0..weight).rev() {
        write!(text, "{:04}", group(power)).ok()?;
    }
    if scale > 0 {
        let end = text.len() + 1 + scale;
        text.push('.');
        for power in 1..=scale.div_ceil(GROUP) {
            write!(text, "{:04}", group(-(power as isize))).ok()?;
        }
        text.truncate(end);
    }
    Some(text)
}

/// The shortest text that reads back as `value`. It has an exponent below 0.0001, and from
/// `10^digits` up: 6 for `real`, 15 for `double precision`.
pub(crate) fn float_text(value: impl LowerExp + ToString, digits: i32) -> String {
    let scientific = format!("{value:e}");
    let Some((mantissa, exponent)) = scientific.split_once('e') else {
        return scientific.replace("inf", "Infinity");
    };
    match exponent.parse::<i32>() {
        Ok(exponent) if exponent < -4 || exponent >= digits => format!("{mantissa}e{exponent:+03}"),
        _ => value.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn text(unscaled: i128, scale: usize) -> String {
        let mut out = BytesMut::new();
        put_decimal_text(unscaled, scale, &mut out);
        String::from_utf8(out.to_vec()).unwrap()
    }

    #[test]
    fn decimals_keep_their_scale() {
        assert_eq!(
            [text(0, 0), text(0, 2), text(-5, 3), text(183_830, 2)],
            ["0", "0.00", "-0.005", "1838.30"]
        );
        assert_eq!(text(10i128.pow(31) - 1, 2), format!("{}.99", "9".repeat(29)));
    }

    #[test]
    fn a_binary_numeric_is_what_postgresql_sends() {
        let mut out = BytesMut::new();
        put_decimal_binary(-12_345_678, 3, &mut out);
        assert_eq!(out[..], [0, 3, 0, 1, 0x40, 0, 0, 3, 0, 1, 0x09, 0x29, 0x1A, 0x7C]);
    }

    #[test]
    fn floats_switch_to_an_exponent_where_postgresql_does() {
        let texts = [0.0001, 0.00001, 1e14, 1e15, -1.5e100, f64::NEG_INFINITY].map(|x| float_text(x, 15));
        assert_eq!(texts, ["0.0001", "1e-05", "100000000000000", "1e+15", "-1.5e+100", "-Infinity"]);
    }

    proptest! {
        #[test]
        fn both_formats_hold_the_same_number(unscaled: i128, shift in 0..128u32, scale in 0..=38usize) {
            let mut out = BytesMut::new();
            put_decimal_binary(unscaled >> shift, scale, &mut out);
            prop_assert_eq!(decimal_from_binary(&out), Some(text(unscaled >> shift, scale)));
        }
    }
}
