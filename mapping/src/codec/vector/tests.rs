//! Every set of instructions that this processor has, against the portable path.

use espalier_definitions::layout::{Format, Number, SignPlace, TextFormat, Usage};
use espalier_definitions::{CodePage, Encoding};
use fastrand::Rng;
use fearless_simd::Level;

use super::{UNDECIDED, units};
use crate::codec::column::Staged;

fn levels() -> Vec<Level> {
    let best = Level::new();
    #[cfg(target_arch = "x86_64")]
    let lesser = [best.as_avx2().map(Level::Avx2), best.as_sse4_2().map(Level::Sse4_2)];
    #[cfg(not(target_arch = "x86_64"))]
    let lesser = [None];
    lesser.into_iter().flatten().chain([best, Level::baseline()]).collect()
}

/// Compares the arrays, and the counts of invalid values. An empty value is NULL, and any other may be short.
fn assert_same(format: &Format, width: usize, values: &[Vec<u8>]) -> u64 {
    let decode = |level| {
        let mut staged = Staged::new(width, 0);
        for value in values {
            match value.len() {
                0 => staged.push_null(),
                length if length < width => staged.push_short(value),
                _ => staged
                    .push(&[value.as_slice(), &[0xEE; 40]].concat()[..width + usize::from(value[0]) % 40]),
            }
        }
        (staged.finish_with(format, level), staged.invalid)
    };
    let portable = decode(None);
    for level in levels() {
        assert_eq!(decode(Some(level)), portable, "{format:?} with {level:?} on {values:02X?}");
    }
    portable.1
}

fn code_page(random: &mut Rng) -> CodePage {
    random.choice(CodePage::all().chain([CodePage::LATIN_1; 4]).collect::<Vec<_>>()).unwrap()
}

fn random_number(random: &mut Rng) -> (Number, usize) {
    use SignPlace::{Leading, LeadingSeparate, Trailing, TrailingSeparate};
    let (digits, signed, scale) = (random.usize(1..=21), random.bool(), random.i8(-1..3));
    let (usage, width) = match random.u8(..8) {
        0 => {
            let width = random.usize(1..=8);
            return (Number::binary(width, signed, scale), width);
        }
        1 => (Usage::PackedDigits, digits.div_ceil(2)),
        2..5 => (Usage::Packed, digits / 2 + 1),
        _ => {
            let rare = random.choice([Leading, LeadingSeparate, TrailingSeparate]).unwrap();
            let sign = if signed && random.u8(..4) == 0 { rare } else { Trailing };
            let (code_page, blank_when_zero) = (code_page(random), random.u8(..4) == 0);
            let usage = Usage::Zoned { code_page, sign, national: false, blank_when_zero };
            (usage, digits + usize::from(sign.is_separate()))
        }
    };
    (Number { usage, digits: digits as u8, scale, signed: signed && usage != Usage::PackedDigits }, width)
}

fn valid_number(random: &mut Rng, number: &Number, width: usize) -> Vec<u8> {
    let ((least, greatest), mut spellings) = (number.limits(width), Vec::new());
    let units = match random.u8(..8) {
        0 => random.choice([least, 0, greatest]).unwrap(),
        _ => random.i128(least..=greatest) >> random.u32(..4).pow(3),
    };
    number.each_spelling(units, width, |bytes| spellings.push(bytes.to_vec()));
    random.choice(spellings).unwrap()
}

#[test]
fn numbers_read_the_same_whether_valid_or_not() {
    let (mut random, mut invalid) = (Rng::with_seed(10), 0);
    for _ in 0..500 {
        let (number, width) = random_number(&mut random);
        let values = (0..random.usize(..70)).map(|_| {
            let mut bytes = valid_number(&mut random, &number, width);
            let (at, bits) = (random.usize(..width), random.u8(..));
            match random.u8(..12) {
                0 => bytes.clear(),
                1 => bytes.fill(random.choice([0, 0x20, 0x40, 0x99, 0xFF]).unwrap()),
                2 => random.fill(&mut bytes),
                3 => bytes[at] ^= bits & 0x0F,
                4 => bytes[at] ^= bits & 0xF0,
                5 => bytes[width - 1] = bits,
                _ => {}
            }
            bytes
        });
        invalid += assert_same(&Format::Number(number), width, &values.collect::<Vec<_>>());
    }
    assert!(invalid > 1000);
}

#[test]
fn vectors_decide_every_valid_packed_and_zoned_number() {
    let mut random = Rng::with_seed(11);
    for (digits, signed) in (1..=18).flat_map(|digits| [(digits, false), (digits, true)]) {
        for (usage, width) in [(Usage::Packed, digits / 2 + 1), (Usage::zoned(CodePage::CP037), digits)] {
            let number = Number { usage, digits: digits as u8, scale: 0, signed };
            let bytes: Vec<u8> = (0..40).flat_map(|_| valid_number(&mut random, &number, width)).collect();
            for level in levels() {
                let units = units(level, &number, width, &bytes);
                assert!(units.len() == 32 && !units.contains(&UNDECIDED), "{number:?} with {level:?}");
            }
        }
    }
}

#[test]
fn text_reads_the_same_whatever_its_bytes_and_padding() {
    let (mut random, mut invalid) = (Rng::with_seed(12), 0);
    for _ in 0..400 {
        let page = if random.u8(..5) == 0 { None } else { Some(code_page(&mut random)) };
        let encoding = page.map_or(Encoding::Utf8, Encoding::SingleByte);
        let format = TextFormat { encoding, justified: random.u8(..8) == 0, in_key: random.u8(..4) == 0 };
        let (page, width) = (encoding.code_page(), random.usize(1..100));
        let (only_ascii, some_short) = (random.u8(..4) > 0, random.u8(..8) == 0);
        let alphabet: Vec<u8> = (0..=u8::MAX)
            .filter(|byte| !only_ascii || *byte > 0 && page.character(*byte).is_ascii())
            .collect();
        let values = (0..random.usize(..30)).map(|_| {
            let mut bytes: Vec<u8> = (0..width).map(|_| alphabet[random.usize(..alphabet.len())]).collect();
            for fill in [page.blank(), if format.in_key && only_ascii { page.blank() } else { 0 }] {
                bytes[random.usize(..2 * width).min(width)..].fill(fill);
            }
            let start = random.usize(..width);
            bytes[start..random.usize(start..width)].fill(page.blank());
            match random.u8(..10) {
                0 => bytes.clear(),
                1 if some_short => bytes.truncate(start),
                _ => {}
            }
            bytes
        });
        invalid += assert_same(&Format::Text(format), width, &values.collect::<Vec<_>>());
    }
    assert!(invalid > 0);
}
