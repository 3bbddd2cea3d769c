//! A cursor over the words of a sentence, and the phrases that several clauses share.

use std::fmt;

use super::token::{Kind, Token};
use crate::diagnostic::Diagnostic;
use crate::text::Span;

/// The longest name. COBOL allows 30 characters, and other compilers more.
const MAX_NAME_CHARACTERS: usize = 128;

/// The name of an item, with the groups that qualify it, innermost first.
#[derive(Clone, Debug)]
pub(crate) struct Reference {
    pub(crate) name: String,
    pub(crate) qualifiers: Vec<String>,
    pub(crate) span: Span,
}

/// A value in a VALUE clause or a rule.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Literal {
    Text(String),
    /// As written.
    Number(String),
    Bytes(Vec<u8>),
    /// ZERO, which is the number in a number and the digit throughout in text.
    Zero,
    /// SPACE, QUOTE or `ALL 'x'`: this text over and over.
    Repeated(String),
    /// LOW-VALUE or HIGH-VALUE.
    Filled(u8),
}

/// The words that are left of a sentence.
pub(super) struct Words<'a> {
    rest: &'a [Token],
    /// Where to point when the words run out.
    end: &'a Span,
}

impl<'a> Words<'a> {
    pub(super) fn new(rest: &'a [Token], end: &'a Span) -> Words<'a> {
        Words { rest, end }
    }

    pub(super) fn peek(&self) -> Option<&'a Token> {
        self.rest.first()
    }

    /// Takes the next word if it is one of `words`.
    pub(super) fn take(&mut self, words: &[&str]) -> bool {
        let found = self.peek().is_some_and(|next| words.iter().any(|word| next.is(word)));
        self.rest = &self.rest[usize::from(found)..];
        found
    }

    /// Takes the next word, which must be one of `words`.
    pub(super) fn require(&mut self, words: &[&str]) -> Result<(), Diagnostic> {
        if self.take(words) { Ok(()) } else { Err(self.expected(&words.join(" or "))) }
    }

    /// Takes the next word if `read` makes something of it.
    pub(super) fn read<T>(&mut self, read: impl FnOnce(&str) -> Option<T>) -> Option<T> {
        let value = read(&self.peek().filter(|next| next.kind == Kind::Word)?.text)?;
        self.rest = &self.rest[1..];
        Some(value)
    }

    pub(super) fn expected(&self, wanted: &str) -> Diagnostic {
        match self.peek() {
            Some(next) if next.kind == Kind::Fault => next.error(&next.text),
            Some(next) => next.error(format!("expected {wanted}, but found `{:.40}`", next.text)),
            None => Diagnostic::error(format!("expected {wanted} here")).at(self.end),
        }
    }

    pub(super) fn count(&mut self) -> Result<usize, Diagnostic> {
        self.read(|word| word.parse::<u16>().ok())
            .map(usize::from)
            .ok_or_else(|| self.expected("a count up to 65535"))
    }

    /// Takes a name. A tag that no REPLACING has replaced, as in `:PFX:-CODE`, stands for its own text.
    pub(super) fn name(&mut self) -> Result<String, Diagnostic> {
        let name = self.read(|word| {
            let name = word.replace([':', '(', ')'], "");
            let sound = name.chars().all(|c| c.is_alphanumeric() || "-_#@$".contains(c));
            let lettered = name.chars().any(char::is_alphabetic);
            (sound && lettered && name.chars().count() <= MAX_NAME_CHARACTERS).then_some(name)
        });
        name.ok_or_else(|| self.expected(&format!("a name of up to {MAX_NAME_CHARACTERS} characters")))
    }

    pub(super) fn reference(&mut self) -> Result<Reference, Diagnostic> {
        let span = self.peek().map_or(self.end, |next| &next.span).clone();
        let mut reference = Reference { name: self.name()?, qualifiers: Vec::new(), span };
        while self.take(&["OF", "IN"]) {
            reference.qualifiers.push(self.name()?);
        }
        Ok(reference)
    }

    /// Takes one or more values, each a literal or `literal THRU literal`.
    pub(super) fn values(&mut self) -> Result<Vec<(Literal, Literal)>, Diagnostic> {
        let mut values = Vec::new();
        while let Some(low) = self.literal() {
            let high = match self.take(&["THRU", "THROUGH"]) {
                true => self.literal().ok_or_else(|| self.expected("a value"))?,
                false => low.clone(),
            };
            values.push((low, high));
            self.take(&["OR"]);
        }
        if values.is_empty() { Err(self.expected("a value")) } else { Ok(values) }
    }

    pub(super) fn literal(&mut self) -> Option<Literal> {
        let all = self.take(&["ALL"]);
        let next = self.peek()?;
        let literal = match next.kind {
            Kind::Literal if all => Literal::Repeated(next.text.clone()),
            Kind::Literal => Literal::Text(next.text.clone()),
            Kind::Hexadecimal => Literal::Bytes(hex::decode(&*next.text).ok()?),
            Kind::Word => figurative(&next.text)?,
            _ => return None,
        };
        self.rest = &self.rest[1..];
        Some(literal)
    }
}

fn figurative(word: &str) -> Option<Literal> {
    let digits = word.trim_start_matches(['+', '-', '.']);
    let numeric = digits.starts_with(|c: char| c.is_ascii_digit())
        && digits.chars().all(|c| c.is_ascii_digit() || ".,Ee+-".contains(c));
    Some(match word.to_ascii_uppercase().as_str() {
        "ZERO" | "ZEROS" | "ZEROES" => Literal::Zero,
        "SPACE" | "SPACES" => Literal::Repeated(" ".to_owned()),
        "QUOTE" | "QUOTES" => Literal::Repeated("\"".to_owned()),
        "LOW-VALUE" | "LOW-VALUES" | "NULL" | "NULLS" => Literal::Filled(0),
        "HIGH-VALUE" | "HIGH-VALUES" => Literal::Filled(0xFF),
        _ if numeric => Literal::Number(word.to_owned()),
        _ => return None,
    })
}

impl fmt::Display for Reference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)?;
        self.qualifiers.iter().try_for_each(|qualifier| write!(f, " OF {qualifier}"))
    }
}
