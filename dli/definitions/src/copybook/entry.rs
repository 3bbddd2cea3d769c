//! One data description entry and its clauses.

use super::rule::Rule;
use super::token::{Kind, Token};
use super::words::{Literal, Reference, Words};
use crate::diagnostic::Diagnostic;
use crate::format::SignPlace;
use crate::text::Span;

/// A data description entry, as written.
#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub(crate) level: u8,
    /// FILLER has none.
    pub(crate) name: Option<String>,
    pub(crate) picture: Option<(String, Span)>,
    pub(crate) usage: Option<UsageClause>,
    pub(crate) sign: Option<SignPlace>,
    pub(crate) synchronized: bool,
    pub(crate) justified: bool,
    pub(crate) blank_when_zero: bool,
    pub(crate) redefines: Option<Reference>,
    pub(crate) occurs: Option<Occurs>,
    /// Of level 66: the first item and the last.
    pub(crate) renames: Option<(Reference, Option<Reference>)>,
    /// Of level 88.
    pub(crate) values: Vec<(Literal, Literal)>,
    pub(crate) rule: Option<Rule>,
    pub(crate) span: Span,
}

#[derive(Clone, Debug)]
pub(crate) struct Occurs {
    pub(crate) min: usize,
    pub(crate) max: usize,
    pub(crate) depending_on: Option<Reference>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum UsageClause {
    Display,
    National,
    Utf8,
    /// DISPLAY-1.
    DoubleByte,
    Binary,
    Packed,
    /// With its length.
    Float(usize),
    /// An index or a pointer, with its length.
    Address(usize),
}

impl Entry {
    /// An entry with no clauses.
    pub(super) fn bare(level: u8, name: Option<String>, span: Span) -> Entry {
        Entry {
            level,
            name,
            picture: None,
            usage: None,
            sign: None,
            synchronized: false,
            justified: false,
            blank_when_zero: false,
            redefines: None,
            occurs: None,
            renames: None,
            values: Vec::new(),
            rule: None,
            span,
        }
    }

    /// The name, or `FILLER`.
    pub(crate) fn label(&self) -> &str {
        self.name.as_deref().unwrap_or("FILLER")
    }

    /// An error about this entry, whose name starts the message.
    pub(crate) fn error(&self, rest: impl std::fmt::Display) -> Diagnostic {
        Diagnostic::error(format!("{} {rest}", self.label())).at(&self.span)
    }
}

/// The words that start a clause, besides the usages.
const CLAUSES: &[&str] = &[
    "PIC",
    "PICTURE",
    "USAGE",
    "GROUP-USAGE",
    "REDEFINES",
    "RENAMES",
    "OCCURS",
    "VALUE",
    "VALUES",
    "SIGN",
    "LEADING",
    "TRAILING",
    "SYNC",
    "SYNCHRONIZED",
    "SYNCHRONISED",
    "JUST",
    "JUSTIFIED",
    "BLANK",
    "IS",
    "EXTERNAL",
    "GLOBAL",
    "VOLATILE",
    "ASCENDING",
    "DESCENDING",
    "INDEXED",
    "DEPENDING",
];

/// The level number that `token` is, if it is one.
pub(super) fn level(token: &Token) -> Option<u8> {
    let digits = token.kind == Kind::Word
        && token.text.len() <= 2
        && token.text.bytes().all(|byte| byte.is_ascii_digit());
    token.text.parse().ok().filter(|level| digits && matches!(level, 1..=49 | 66 | 77 | 88))
}

/// Parses a sentence, which has at least one token.
pub(super) fn parse(sentence: &[Token]) -> Result<Entry, Diagnostic> {
    let last = &sentence[sentence.len() - 1];
    let ended = last.kind == Kind::Period;
    let mut words = Words::new(&sentence[..sentence.len() - usize::from(ended)], &last.span);
    let level = words
        .read(|_| level(&sentence[0]))
        .ok_or_else(|| words.expected("a level number (01 to 49, 66, 77 or 88)"))?;
    let span = words.peek().unwrap_or(&sentence[0]).span.clone();
    let unnamed = words.take(&["FILLER"]) || words.peek().is_none_or(starts_clause);
    let mut entry = Entry::bare(level, (!unnamed).then(|| words.name()).transpose()?, span);
    while words.peek().is_some() {
        clause(&mut words, &mut entry)?;
    }
    if !ended {
        return Err(entry
            .error("does not end with a period")
            .help("check that the file is whole, and that no code lies past column 72"));
    }
    match level {
        66 if entry.renames.is_none() => Err(entry.error("has level 66, so it needs RENAMES")),
        88 if entry.values.is_empty() => Err(entry.error("has level 88, so it needs VALUE")),
        _ if level != 66 && entry.renames.is_some() => Err(entry.error("has RENAMES, so it needs level 66")),
        _ => Ok(entry),
    }
}

fn starts_clause(token: &Token) -> bool {
    CLAUSES.iter().any(|word| token.is(word)) || usage(&token.text).is_some()
}

fn clause(words: &mut Words, entry: &mut Entry) -> Result<(), Diagnostic> {
    let Some(start) = words.peek() else { return Ok(()) };
    let repeated = if words.take(&["PIC", "PICTURE"]) {
        words.take(&["IS"]);
        let span = words.peek().unwrap_or(start).span.clone();
        let picture = words.read(|word| Some(word.to_owned())).ok_or_else(|| words.expected("a picture"))?;
        entry.picture.replace((picture, span)).is_some()
    } else if words.take(&["REDEFINES"]) {
        entry.redefines.replace(words.reference()?).is_some()
    } else if words.take(&["RENAMES"]) {
        let first = words.reference()?;
        let last = words.take(&["THRU", "THROUGH"]).then(|| words.reference()).transpose()?;
        entry.renames.replace((first, last)).is_some()
    } else if words.take(&["OCCURS"]) {
        entry.occurs.replace(occurs(words)?).is_some()
    } else if ["SIGN", "LEADING", "TRAILING"].iter().any(|word| start.is(word)) {
        entry.sign.replace(sign(words)?).is_some()
    } else if words.take(&["USAGE", "GROUP-USAGE"]) || usage(&start.text).is_some() {
        words.take(&["IS"]);
        let clause =
            words.read(|word| usage(word).flatten()).ok_or_else(|| words.expected("a usage of IBM COBOL"))?;
        words.take(&["NATIVE"]);
        entry.usage.replace(clause).is_some()
    } else {
        return minor_clause(words, entry);
    };
    if repeated { Err(start.error(format!("{} has this clause twice", entry.label()))) } else { Ok(()) }
}

fn minor_clause(words: &mut Words, entry: &mut Entry) -> Result<(), Diagnostic> {
    if words.take(&["VALUE", "VALUES"]) {
        words.take(&["IS", "ARE"]);
        if entry.level != 88 {
            return words.literal().map(drop).ok_or_else(|| words.expected("a value"));
        }
        entry.values = words.values()?;
        while words.take(&["WHEN", "SET", "TO"]) {}
        if words.take(&["FALSE"]) {
            words.take(&["IS"]);
            words.literal();
        }
    } else if words.take(&["SYNC", "SYNCHRONIZED", "SYNCHRONISED"]) {
        words.take(&["LEFT", "RIGHT"]);
        entry.synchronized = true;
    } else if words.take(&["JUST", "JUSTIFIED"]) {
        words.take(&["RIGHT"]);
        entry.justified = true;
    } else if words.take(&["BLANK"]) {
        words.take(&["WHEN"]);
        words.require(&["ZERO", "ZEROS", "ZEROES"])?;
        entry.blank_when_zero = true;
    } else if words.take(&["DATE"]) {
        words.require(&["FORMAT"])?;
        words.take(&["IS"]);
        let pattern = |word: &str| word.chars().all(|letter| "YXyx".contains(letter)).then_some(());
        words.read(pattern).ok_or_else(|| words.expected("a date format, such as YYXXXX"))?;
    } else if words.take(&["ASCENDING", "DESCENDING", "INDEXED"]) {
        while words.take(&["KEY", "IS", "BY"]) {}
        while words.peek().is_some_and(|next| !starts_clause(next)) {
            words.reference()?;
        }
    } else if !words.take(&["IS", "EXTERNAL", "GLOBAL", "VOLATILE"]) {
        let error = words.expected("a clause or a period");
        return Err(match words.peek() {
            Some(next) if level(next).is_some() => error.help(format!("end {} with a period", entry.label())),
            Some(next) => error.suggest(&next.text, CLAUSES.iter().chain(&["COMP-3", "COMP", "BINARY"])),
            None => error,
        });
    }
    Ok(())
}

/// The usage that `word` names. It is `Some(None)` for one that only other compilers have.
fn usage(word: &str) -> Option<Option<UsageClause>> {
    Some(Some(match word.to_ascii_uppercase().replace("COMPUTATIONAL", "COMP").as_str() {
        "DISPLAY" => UsageClause::Display,
        "NATIONAL" => UsageClause::National,
        "UTF-8" => UsageClause::Utf8,
        "DISPLAY-1" => UsageClause::DoubleByte,
        "BINARY" | "COMP" | "COMP-4" | "COMP-5" => UsageClause::Binary,
        "PACKED-DECIMAL" | "COMP-3" => UsageClause::Packed,
        "COMP-1" => UsageClause::Float(4),
        "COMP-2" => UsageClause::Float(8),
        "INDEX" | "POINTER" | "POINTER-32" | "FUNCTION-POINTER" => UsageClause::Address(4),
        "PROCEDURE-POINTER" => UsageClause::Address(8),
        "COMP-0" | "COMP-6" | "COMP-N" | "COMP-X" => return Some(None),
        _ => return None,
    }))
}

fn sign(words: &mut Words) -> Result<SignPlace, Diagnostic> {
    words.take(&["SIGN"]);
    words.take(&["IS"]);
    let leading = words.peek().is_some_and(|next| next.is("LEADING"));
    words.require(&["LEADING", "TRAILING"])?;
    let separate = words.take(&["SEPARATE"]);
    words.take(&["CHARACTER"]);
    Ok(match (leading, separate) {
        (true, true) => SignPlace::LeadingSeparate,
        (true, false) => SignPlace::Leading,
        (false, true) => SignPlace::TrailingSeparate,
        (false, false) => SignPlace::Trailing,
    })
}

fn occurs(words: &mut Words) -> Result<Occurs, Diagnostic> {
    let start = words.expected("a count of at least 1, or `least TO most` with DEPENDING ON");
    let first = words.count()?;
    let second = words.take(&["TO"]).then(|| words.count()).transpose()?;
    words.take(&["TIMES"]);
    let depending = words.take(&["DEPENDING"]);
    words.take(&["ON"]);
    let depending_on = depending.then(|| words.reference()).transpose()?;
    let (min, max) = match second {
        Some(most) => (first, most),
        None => (if depending { 1 } else { first }, first),
    };
    if max == 0 || min > max || second.is_some() && !depending {
        return Err(start);
    }
    Ok(Occurs { min, max, depending_on })
}
