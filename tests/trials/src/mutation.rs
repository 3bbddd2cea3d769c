//! Seeded damage to an input, of the kinds that find faults in both text and binary formats.

use std::ops::Range;

use fastrand::Rng;

const NUMERALS: [&str; 12] =
    ["0", "1", "-1", "255", "256", "32767", "32768", "65535", "65536", "2147483648", "4294967296", HUGE];
const HUGE: &str = "18446744073709551615";
const WORDS: [&[u8]; 6] = [&[0, 0], &[0, 1], &[0x7F, 0xFF], &[0x80, 0], &[0xFF, 0xFF], &[0xFF; 4]];

/// One of `seeds`, changed in up to four places.
pub(crate) fn mutated(rng: &mut Rng, seeds: &[Vec<u8>]) -> Vec<u8> {
    let mut input = rng.choice(seeds).unwrap().clone();
    for _ in 0..rng.usize(1..=4) {
        let (place, replacement) = change(rng, &input, seeds);
        input.splice(place, replacement);
    }
    input
}

fn change(rng: &mut Rng, input: &[u8], seeds: &[Vec<u8>]) -> (Range<usize>, Vec<u8>) {
    let at = rng.usize(..=input.len());
    let over = |length: usize| at..input.len().min(at + length);
    let donor = rng.choice(seeds).unwrap();
    let from = rng.usize(..=donor.len());
    match rng.u8(..12) {
        0 => (over(1), vec![rng.u8(..)]),
        1 => (over(1), input[over(1)].iter().map(|byte| byte ^ (1 << rng.u8(..8))).collect()),
        2 => (over(rng.usize(1..16)), Vec::new()),
        3 => (at..input.len(), Vec::new()),
        4 => (at..at, input[over(rng.usize(1..16))].repeat(rng.usize(1..40))),
        5 => (over(1), "é€".into()),
        6 => {
            let word = rng.choice(WORDS).unwrap();
            (over(word.len()), word.to_vec())
        }
        7 | 8 => (run(input, at, u8::is_ascii_digit), rng.choice(NUMERALS).unwrap().into()),
        9 | 10 => {
            let word = u8::is_ascii_alphanumeric;
            (run(input, at, word), donor[run(donor, from, word)].to_vec())
        }
        _ => {
            let line = |byte: &u8| *byte != b'\n';
            (run(input, at, line), donor[run(donor, from, line)].to_vec())
        }
    }
}

/// The whole run of bytes of a kind that holds `at`, or else the next one.
fn run(bytes: &[u8], at: usize, kind: fn(&u8) -> bool) -> Range<usize> {
    let inside = at + bytes[at..].iter().take_while(|byte| !kind(byte)).count();
    let before = bytes[..inside].iter().rev().take_while(|byte| kind(byte)).count();
    inside - before..inside + bytes[inside..].iter().take_while(|byte| kind(byte)).count()
}
