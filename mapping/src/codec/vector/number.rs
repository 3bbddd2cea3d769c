//! Packed, zoned and binary numbers of up to 18 digits, eight at a time.
//!
//! Each number has one lane of 64 bits, and is read into it in words of up to eight bytes.

use espalier_definitions::layout::{Number, SignPlace, Usage};
use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, mask64x8, u16x32, u32x16, u64x8};

/// Stands for a number that is left to the portable path.
pub(in crate::codec) const UNDECIDED: i64 = i64::MIN;

const LANES: usize = 8;
const WORD_BYTES: usize = size_of::<u64>();
const MAX_DIGITS: usize = 18;
/// Times a byte, that byte in every place of a word.
const EACH_BYTE: u64 = u64::MAX / 0xFF;

#[derive(Clone, Copy)]
enum Digits {
    Binary,
    Packed,
    /// With any sign in the last digit. The zone is that of a plain digit.
    Zoned {
        zone: u8,
    },
}

/// A format that vectors can read.
#[derive(Clone, Copy)]
struct Form {
    digits: Digits,
    width: usize,
    signed: bool,
    /// The least magnitude that is too great.
    limit: u64,
}

/// The units of the first of the numbers that lie side by side in `bytes`. The last few are left out, as are all
/// of a rare format.
pub(in crate::codec) fn units(level: Level, number: &Number, width: usize, bytes: &[u8]) -> Vec<i64> {
    let digits = match number.usage {
        Usage::Binary if width <= WORD_BYTES => Digits::Binary,
        _ if usize::from(number.digits) > MAX_DIGITS => return Vec::new(),
        Usage::Packed if width <= MAX_DIGITS / 2 + 1 => Digits::Packed,
        Usage::Zoned { code_page, sign: SignPlace::Trailing, national: false, .. } if width <= MAX_DIGITS => {
            Digits::Zoned { zone: if code_page.is_ebcdic() { 0xF0 } else { b'0' } }
        }
        _ => return Vec::new(),
    };
    let form =
        Form { digits, width, signed: number.signed, limit: 10u64.saturating_pow(number.digits.into()) };
    // A word is always loaded whole, and so may reach past its number.
    let mut units = vec![[0; LANES]; bytes.len().saturating_sub(WORD_BYTES) / (LANES * width)];
    dispatch!(level, simd => read_all(simd, form, bytes, &mut units));
    units.into_flattened()
}

#[inline(always)]
fn read_all<S: Simd>(simd: S, form: Form, bytes: &[u8], units: &mut [[i64; LANES]]) {
    for (place, units) in units.iter_mut().enumerate() {
        let block = Block { simd, form, bytes: &bytes[place * LANES * form.width..] };
        let read = match form.digits {
            Digits::Binary => block.binary(),
            Digits::Packed => block.packed(),
            Digits::Zoned { zone } => block.zoned(zone),
        };
        read.cast_signed().store_array(units);
    }
}

/// Eight numbers, and at least a word after them.
#[derive(Clone, Copy)]
struct Block<'a, S> {
    simd: S,
    form: Form,
    bytes: &'a [u8],
}

impl<S: Simd> Block<'_, S> {
    /// The eight bytes from `start` of each number, as a big-endian word.
    #[inline(always)]
    fn load(self, start: usize) -> u64x8<S> {
        let mut words = [0; LANES];
        for (lane, word) in words.iter_mut().enumerate() {
            let bytes = self.bytes[lane * self.form.width + start..].first_chunk();
            *word = u64::from_be_bytes(*bytes.expect("a word follows the block"));
        }
        u64x8::load_array(self.simd, words)
    }

    /// From one to eight bytes of each number.
    #[inline(always)]
    fn word(self, start: usize, length: usize) -> u64x8<S> {
        self.load(start) >> unused_bits(length)
    }

    #[inline(always)]
    fn undecided(self) -> u64x8<S> {
        u64x8::splat(self.simd, UNDECIDED.cast_unsigned())
    }

    #[inline(always)]
    fn binary(self) -> u64x8<S> {
        if self.form.signed {
            return (self.load(0).cast_signed() >> unused_bits(self.form.width)).cast_unsigned();
        }
        let word = self.word(0, self.form.width);
        word.cast_signed().simd_lt(0).select(self.undecided(), word)
    }

    #[inline(always)]
    fn packed(self) -> u64x8<S> {
        let leading = self.form.width.saturating_sub(WORD_BYTES);
        let last = self.word(leading, self.form.width - leading);
        let (mut magnitude, mut faults) = half_bytes(last >> 4);
        if leading > 0 {
            let (high, high_faults) = half_bytes(self.word(0, leading));
            (magnitude, faults) = (high * 10u64.pow(15) + magnitude, faults | high_faults);
        }
        self.with_sign(magnitude, last & 0xF, faults.simd_eq(0))
    }

    #[inline(always)]
    fn zoned(self, zone: u8) -> u64x8<S> {
        let zero = u64x8::splat(self.simd, 0);
        let (mut magnitude, mut faults, mut sign) = (zero, zero, zero | 0xF);
        let (mut start, mut length) = (0, (self.form.width - 1) % WORD_BYTES + 1);
        while start < self.form.width {
            let mut word = self.word(start, length);
            // In ASCII, only a plain last digit is taken here.
            if start + length == self.form.width && zone == 0xF0 {
                (sign, word) = (word >> 4 & 0xF, word | 0xF0);
            }
            let digits = word ^ ((EACH_BYTE * u64::from(zone)) >> unused_bits(length));
            faults |= (digits | (digits + EACH_BYTE * 6)) & (EACH_BYTE * 0xF0);
            magnitude = magnitude * 10u64.pow(8) + join_bytes(digits, 10);
            (start, length) = (start + length, WORD_BYTES);
        }
        self.with_sign(magnitude, sign, faults.simd_eq(0))
    }

    /// `sign` is a half-byte.
    #[inline(always)]
    fn with_sign(self, magnitude: u64x8<S>, sign: u64x8<S>, sound: mask64x8<S>) -> u64x8<S> {
        let minus = sign.simd_eq(0xD) | sign.simd_eq(0xB);
        let valid = sound & sign.simd_gt(9) & magnitude.simd_lt(self.form.limit);
        let negated =
            if self.form.signed { u64x8::splat(self.simd, 0) - magnitude } else { self.undecided() };
        valid.select(minus.select(negated, magnitude), self.undecided())
    }
}

fn unused_bits(length: usize) -> u32 {
    8 * (WORD_BYTES - length) as u32
}

/// The value of sixteen half-bytes, and a word that is zero if all are digits.
#[inline(always)]
fn half_bytes<S: Simd>(word: u64x8<S>) -> (u64x8<S>, u64x8<S>) {
    // A half-byte above 9 has its top bit and one of the next two.
    let faults = word & (word << 1 | word << 2) & (EACH_BYTE * 0x88);
    let tens: u16x32<S> = (word >> 4 & (EACH_BYTE * 0x0F)).bitcast();
    (join_bytes(word - (tens * 6).bitcast::<u64x8<S>>(), 100), faults)
}

/// The value of eight bytes that are digits in `base`. Neighbours are joined into ever wider lanes.
#[inline(always)]
fn join_bytes<S: Simd>(digits: u64x8<S>, base: u16) -> u64x8<S> {
    let twos: u16x32<S> = digits.bitcast();
    let fours: u32x16<S> = ((twos >> 8) * base + (twos & 0xFF)).bitcast();
    let eights: u64x8<S> = ((fours >> 16) * u32::from(base).pow(2) + (fours & 0xFFFF)).bitcast();
    (eights >> 32) * u64::from(base).pow(4) + (eights & 0xFFFF_FFFF)
}
