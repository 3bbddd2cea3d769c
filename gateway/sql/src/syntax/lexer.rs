//! PostgreSQL's tokens, borrowed from the text.

use crate::error::{Error, Result, SqlState};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// A keyword, or a name without quotes.
    Word,
    /// A name in double quotes.
    Name,
    /// A string constant in any of its forms.
    String,
    Number,
    /// `::`, or any other single character.
    Symbol,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Token<'a> {
    pub(crate) kind: Kind,
    /// The token as written, quotes included.
    pub(crate) text: &'a str,
    /// Its offset in bytes.
    pub(crate) start: usize,
}

impl Token<'_> {
    /// Whether this is the given keyword or symbol.
    pub(crate) fn is(&self, text: &str) -> bool {
        self.text.eq_ignore_ascii_case(text)
    }

    pub(crate) fn end(&self) -> usize {
        self.start + self.text.len()
    }

    /// What the token stands for: a word in lower case, a name or a string without its quotes.
    pub(crate) fn value(&self) -> String {
        let inside = |quote: usize| &self.text[quote..self.text.len() - quote];
        match (self.kind, self.text.as_bytes()[0]) {
            (Kind::Name, _) => inside(1).replace("\"\"", "\""),
            (Kind::String, b'\'') => inside(1).replace("''", "'"),
            (Kind::String, b'$') => inside(self.text[1..].find('$').unwrap_or(0) + 2).to_owned(),
            (Kind::String, _) => {
                let escaped = self.text[2..self.text.len() - 1].replace("''", "'");
                String::from_utf8_lossy(&unescape(escaped.as_bytes())).into_owned()
            }
            _ => self.text.to_ascii_lowercase(),
        }
    }
}

/// Resolves backslashes as `E'…'` strings and COPY's text format do.
pub(crate) fn unescape(mut text: &[u8]) -> Vec<u8> {
    let mut plain = Vec::with_capacity(text.len());
    while let Some(&byte) = text.split_off_first() {
        plain.push(match (byte, text) {
            (b'\\', [b'0'..=b'7', ..]) => take_number(&mut text, 8, 3),
            (b'\\', [b'x', digit, ..]) if digit.is_ascii_hexdigit() => {
                text = &text[1..];
                take_number(&mut text, 16, 2)
            }
            (b'\\', [escaped, rest @ ..]) => {
                text = rest;
                b"bfnrtv"
                    .iter()
                    .position(|known| known == escaped)
                    .map_or(*escaped, |at| b"\x08\x0C\n\r\t\x0B"[at])
            }
            _ => byte,
        });
    }
    plain
}

fn take_number(text: &mut &[u8], radix: u32, most: usize) -> u8 {
    let digits = text.iter().take(most).map_while(|byte| char::from(*byte).to_digit(radix));
    let (count, value) = digits.fold((0, 0), |(count, value), digit| (count + 1, value * radix + digit));
    *text = &text[count..];
    value as u8
}

/// The tokens of a text, without blanks and comments. Ends after an error.
pub(crate) struct Lexer<'a> {
    text: &'a str,
    offset: usize,
}

impl<'a> Lexer<'a> {
    pub(crate) fn new(text: &'a str) -> Self {
        Self { text, offset: 0 }
    }
}

impl<'a> Iterator for Lexer<'a> {
    type Item = Result<Token<'a>>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let start = self.offset;
            let rest = self.text.as_bytes().get(start..).filter(|rest| !rest.is_empty())?;
            let (kind, length) = match measure(rest) {
                Ok(found) => found,
                Err(what) => {
                    self.offset = self.text.len();
                    let error = Error::new(SqlState::SYNTAX_ERROR, format!("unterminated {what}"));
                    return Some(Err(error.at(self.text[..start].chars().count() + 1)));
                }
            };
            self.offset += length;
            if let Some(kind) = kind {
                return Some(Ok(Token { kind, text: &self.text[start..self.offset], start }));
            }
        }
    }
}

fn in_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || !byte.is_ascii()
}

/// The kind and length of what `text` starts with; no kind for blanks and comments. Fails with the name
/// of what has no end.
fn measure(text: &[u8]) -> Result<(Option<Kind>, usize), &'static str> {
    let run = |wanted: fn(u8) -> bool| text.iter().take_while(|byte| wanted(**byte)).count();
    Ok(match text {
        [b' ' | b'\t'..=b'\r', ..] => (None, 1),
        [b'-', b'-', ..] => (None, run(|byte| byte != b'\n' && byte != b'\r')),
        [b'/', b'*', ..] => (None, comment_length(text).ok_or("/* comment")?),
        [b'\'', ..] => (Some(Kind::String), quoted_length(text, false).ok_or("quoted string")?),
        [b'e' | b'E', b'\'', ..] => {
            (Some(Kind::String), 1 + quoted_length(&text[1..], true).ok_or("quoted string")?)
        }
        [b'"', ..] => (Some(Kind::Name), quoted_length(text, false).ok_or("quoted identifier")?),
        [b'$', ..] => match dollar_tag(text) {
            Some(tag) => {
                let inside = text[tag.len()..].windows(tag.len()).position(|window| window == tag);
                (Some(Kind::String), inside.ok_or("dollar-quoted string")? + 2 * tag.len())
            }
            None => (Some(Kind::Symbol), 1),
        },
        [b'0'..=b'9', ..] => (Some(Kind::Number), run(|byte| byte.is_ascii_digit() || byte == b'.')),
        [b':', b':', ..] => (Some(Kind::Symbol), 2),
        [first, ..] if in_word(*first) => (Some(Kind::Word), run(|byte| in_word(byte) || byte == b'$')),
        _ => (Some(Kind::Symbol), 1),
    })
}

fn quoted_length(text: &[u8], backslashes: bool) -> Option<usize> {
    let quote = text[0];
    let mut at = 1;
    loop {
        at += match *text.get(at)? {
            b'\\' if backslashes => 2,
            byte if byte != quote => 1,
            _ if text.get(at + 1) == Some(&quote) => 2,
            _ => return Some(at + 1),
        };
    }
}

fn comment_length(text: &[u8]) -> Option<usize> {
    let (mut at, mut depth) = (2, 1usize);
    while depth > 0 {
        match text.get(at..at + 2)? {
            b"/*" => (at, depth) = (at + 2, depth + 1),
            b"*/" => (at, depth) = (at + 2, depth - 1),
            _ => at += 1,
        }
    }
    Some(at)
}

fn dollar_tag(text: &[u8]) -> Option<&[u8]> {
    let name = text[1..].iter().take_while(|byte| in_word(**byte)).count();
    (text.get(name + 1) == Some(&b'$') && !text[1].is_ascii_digit()).then(|| &text[..name + 2])
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn quotes_and_comments_hide_what_they_hold() {
        let text = r#"Set "a""B" 'it''s;' E'\t\'\101' $x$;$$$x$ /* a /* ; */ */ -- ;"#;
        let values: Vec<String> = Lexer::new(text).map(|token| token.unwrap().value()).collect();
        assert_eq!(values, ["set", "a\"B", "it's;", "\t'A", ";$$"]);
    }

    proptest! {
        #[test]
        fn any_text_gives_tokens_in_order_or_a_syntax_error(text in "[eé1 '\"$\\\\/*;:.<-]{0,12}") {
            let mut end = 0;
            for token in Lexer::new(&text) {
                match token {
                    Ok(token) => {
                        prop_assert!(token.start >= end && token.value().len() <= 3 * token.text.len());
                        end = token.end();
                    }
                    Err(error) => prop_assert_eq!(error.state, SqlState::SYNTAX_ERROR),
                }
            }
        }
    }
}
