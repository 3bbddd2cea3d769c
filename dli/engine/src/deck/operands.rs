//! What takes several cards: the SSAs of a call, its data, and the key of a compare.

use std::iter::Peekable;
use std::ops::RangeInclusive;

use espalier_definitions::Diagnostic;

use super::card::{Card, TEXT};
use super::statement::{Data, Expected, ExpectedPcb, Prefix};

/// What K in column 2 adds to a length.
const EXTRA_LENGTH: usize = 2500;
/// The columns that P in column 3 repeats.
const PROPAGATED: RangeInclusive<usize> = 16..=65;
/// The most text in one SSA, one segment or one key.
const MAX_TEXT_BYTES: usize = 64 << 10;

/// The columns that are blank on every L card and on a DATA card.
pub(super) const GAPS: [usize; 3] = [9, 14, 15];

/// The next card, if `card` is continued and `continues` accepts the next.
fn continuation<'a>(
    card: &Card,
    rest: &mut Peekable<impl Iterator<Item = Card<'a>>>,
    continues: impl FnOnce(&Card) -> bool,
) -> Option<Card<'a>> {
    rest.next_if(|next| card.is_continued() && next.kind == card.kind && continues(next))
}

fn extend(text: &mut String, card: &Card, more: &str) -> Result<(), Diagnostic> {
    text.push_str(more);
    match text.len() > MAX_TEXT_BYTES {
        true => Err(card.error(TEXT, format!("the continued text is longer than {MAX_TEXT_BYTES} bytes"))),
        false => Ok(()),
    }
}

/// The SSAs of the call on `card`.
pub(super) fn ssas<'a>(
    mut card: Card<'a>,
    rest: &mut Peekable<impl Iterator<Item = Card<'a>>>,
) -> Result<Vec<String>, Diagnostic> {
    let mut ssas = vec![compact(&card)];
    while let Some(next) = continuation(&card, rest, |next| matches!(next.function().as_str(), "" | "CONT")) {
        next.check_columns(&GAPS)?;
        match ssas.last_mut().filter(|_| next.function() == "CONT") {
            Some(ssa) => extend(ssa, &next, &next.columns(TEXT))?,
            None => ssas.push(compact(&next)),
        }
        card = next;
    }
    // Decks often mark the last SSA as continued by its DATA card.
    if card.is_continued() && !rest.peek().is_some_and(|next| next.kind == 'L' && next.function() == "DATA") {
        return Err(card.not_continued());
    }
    let ssas = ssas.iter().map(|ssa| ssa.trim_end_matches(' ')).filter(|ssa| !ssa.is_empty());
    ssas.map(|ssa| card.unescape(ssa.to_owned())).collect()
}

/// The SSA that starts on `card`, without the blanks that the spaced form has between its parts.
fn compact(card: &Card) -> String {
    if card.columns(24..=25) == " (" {
        [16..=23, 25..=33, 35..=36, 38..=71].map(|columns| card.columns(columns)).concat()
    } else {
        card.columns(TEXT)
    }
}

/// The segment that starts on the DATA card `first`.
pub(super) fn data<'a>(
    first: Card<'a>,
    rest: &mut Peekable<impl Iterator<Item = Card<'a>>>,
) -> Result<Data, Diagnostic> {
    first.check_columns(&GAPS)?;
    let prefix = match first.column(4).to_ascii_uppercase() {
        ' ' | 'P' | 'U' => Prefix::None,
        'V' | 'M' => Prefix::Ll,
        'Z' => Prefix::Llzz,
        _ => return Err(first.error(4..=4, "column 4 of a DATA card is blank, V, M, P, Z or U")),
    };
    let (mut text, mut card) = (first.columns(TEXT), first);
    let goes_on =
        |next: &Card| matches!(next.function().as_str(), "" | "CONT" | "DATA") && next.is_blank(4..=8);
    while let Some(next) = continuation(&card, rest, goes_on) {
        next.check_columns(&GAPS)?;
        extend(&mut text, &next, &next.columns(TEXT))?;
        card = next;
    }
    if card.is_continued()
        && !rest.peek().is_some_and(|next| next.kind == card.kind && next.function() == "DATA")
    {
        return Err(card.not_continued());
    }
    let (given, whole) = (first.number(5..=8, "the length")?, first.unescape(text.clone())?);
    let extra = if first.word(2..=2) == "K" { EXTRA_LENGTH } else { 0 };
    let length = given.unwrap_or_else(|| whole.chars().count()) + extra;
    let (written, filler) = match card.kind == 'L' && card.word(3..=3) == "P" {
        true => {
            text.truncate(text.len() - card.columns(TEXT).len());
            (first.unescape(text)?, Some(card.unescape(card.columns(PROPAGATED))?))
        }
        false => (whole, None),
    };
    Ok(Data { prefix, written, filler, length, measured: given.is_some() })
}

/// What the compare card `card` expects of the PCB.
pub(super) fn expected_pcb<'a>(
    first: Card<'a>,
    rest: &mut Peekable<impl Iterator<Item = Card<'a>>>,
) -> Result<Expected, Diagnostic> {
    let misplaced = |error: Diagnostic| {
        error.help(
            "the level goes in columns 5-6, the status in 8-9, the segment in 11-18, the key length in 20-23",
        )
    };
    first.check_columns(&[4, 7, 10, 19]).map_err(misplaced)?;
    let (mut key, mut card) = (first.columns(24..=71), first);
    while let Some(next) = continuation(&card, rest, |next| next.is_blank(2..=9) && next.function() != "DATA")
    {
        extend(&mut key, &next, &next.columns(TEXT))?;
        card = next;
    }
    if card.is_continued() {
        return Err(card.not_continued());
    }
    Ok(Expected::Pcb(ExpectedPcb {
        level: first.number(5..=6, "the level")?,
        status: first.columns(8..=9).to_ascii_uppercase(),
        segment: Some(first.word(11..=18)).filter(|segment| !segment.is_empty()),
        key_length: first.number(20..=23, "the key length")?,
        key: Some(first.unescape(key.trim_end_matches(' ').to_owned())?).filter(|key| !key.is_empty()),
    }))
}

/// What an `AIB` compare card expects: the return code in columns 16-19, and the reason code in 21-24.
pub(super) fn expected_aib(card: &Card) -> Result<Expected, Diagnostic> {
    let code = |columns: RangeInclusive<usize>| {
        let word = card.word(columns.clone());
        let wrong = |_| card.error(columns, format!("`{word}` is not a code in hexadecimal"));
        (!word.is_empty()).then(|| u32::from_str_radix(&word, 16).map_err(wrong)).transpose()
    };
    Ok(Expected::Aib { return_code: code(16..=19)?, reason_code: code(21..=24)? })
}
