//! The words, literals and separators of COBOL text.

use crate::diagnostic::Diagnostic;
use crate::text::Span;

/// What a [`Token`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// Also a number or a picture. A colon or a parenthesis is a word of its own until [`join`], so that
    /// REPLACING can match a tag inside a name.
    Word,
    /// The text has no quotes.
    Literal,
    /// The text is the hexadecimal digits.
    Hexadecimal,
    Period,
    /// The `==` on either side of pseudo-text.
    Pseudo,
    /// A comment that chooses a REDEFINES branch. It is `glued` if it follows code on its line.
    Rule,
    /// Text that no COBOL could be. The text says why.
    Fault,
}

#[derive(Clone, Debug)]
pub(super) struct Token {
    pub(super) kind: Kind,
    pub(super) text: String,
    /// Whether no space comes before it.
    pub(super) glued: bool,
    pub(super) span: Span,
}

impl Token {
    /// Whether this is `word`, in any case.
    pub(super) fn is(&self, word: &str) -> bool {
        self.kind == Kind::Word && self.text.eq_ignore_ascii_case(word)
    }

    pub(super) fn error(&self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(message).at(&self.span)
    }
}

/// Splits a line of code into tokens. `place` gives the span of a range of the line. With `lists`, a comma
/// separates even where no space follows it.
pub(super) fn scan(
    code: &str,
    lists: bool,
    place: impl Fn(usize, usize) -> Span,
) -> impl Iterator<Item = Token> {
    let mut at = 0;
    let mut glued = false;
    std::iter::from_fn(move || {
        while let Some(space) = separator(&code[at..], lists || !glued) {
            (at, glued) = (at + space, false);
        }
        let (kind, text, length) = token(&code[at..], lists)?;
        let token = Token { kind, text, glued, span: place(at, at + length) };
        (at, glued) = (at + length, kind == Kind::Word);
        Some(token)
    })
}

fn ends_word(rest: &str) -> bool {
    rest.chars().next().is_none_or(char::is_whitespace) || rest.starts_with("==")
}

/// The length of the space, comma or semicolon at the start of `rest`.
fn separator(rest: &str, any_comma: bool) -> Option<usize> {
    let first = rest.chars().next()?;
    let punctuation = matches!(first, ',' | ';') && (any_comma || ends_word(&rest[1..]));
    (first.is_whitespace() || punctuation).then_some(first.len_utf8())
}

fn token(rest: &str, lists: bool) -> Option<(Kind, String, usize)> {
    let is_period = |rest: &str| rest.strip_prefix('.').is_some_and(ends_word);
    let is_single = |rest: &str| rest.starts_with([':', '(', ')']) || lists && rest.starts_with('=');
    let (kind, length) = match rest.chars().next()? {
        '\'' | '"' => return Some(literal(rest, 0, Kind::Literal)),
        _ if rest.starts_with("==") => (Kind::Pseudo, 2),
        _ if is_period(rest) => (Kind::Period, 1),
        _ if is_single(rest) => (Kind::Word, 1),
        _ => {
            let stops = |rest: &str| {
                let other = rest.starts_with(['\'', '"']) || is_period(rest) || is_single(rest);
                other || ends_word(rest) || separator(rest, lists).is_some()
            };
            let end = rest.char_indices().skip(1).map(|(at, _)| at).find(|at| stops(&rest[*at..]));
            (Kind::Word, end.unwrap_or(rest.len()))
        }
    };
    let (text, quoted) = (&rest[..length], kind == Kind::Word && rest[length..].starts_with(['\'', '"']));
    Some(match text.to_ascii_uppercase().as_str() {
        "X" | "NX" | "UX" if quoted => literal(rest, length, Kind::Hexadecimal),
        "N" | "G" | "U" | "Z" if quoted => literal(rest, length, Kind::Literal),
        _ => (kind, text.to_owned(), length),
    })
}

/// Reads the literal whose opening quote is at `start`. A doubled quote stands for one.
fn literal(rest: &str, start: usize, kind: Kind) -> (Kind, String, usize) {
    let quote = char::from(rest.as_bytes()[start]);
    let mut text = String::new();
    let mut characters = rest.char_indices().skip(start + 1).peekable();
    while let Some((at, character)) = characters.next() {
        if character == quote && characters.next_if(|(_, next)| *next == quote).is_none() {
            return (kind, text, at + 1);
        }
        text.push(character);
    }
    (Kind::Fault, "this literal has no closing quote".to_owned(), rest.len())
}

/// Makes one word of those that no space separates.
pub(super) fn join(tokens: impl IntoIterator<Item = Token>) -> Vec<Token> {
    let mut joined: Vec<Token> = Vec::new();
    for token in tokens {
        match joined.last_mut() {
            Some(last) if token.glued && token.kind == Kind::Word && last.kind == Kind::Word => {
                last.text.push_str(&token.text);
            }
            _ => joined.push(token),
        }
    }
    joined
}
