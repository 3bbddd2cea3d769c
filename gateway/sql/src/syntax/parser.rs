//! A cursor over the tokens of one statement, with the phrases that several statements share.

use super::lexer::{Kind, Lexer, Token};
use crate::error::{Error, Result, SqlState};

pub(super) struct Parser<'a> {
    text: &'a str,
    tokens: Vec<Token<'a>>,
    next: usize,
}

impl<'a> Parser<'a> {
    pub(super) fn new(text: &'a str) -> Result<Self> {
        Ok(Self { text, tokens: Lexer::new(text).collect::<Result<_>>()?, next: 0 })
    }

    pub(super) fn peek(&self) -> Option<Token<'a>> {
        self.tokens.get(self.next).copied()
    }

    pub(super) fn remaining(&self) -> usize {
        self.tokens.len() - self.next
    }

    /// Whether the words of `phrase`, which blanks separate, come next.
    pub(super) fn sees(&self, phrase: &str) -> bool {
        let mut tokens = self.tokens[self.next..].iter();
        phrase.split(' ').all(|word| tokens.next().is_some_and(|token| token.is(word)))
    }

    /// Passes `phrase` if it comes next.
    pub(super) fn accept(&mut self, phrase: &str) -> bool {
        let seen = self.sees(phrase);
        if seen {
            self.next += phrase.split(' ').count();
        }
        seen
    }

    /// Passes the first of `phrases` that comes next.
    pub(super) fn accept_any(&mut self, phrases: &[&str]) -> bool {
        phrases.iter().any(|phrase| self.accept(phrase))
    }

    pub(super) fn expect(&mut self, phrase: &str) -> Result<()> {
        if self.accept(phrase) { Ok(()) } else { Err(self.unexpected()) }
    }

    pub(super) fn expect_end(&self) -> Result<()> {
        if self.remaining() == 0 { Ok(()) } else { Err(self.unexpected()) }
    }

    /// A syntax error at the next token.
    pub(super) fn unexpected(&self) -> Error {
        let (message, start) = match self.peek() {
            Some(token) => (format!("syntax error at or near \"{:.60}\"", token.text), token.start),
            None => ("syntax error at end of input".to_owned(), self.text.len()),
        };
        Error::new(SqlState::SYNTAX_ERROR, message).at(self.text[..start].chars().count() + 1)
    }

    /// The value of the next token, which must be of one of `kinds`.
    pub(super) fn take(&mut self, kinds: &[Kind]) -> Result<String> {
        let token =
            self.peek().filter(|token| kinds.contains(&token.kind)).ok_or_else(|| self.unexpected())?;
        self.next += 1;
        Ok(token.value())
    }

    pub(super) fn name(&mut self) -> Result<String> {
        self.take(&[Kind::Word, Kind::Name])
    }

    /// A word, a string or a signed number.
    pub(super) fn constant(&mut self) -> Result<String> {
        if self.accept("-") {
            return Ok(format!("-{}", self.take(&[Kind::Number])?));
        }
        self.accept("+");
        self.take(&[Kind::Word, Kind::Name, Kind::String, Kind::Number])
    }

    /// One or more items with `separator` between them.
    pub(super) fn list<T>(
        &mut self,
        separator: &str,
        item: impl Fn(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.accept(separator) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// A list in parentheses, or an empty one if none comes next.
    pub(super) fn bracketed<T>(&mut self, item: impl Fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        if !self.accept("(") {
            return Ok(Vec::new());
        }
        let items = self.list(",", item)?;
        self.expect(")")?;
        Ok(items)
    }

    /// The text up to the first of `stops` that is outside all brackets, or to the end. It is not empty.
    pub(super) fn text_until(&mut self, stops: &[&str]) -> Result<&'a str> {
        let first = self.next;
        let mut depth = 0;
        while let Some(token) = self.peek().filter(|token| depth > 0 || !stops.contains(&token.text)) {
            depth += i32::from(token.is("(") || token.is("[")) - i32::from(token.is(")") || token.is("]"));
            self.next += 1;
        }
        if first == self.next {
            return Err(self.unexpected());
        }
        Ok(&self.text[self.tokens[first].start..self.tokens[self.next - 1].end()])
    }
}
