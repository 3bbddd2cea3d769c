//! Calls and their results as cards. `docs/decks.md` gives the columns.

use espalier_definitions::CodePage;

use crate::call::Feedback;
use crate::escape;

/// Columns 16 to 71.
const TEXT_COLUMNS: usize = 56;
/// Columns 24 to 71, where a compare has its key.
const KEY_COLUMNS: usize = 48;
/// A longer I/O area takes several DATA cards, as a path does.
const DATA_BYTES: usize = 4096;

/// An S card for a database PCB, counted from 1.
pub(crate) fn selection(number: usize) -> String {
    format!("S 1 1 1 1 1   3{number}\n")
}

/// The card that ends a unit of work. Both have the same length.
pub(super) fn sync_point(committed: bool) -> String {
    call(if committed { "SYNC" } else { "ROLB" }, &[])
}

/// An L card, with SSAs or an operand that are text already.
pub(crate) fn call(function: &str, ssas: &[String]) -> String {
    let (mut cards, none) = (String::new(), [String::new()]);
    let ssas = if ssas.is_empty() { &none[..] } else { ssas };
    for (place, ssa) in ssas.iter().enumerate() {
        let head = format!("L        {:<6}", if place == 0 { function } else { "" });
        push(&mut cards, (&head, TEXT_COLUMNS), ssa, place + 1 < ssas.len());
    }
    cards
}

/// DATA cards of the `kind` L or E.
pub(crate) fn data(kind: char, area: &[u8], code_page: CodePage) -> String {
    let mut cards = String::new();
    for piece in area.chunks(DATA_BYTES) {
        push(
            &mut cards,
            (&format!("{kind}   {:04} DATA  ", piece.len()), TEXT_COLUMNS),
            &text(piece, code_page),
            false,
        );
    }
    cards
}

/// The E card that expects `feedback` in the PCB.
pub(crate) fn compare(feedback: &Feedback, code_page: CodePage) -> String {
    // In these columns either name would be taken for the kind of the compare.
    let name = feedback.segment_name().map(|name| name.to_string());
    let name = name.filter(|name| !name.starts_with("DATA") && name != "AIB").unwrap_or_default();
    let (level, status, key) = (feedback.level(), feedback.status().as_str(), feedback.key());
    let (head, mut cards) = (format!("E   {level:02} {status} {name:<8} {:04}", key.len()), String::new());
    push(&mut cards, (&head, KEY_COLUMNS), &text(key, code_page), false);
    cards
}

pub(crate) fn text(bytes: &[u8], code_page: CodePage) -> String {
    let mut text = String::new();
    escape::write(&mut text, bytes, code_page);
    text
}

/// Puts ASCII `text` after `head`, which leaves it so many `columns`, and the rest on continuation cards. With
/// `goes_on`, the last card has a mark too.
fn push(cards: &mut String, (head, mut columns): (&str, usize), text: &str, goes_on: bool) {
    let (mut head, mut rest) = (head.to_owned(), text.trim_end_matches(' '));
    loop {
        let (own, more) = rest.split_at(columns.min(rest.len()));
        let mark = if goes_on || !more.is_empty() { "X" } else { "" };
        cards.push_str(format!("{head}{own:<columns$}{mark}").trim_end());
        cards.push('\n');
        if more.is_empty() {
            return;
        }
        (head, columns, rest) = (format!("{}        CONT  ", &head[..1]), TEXT_COLUMNS, more);
    }
}
