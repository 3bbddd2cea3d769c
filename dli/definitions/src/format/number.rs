//! Zoned, packed and binary numbers: the one place that knows their digits and signs.

use crate::code_page::CodePage;

/// The most decimal digits in a number, those that a `P` stands for included.
pub const MAX_DIGITS: u8 = 38;

/// An exact number. Its value is a whole number of units, divided by ten to the power of `scale`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Number {
    pub usage: Usage,
    /// How many digits are stored. For a binary number, how many its bytes can need.
    pub digits: u8,
    /// Negative where the picture ends in `P`.
    pub scale: i8,
    pub signed: bool,
}

/// How the digits of a [`Number`] are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Usage {
    /// A character for each digit: of `code_page`, or of UTF-16 if `national`.
    Zoned { code_page: CodePage, sign: SignPlace, national: bool, blank_when_zero: bool },
    /// Two digits in a byte, and a sign in the last half-byte.
    Packed,
    /// Two digits in a byte, and no sign.
    PackedDigits,
    /// Big-endian, in two's complement if signed. One to eight bytes.
    Binary,
}

/// Where a zoned number has its sign. An unsigned one counts as `Trailing`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SignPlace {
    Trailing,
    Leading,
    TrailingSeparate,
    LeadingSeparate,
}

impl SignPlace {
    /// Whether the sign is a character of its own.
    pub fn is_separate(self) -> bool {
        matches!(self, SignPlace::TrailingSeparate | SignPlace::LeadingSeparate)
    }

    fn leads(self) -> bool {
        matches!(self, SignPlace::Leading | SignPlace::LeadingSeparate)
    }
}

impl Usage {
    /// Zoned, with the sign in the last digit.
    pub fn zoned(code_page: CodePage) -> Usage {
        Usage::Zoned { code_page, sign: SignPlace::Trailing, national: false, blank_when_zero: false }
    }
}

const POWERS: [u128; MAX_DIGITS as usize + 1] = {
    let mut powers = [1; MAX_DIGITS as usize + 1];
    let mut exponent = 1;
    while exponent < powers.len() {
        powers[exponent] = powers[exponent - 1] * 10;
        exponent += 1;
    }
    powers
};

/// The half-bytes that stand for a plus and for a minus, the preferred one first.
const PLUS_SIGNS: [u8; 4] = [0xC, 0xF, 0xA, 0xE];
const MINUS_SIGNS: [u8; 2] = [0xD, 0xB];

impl Number {
    /// A binary number of `bytes` bytes, one to eight.
    pub fn binary(bytes: usize, signed: bool, scale: i8) -> Number {
        let greatest = (1u128 << (bytes.clamp(1, 8) * 8 - usize::from(signed))) - 1;
        Number { usage: Usage::Binary, digits: greatest.ilog10() as u8 + 1, scale, signed }
    }

    /// How many digits the value can have, before and after the point together.
    pub fn precision(&self) -> usize {
        let (digits, places) = (usize::from(self.digits), usize::from(self.scale.unsigned_abs()));
        if self.scale < 0 { digits + places } else { digits.max(places) }
    }

    /// The least and the greatest number of units that `length` bytes can hold.
    pub fn limits(&self, length: usize) -> (i128, i128) {
        match (self.usage, self.signed) {
            (Usage::Binary, true) => (-(1 << (length * 8 - 1)), (1 << (length * 8 - 1)) - 1),
            (Usage::Binary, false) => (0, (1 << (length * 8)) - 1),
            (_, signed) => {
                let greatest = POWERS[usize::from(self.digits)] as i128 - 1;
                (if signed { -greatest } else { 0 }, greatest)
            }
        }
    }

    /// The units in `bytes`, or `None` if they are not a number of this format.
    #[inline]
    pub fn read(&self, bytes: &[u8]) -> Option<i128> {
        let (magnitude, negative) = match self.usage {
            Usage::Binary => return Some(read_binary(bytes, self.signed)),
            Usage::Packed => read_packed(bytes)?,
            Usage::PackedDigits => (append_pairs(0, bytes)?, false),
            Usage::Zoned { code_page, sign, national, blank_when_zero } => {
                let mut narrow = [0; MAX_DIGITS as usize + 1];
                let bytes = if national { narrowed(bytes, &mut narrow)? } else { bytes };
                if blank_when_zero && bytes.iter().all(|byte| *byte == code_page.blank()) {
                    return Some(0);
                }
                read_zoned(bytes, code_page, sign)?
            }
        };
        if magnitude >= POWERS[usize::from(self.digits)] || negative && !self.signed {
            return None;
        }
        Some(if negative { -(magnitude as i128) } else { magnitude as i128 })
    }

    /// Stores `units` with the preferred sign. Returns false, with the bytes unchanged, if they do not fit.
    pub fn write(&self, units: i128, bytes: &mut [u8]) -> bool {
        let (least, greatest) = self.limits(bytes.len());
        if units < least || units > greatest {
            return false;
        }
        let mut digits = digits_backwards(units.unsigned_abs());
        let sign = match (units < 0, self.signed) {
            (true, _) => 0xD,
            (false, true) => 0xC,
            (false, false) => 0xF,
        };
        match self.usage {
            Usage::Binary => bytes.copy_from_slice(&units.to_be_bytes()[16 - bytes.len()..]),
            Usage::Packed => write_pairs(&mut std::iter::once(sign).chain(digits), bytes),
            Usage::PackedDigits => write_pairs(&mut digits, bytes),
            Usage::Zoned { code_page, sign: place, national, blank_when_zero } => {
                let characters = if national { bytes.len() / 2 } else { bytes.len() };
                if blank_when_zero && units == 0 {
                    bytes.fill(code_page.blank());
                } else {
                    write_zoned(&mut digits, sign, &mut bytes[..characters], code_page, place);
                }
                for at in (0..characters).rev().filter(|_| national) {
                    (bytes[at * 2 + 1], bytes[at * 2]) = (bytes[at], 0);
                }
            }
        }
        true
    }

    /// Calls `visit` with every string of `length` bytes that reads as `units`, the preferred one first.
    pub fn each_spelling(&self, units: i128, length: usize, mut visit: impl FnMut(&[u8])) {
        let mut buffer = [0; 2 * (MAX_DIGITS as usize + 1)];
        let Some(bytes) = buffer.get_mut(..length) else { return };
        if !self.write(units, bytes) {
            return;
        }
        visit(bytes);
        if let Usage::Zoned { code_page, sign, national, blank_when_zero: true } = self.usage
            && units == 0
        {
            let usage = Usage::Zoned { code_page, sign, national, blank_when_zero: false };
            Number { usage, ..*self }.write(units, bytes);
            visit(bytes);
        }
        let at = match self.usage {
            Usage::Binary | Usage::PackedDigits => return,
            Usage::Zoned { sign, national, .. } if sign.leads() => usize::from(national),
            Usage::Packed | Usage::Zoned { .. } => length - 1,
        };
        let preferred = bytes[at];
        self.each_sign_byte(preferred, |byte| {
            bytes[at] = byte;
            if byte != preferred && self.read(bytes) == Some(units) {
                visit(bytes);
            }
        });
    }

    /// Every byte that has the digit of `preferred`, if any, and some sign.
    fn each_sign_byte(&self, preferred: u8, visit: impl FnMut(u8)) {
        let signs = PLUS_SIGNS.into_iter().chain(MINUS_SIGNS);
        match self.usage {
            Usage::Zoned { code_page, sign, .. } if sign.is_separate() => {
                ['+', '-'].into_iter().filter_map(|sign| code_page.byte(sign)).for_each(visit);
            }
            Usage::Zoned { code_page, .. } if code_page.is_ebcdic() => {
                signs.map(|sign| sign << 4 | preferred & 0xF).for_each(visit);
            }
            Usage::Zoned { .. } => {
                let digit = ascii_signed_digit(preferred).map_or(0, |(digit, _)| digit);
                let at = usize::from(digit);
                [b'0' + digit, ASCII_PLUS[at], ASCII_MINUS[at], b'p' + digit].into_iter().for_each(visit);
            }
            _ => signs.map(|sign| preferred & 0xF0 | sign).for_each(visit),
        }
    }
}

#[inline]
fn read_binary(bytes: &[u8], signed: bool) -> i128 {
    let fill = if signed && bytes.first().is_some_and(|byte| *byte >= 0x80) { u64::MAX } else { 0 };
    let bits = bytes.iter().fold(fill, |bits, byte| bits << 8 | u64::from(*byte));
    if signed { i128::from(bits as i64) } else { i128::from(bits) }
}

#[inline]
fn read_packed(bytes: &[u8]) -> Option<(u128, bool)> {
    let (leading, last) = bytes.split_at(bytes.len().saturating_sub(8));
    let word = last.iter().fold(0, |word, byte| word << 8 | u64::from(*byte));
    let low = u128::from(sixteen_digits(word >> 4)?);
    let high = if leading.is_empty() { 0 } else { append_pairs(0, leading)?.checked_mul(POWERS[15])? };
    Some((high.checked_add(low)?, is_minus(word as u8 & 0xF)?))
}

/// Converts sixteen half-bytes at once, by joining neighbours into ever wider lanes.
#[inline]
fn sixteen_digits(word: u64) -> Option<u64> {
    // A half-byte above 9 has its top bit and one of the next two.
    if word & (word << 1 | word << 2) & 0x8888_8888_8888_8888 != 0 {
        return None;
    }
    let pairs = (word >> 4 & 0x0F0F_0F0F_0F0F_0F0F) * 10 + (word & 0x0F0F_0F0F_0F0F_0F0F);
    let fours = (pairs >> 8 & 0x00FF_00FF_00FF_00FF) * 100 + (pairs & 0x00FF_00FF_00FF_00FF);
    let eights = (fours >> 16 & 0x0000_FFFF_0000_FFFF) * 10_000 + (fours & 0x0000_FFFF_0000_FFFF);
    Some((eights >> 32) * 100_000_000 + (eights & 0xFFFF_FFFF))
}

fn append_pairs(start: u128, bytes: &[u8]) -> Option<u128> {
    bytes.iter().try_fold(start, |value, byte| {
        value.checked_mul(100)?.checked_add(u128::from(sixteen_digits(u64::from(*byte))?))
    })
}

#[inline]
fn is_minus(sign: u8) -> Option<bool> {
    (sign > 9).then_some(sign == 0xD || sign == 0xB)
}

/// What a text-mode transfer makes of EBCDIC's signed digits.
const ASCII_PLUS: &[u8; 10] = b"{ABCDEFGHI";
const ASCII_MINUS: &[u8; 10] = b"}JKLMNOPQR";

fn ascii_signed_digit(byte: u8) -> Option<(u8, bool)> {
    match byte {
        b'0'..=b'9' => Some((byte - b'0', false)),
        b'{' => Some((0, false)),
        b'A'..=b'I' => Some((byte - b'A' + 1, false)),
        b'}' => Some((0, true)),
        b'J'..=b'R' => Some((byte - b'J' + 1, true)),
        // The minus of COBOL compilers for ASCII machines.
        b'p'..=b'y' => Some((byte - b'p', true)),
        _ => None,
    }
}

#[inline]
fn read_zoned(bytes: &[u8], code_page: CodePage, place: SignPlace) -> Option<(u128, bool)> {
    let (sign, plain) = if place.leads() { bytes.split_first()? } else { bytes.split_last()? };
    let ebcdic = code_page.is_ebcdic();
    let zero = if ebcdic { 0xF0 } else { b'0' };
    let mut value = 0u128;
    for chunk in plain.chunks(18) {
        let (mut part, mut valid) = (0u64, true);
        for digit in chunk.iter().map(|byte| byte.wrapping_sub(zero)) {
            valid &= digit <= 9;
            part = part * 10 + u64::from(digit & 0xF);
        }
        value = valid.then(|| value * POWERS[chunk.len()] + u128::from(part))?;
    }
    if place.is_separate() {
        let sign = code_page.character(*sign);
        return matches!(sign, '+' | '-').then_some((value, sign == '-'));
    }
    let (digit, negative) = match ebcdic {
        true => (Some(sign & 0xF).filter(|digit| *digit <= 9)?, is_minus(sign >> 4)?),
        false => ascii_signed_digit(*sign)?,
    };
    let digit = u128::from(digit);
    Some((if place.leads() { digit * POWERS[plain.len()] + value } else { value * 10 + digit }, negative))
}

/// The low bytes of UTF-16 characters, if all their high bytes are zero.
fn narrowed<'a>(bytes: &[u8], narrow: &'a mut [u8]) -> Option<&'a [u8]> {
    let narrow = narrow.get_mut(..bytes.len() / 2)?;
    for (low, pair) in narrow.iter_mut().zip(bytes.chunks_exact(2)) {
        *low = (pair[0] == 0).then_some(pair[1])?;
    }
    Some(narrow)
}

/// The digits from the last, and then zeros for ever.
fn digits_backwards(mut magnitude: u128) -> impl Iterator<Item = u8> {
    std::iter::repeat_with(move || {
        // Division of 128 bits is several times slower.
        let (rest, digit) = match u64::try_from(magnitude) {
            Ok(small) => (u128::from(small / 10), (small % 10) as u8),
            Err(_) => (magnitude / 10, (magnitude % 10) as u8),
        };
        magnitude = rest;
        digit
    })
}

fn write_pairs(halves: &mut impl Iterator<Item = u8>, bytes: &mut [u8]) {
    for byte in bytes.iter_mut().rev() {
        *byte = halves.next().unwrap_or_default() | halves.next().unwrap_or_default() << 4;
    }
}

fn write_zoned(
    digits: &mut impl Iterator<Item = u8>,
    sign: u8,
    bytes: &mut [u8],
    page: CodePage,
    place: SignPlace,
) {
    let zero = if page.is_ebcdic() { 0xF0 } else { b'0' };
    let skipped = usize::from(place == SignPlace::TrailingSeparate);
    bytes.iter_mut().rev().skip(skipped).zip(digits).for_each(|(byte, digit)| *byte = zero + digit);
    let Some(byte) = (if place.leads() { bytes.first_mut() } else { bytes.last_mut() }) else { return };
    let digit = *byte & 0xF;
    *byte = match sign {
        _ if place.is_separate() => page.byte(if sign == 0xD { '-' } else { '+' }).unwrap_or_default(),
        _ if page.is_ebcdic() => sign << 4 | digit,
        0xC => ASCII_PLUS[usize::from(digit)],
        0xD => ASCII_MINUS[usize::from(digit)],
        _ => *byte,
    };
}
