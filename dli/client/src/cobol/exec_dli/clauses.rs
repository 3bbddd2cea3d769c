//! The options of a command: each a keyword, with or without something in parentheses.

use espalier_definitions::Diagnostic;

use crate::cobol::tokens::{Kind, Token};

/// More than a path of 15 levels can have.
const MAX_OPTIONS: usize = 500;

/// What is wrong, and the token at which it is.
pub(in crate::cobol) type Fault<'a> = Box<(Token<'a>, Diagnostic)>;

pub(super) fn fault<'a, T>(token: Token<'a>, cause: impl Into<String>) -> Result<T, Fault<'a>> {
    Err(Box::new((token, Diagnostic::error(cause))))
}

#[derive(Clone)]
pub(super) struct Clause<'a> {
    pub keyword: Token<'a>,
    pub inside: Vec<Token<'a>>,
}

/// The options that have not been taken yet.
pub(super) struct Clauses<'a> {
    pub verb: Token<'a>,
    left: Vec<Clause<'a>>,
    /// Every keyword that was asked for, and so is an option of this command.
    known: Vec<String>,
}

impl<'a> Clauses<'a> {
    pub(super) fn parse(verb: Token<'a>, mut tokens: &[Token<'a>]) -> Result<Clauses<'a>, Fault<'a>> {
        let mut left = Vec::new();
        while let Some((keyword, rest)) = tokens.split_first() {
            let group = parenthesised(rest)?;
            tokens = &rest[group.len()..];
            match keyword.kind {
                _ if keyword.is_any(&[",", ";", "USING"]) && group.is_empty() => {}
                _ if left.len() == MAX_OPTIONS => {
                    return fault(*keyword, format!("a command can have at most {MAX_OPTIONS} options"));
                }
                Kind::Word => {
                    let inside = group.get(1..group.len().saturating_sub(1)).unwrap_or_default();
                    left.push(Clause { keyword: *keyword, inside: inside.to_vec() });
                }
                _ => return fault(*keyword, "an option is expected here"),
            }
        }
        Ok(Clauses { verb, left, known: Vec::new() })
    }

    pub(super) fn take(&mut self, keyword: &str) -> Option<Clause<'a>> {
        self.known.push(keyword.to_owned());
        let at = self.left.iter().position(|clause| clause.keyword.is(keyword))?;
        Some(self.left.remove(at))
    }

    pub(super) fn has(&self, keyword: &str) -> bool {
        self.left.iter().any(|clause| clause.keyword.is(keyword))
    }

    pub(super) fn require(&mut self, keyword: &str) -> Result<Clause<'a>, Fault<'a>> {
        let verb = self.verb;
        self.take(keyword).map_or_else(|| fault(verb, format!("{} needs {keyword}", name(&verb))), Ok)
    }

    /// Takes the options of the first level: up to the second SEGMENT, less the `leading` ones just before it.
    pub(super) fn take_level(&mut self, leading: &[&str]) -> Option<Clauses<'a>> {
        let segments = self.left.iter().enumerate().filter(|(_, clause)| clause.keyword.is("SEGMENT"));
        let end = segments.map(|(at, _)| at).nth(1).map_or(self.left.len(), |second| {
            second
                - self.left[..second].iter().rev().take_while(|clause| clause.keyword.is_any(leading)).count()
        });
        let left: Vec<Clause> = self.left.drain(..end).collect();
        (!left.is_empty()).then(|| Clauses { verb: self.verb, left, known: self.known.clone() })
    }

    /// Refuses any option that is left.
    pub(super) fn finish(self) -> Result<(), Fault<'a>> {
        let Some(Clause { keyword, .. }) = self.left.first() else { return Ok(()) };
        if self.known.contains(&name(keyword)) {
            return fault(*keyword, format!("{} is given twice", name(keyword)));
        }
        let cause = format!("{} is not an option of {}", name(keyword), name(&self.verb));
        Err(Box::new((*keyword, Diagnostic::error(cause).suggest(keyword.text, &self.known))))
    }
}

pub(super) fn name(token: &Token) -> String {
    token.text.to_ascii_uppercase()
}

/// The tokens from an opening parenthesis to the one that closes it. Empty if `tokens` start otherwise.
pub(super) fn parenthesised<'a, 't>(tokens: &'t [Token<'a>]) -> Result<&'t [Token<'a>], Fault<'a>> {
    let Some(opening) = tokens.first().filter(|token| token.is("(")) else { return Ok(&[]) };
    let mut depth = 0;
    for (at, token) in tokens.iter().enumerate() {
        depth += i32::from(token.is("(")) - i32::from(token.is(")"));
        if depth == 0 {
            return Ok(&tokens[..=at]);
        }
    }
    fault(*opening, "this parenthesis is not closed")
}
