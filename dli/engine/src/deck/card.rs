//! One card of a deck. Columns count from 1.

use std::ops::RangeInclusive;
use std::sync::Arc;

use espalier_definitions::{Diagnostic, Span, Text};

use crate::escape;

const CONTINUATION: usize = 72;
const WIDTH: usize = 80;
/// Where SSAs and data lie.
pub(super) const TEXT: RangeInclusive<usize> = 16..=71;
const FUNCTION: RangeInclusive<usize> = 10..=13;

#[derive(Clone, Copy)]
pub(super) struct Card<'a> {
    text: &'a Arc<Text>,
    start: usize,
    line: &'a str,
    /// Column 1 in upper case, or that of the last card that had one.
    pub(super) kind: char,
    /// Whether a HEX card has come before it.
    has_escapes: bool,
}

/// The cards of `text`, without empty lines, JCL and those that are to be ignored.
pub(super) fn cards(text: &Arc<Text>) -> impl Iterator<Item = Card<'_>> {
    let (mut last, mut has_escapes) = (' ', false);
    text.lines().filter_map(move |(start, line)| {
        let mut card =
            Card { text, start, line, kind: line.chars().next()?.to_ascii_uppercase(), has_escapes };
        if card.kind == 'H' && card.word(1..=4) == escape::CARD {
            has_escapes = true;
            return None;
        }
        let is_jcl = line.starts_with("//") || line.starts_with("/*");
        if is_jcl || matches!(card.kind, 'N' | '.' | '*') || card.is_blank(1..=CONTINUATION) {
            return None;
        }
        last = if card.kind == ' ' { last } else { card.kind };
        card.kind = last;
        Some(card)
    })
}

impl Card<'_> {
    pub(super) fn column(&self, column: usize) -> char {
        self.line.chars().nth(column - 1).unwrap_or(' ')
    }

    /// These columns, padded with blanks.
    pub(super) fn columns(&self, columns: RangeInclusive<usize>) -> String {
        let padded = self.line.chars().chain(std::iter::repeat(' '));
        padded.take(*columns.end()).skip(columns.start() - 1).collect()
    }

    /// These columns in upper case, without the blanks around them.
    pub(super) fn word(&self, columns: RangeInclusive<usize>) -> String {
        self.columns(columns).trim().to_ascii_uppercase()
    }

    pub(super) fn is_blank(&self, columns: RangeInclusive<usize>) -> bool {
        self.line.chars().take(*columns.end()).skip(columns.start() - 1).all(char::is_whitespace)
    }

    /// Columns 10 to 13.
    pub(super) fn function(&self) -> String {
        self.word(FUNCTION)
    }

    pub(super) fn is_continued(&self) -> bool {
        self.column(CONTINUATION) != ' '
    }

    /// The text that starts on this card, with its escapes read.
    pub(super) fn unescape(&self, text: String) -> Result<String, Diagnostic> {
        if !self.has_escapes {
            return Ok(text);
        }
        let wrong = || self.error(TEXT, "after a HEX card, a backslash needs two hexadecimal digits");
        escape::read(&text).ok_or_else(wrong)
    }

    /// The number in these columns, unless they are blank.
    pub(super) fn number(
        &self,
        columns: RangeInclusive<usize>,
        what: &str,
    ) -> Result<Option<usize>, Diagnostic> {
        let word = self.word(columns.clone());
        let (first, last) = (*columns.start(), *columns.end());
        let wrong = |_| {
            self.error(columns, format!("columns {first}-{last} hold {what}, and `{word}` is not a number"))
        };
        (!word.is_empty()).then(|| word.parse().map_err(wrong)).transpose()
    }

    /// Fails if the card's columns cannot be told for certain, or if one of `blank` is not.
    pub(super) fn check_columns(&self, blank: &[usize]) -> Result<(), Diagnostic> {
        if let Some(tab) = self.line.chars().position(|character| character == '\t') {
            return Err(self
                .error(tab + 1..=tab + 1, "a tab leaves the columns uncertain")
                .help("use blanks"));
        }
        if self.line.trim_end().chars().count() > WIDTH {
            let error = self.error(WIDTH + 1..=WIDTH + 1, "the card is longer than 80 columns");
            return Err(error
                .help("end the text in column 71, mark column 72, and go on in column 16 of the next card"));
        }
        match blank.iter().find(|column| self.column(**column) != ' ') {
            Some(&column) => Err(self.error(column..=column, format!("column {column} must be blank")).help(
                "a count goes in columns 5-8, the function in 10-13, and the SSA or the data from column 16",
            )),
            None => Ok(()),
        }
    }

    pub(super) fn span(&self, columns: RangeInclusive<usize>) -> Span {
        let offset =
            |column: usize| self.line.char_indices().nth(column - 1).map_or(self.line.len(), |(at, _)| at);
        self.text.span(self.start + offset(*columns.start())..self.start + offset(columns.end() + 1))
    }

    pub(super) fn error(&self, columns: RangeInclusive<usize>, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(message).at(&self.span(columns))
    }

    /// The error for a mark in column 72 that no fitting card follows.
    pub(super) fn not_continued(&self) -> Diagnostic {
        let error =
            self.error(CONTINUATION..=CONTINUATION, "column 72 marks a continuation, but none follows");
        error.help("text ends in column 71, and sequence numbers start in column 73")
    }
}
