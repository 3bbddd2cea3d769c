//! Sentences, and the choice of the reference format in which most of them make sense.

use std::cmp::Reverse;
use std::sync::Arc;

use super::entry::{self, Entry};
use super::rule::Rule;
use super::source::{self, Columns};
use super::token::{self, Kind, Token};
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::text::Text;

/// How well a file reads in one format.
#[derive(Clone, Copy, Default)]
pub(super) struct Score {
    pub(super) sound: usize,
    pub(super) faulty: usize,
    /// How many sentences, sound or not, start as a data description or a COPY statement does.
    pub(super) descriptions: usize,
}

/// The tokens of a file, in the format that suits it best.
///
/// Free format ignores no column, so it wins a tie: no code is then dropped as a sequence number.
pub(super) fn read(text: &Arc<Text>) -> Result<(Vec<Token>, Score), Diagnostic> {
    let reading = |columns| {
        let tokens = source::tokens(text, columns)?;
        let score = score(&token::join(tokens.iter().cloned()));
        Ok::<_, Diagnostic>((tokens, score))
    };
    let rank = |score: &Score| (score.faulty == 0 && score.sound > 0, score.sound, Reverse(score.faulty));
    let mut best = reading(Columns::Free)?;
    for columns in [Columns::Wide, Columns::Fixed] {
        let other = reading(columns)?;
        if rank(&other.1) > rank(&best.1) && other.1.sound >= best.1.sound {
            best = other;
        }
    }
    Ok(best)
}

fn score(tokens: &[Token]) -> Score {
    let mut score = Score::default();
    let code: Vec<Token> = tokens.iter().filter(|token| token.kind != Kind::Rule).cloned().collect();
    for sentence in sentences(&code).filter(|sentence| !is_passed_over(sentence)) {
        let statement = sentence.iter().any(|token| token.is("COPY")) || sentence[0].is("REPLACE");
        let leads = sentence[0].is("COPY") || sentence[0].is("REPLACE");
        let levelled = entry::level(&sentence[0]).is_some();
        let sound = if statement { leads || levelled } else { entry::parse(sentence).is_ok() };
        let pictured = sentence.iter().any(|token| token.is("PIC") || token.is("PICTURE"));
        score.descriptions +=
            usize::from(levelled && (pictured || sound && sentence.len() > 3) || leads && ends(sentence));
        *(if sound && ends(sentence) { &mut score.sound } else { &mut score.faulty }) += 1;
    }
    score
}

fn ends(sentence: &[Token]) -> bool {
    sentence.last().is_some_and(|last| last.kind == Kind::Period)
}

/// Each run of tokens up to a period that is outside pseudo-text.
fn sentences(tokens: &[Token]) -> impl Iterator<Item = &[Token]> {
    let mut quoted = false;
    tokens.split_inclusive(move |token| {
        quoted ^= token.kind == Kind::Pseudo;
        !quoted && token.kind == Kind::Period
    })
}

/// Whether the sentence describes no data: a header, an SQL declaration or a stray period.
fn is_passed_over(sentence: &[Token]) -> bool {
    match sentence {
        [only] => only.kind == Kind::Period,
        [_, second, _] => second.is("SECTION") || second.is("DIVISION"),
        [first, _, third, .., end, _] => first.is("EXEC") && third.is("DECLARE") && end.is("END-EXEC"),
        _ => false,
    }
}

/// The data descriptions among `tokens`, each with the rule that stands before it or on its line.
pub(super) fn entries(tokens: &[Token], found: &mut Diagnostics) -> Vec<Entry> {
    let mut entries: Vec<Entry> = Vec::new();
    for sentence in sentences(tokens) {
        let late = sentence.iter().take_while(|token| token.kind == Kind::Rule && token.glued).count();
        let (rules, code): (Vec<Token>, Vec<Token>) =
            sentence[late..].iter().cloned().partition(|token| token.kind == Kind::Rule);
        attach(&sentence[..late], entries.last_mut(), found);
        if code.is_empty() || is_passed_over(&code) {
            attach(&rules, None, found);
        } else if let Some(mut entry) = found.keep(entry::parse(&code)) {
            attach(&rules, Some(&mut entry), found);
            entries.push(entry);
        }
    }
    entries
}

fn attach(rules: &[Token], entry: Option<&mut Entry>, found: &mut Diagnostics) {
    let Some(last) = rules.last() else { return };
    match entry.filter(|entry| !matches!(entry.level, 66 | 88)) {
        Some(entry) if rules.len() == 1 && entry.rule.is_none() => {
            entry.rule = found.keep(Rule::parse(&last.text, &last.span));
        }
        Some(_) => {
            found.push(last.error("an item can have only one rule").help("list all the values in one rule"))
        }
        None => found
            .push(last.error("this rule belongs to no item").help("put it just before the item it chooses")),
    }
}
