//! A statement's shape: its text with each literal replaced by a parameter.
//!
//! This runs for every message of the simple protocol, so it is one pass that knows only plain literals. It
//! gives up on anything else that could hide a quote: comments, escapes, dollar quotes and prefixed strings.

use std::borrow::Cow;
use std::fmt::Write;

/// The longest statement whose shape is sought. Longer ones are seldom repeated.
const STATEMENT_MAX_BYTES: usize = 8 << 10;

#[derive(Debug, PartialEq, Eq)]
pub(in crate::query) enum Literal<'a> {
    Number(&'a str),
    Text(Cow<'a, str>),
}

#[derive(Debug, PartialEq, Eq)]
pub(in crate::query) struct Shape<'a> {
    pub text: String,
    pub literals: Vec<Literal<'a>>,
}

impl<'a> Shape<'a> {
    /// The shape of a text that is one SELECT, INSERT, UPDATE or DELETE.
    pub(in crate::query) fn of(sql: &'a str) -> Option<Self> {
        let sql = sql.trim_ascii_start().trim_end_matches(|c: char| c == ';' || c.is_ascii_whitespace());
        let verb = sql.get(..6)?;
        let known =
            ["select", "update", "insert", "delete"].iter().any(|known| verb.eq_ignore_ascii_case(known));
        if !known || sql.len() > STATEMENT_MAX_BYTES {
            return None;
        }
        let mut shape = Self { text: String::with_capacity(sql.len() + 16), literals: Vec::new() };
        let (bytes, mut at, mut copied) = (sql.as_bytes(), 0, 0);
        while let Some(&byte) = bytes.get(at) {
            let (literal, end) = match (byte, bytes.get(at + 1)) {
                (b';' | b'$' | b'\\' | b'?' | b'&' | b'`', _) | (b'-', Some(b'-')) | (b'/', Some(b'*')) => {
                    return None;
                }
                (b'"', _) => (None, at + 2 + sql[at + 1..].find('"')?),
                (b'\'', _) => quoted(sql, at)?,
                (b'0'..=b'9', _) | (b'.', Some(b'0'..=b'9')) => number(sql, at)?,
                _ if is_word(byte) => {
                    (None, at + bytes[at..].iter().take_while(|byte| is_word(**byte)).count())
                }
                _ => (None, at + 1),
            };
            if let Some(literal) = literal {
                shape.literals.push(literal);
                write!(shape.text, "{}${}", &sql[copied..at], shape.literals.len()).ok()?;
                copied = end;
            }
            at = end;
        }
        shape.text.push_str(&sql[copied..]);
        Some(shape)
    }
}

fn is_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || !byte.is_ascii()
}

/// A literal may not touch a word or another literal, or the parameter in its place would run into it.
fn stands_apart(bytes: &[u8], start: usize, end: usize) -> bool {
    let touches = |byte: &u8| is_word(*byte) || matches!(byte, b'.' | b'\'' | b'"');
    !bytes[..start].last().is_some_and(touches) && !bytes.get(end).is_some_and(touches)
}

fn quoted(sql: &str, start: usize) -> Option<(Option<Literal<'_>>, usize)> {
    let mut end = start;
    while sql.as_bytes().get(end) == Some(&b'\'') {
        end += 2 + sql[end + 1..].find('\'')?;
    }
    let body = &sql[start + 1..end - 1];
    let text = if body.contains('\'') { body.replace("''", "'").into() } else { body.into() };
    stands_apart(sql.as_bytes(), start, end).then_some((Some(Literal::Text(text)), end))
}

fn number(sql: &str, start: usize) -> Option<(Option<Literal<'_>>, usize)> {
    let bytes = sql.as_bytes();
    let digits = |from: usize| from + bytes[from..].iter().take_while(|byte| byte.is_ascii_digit()).count();
    let whole = digits(start);
    let end = if bytes.get(whole) == Some(&b'.') { digits(whole + 1) } else { whole };
    stands_apart(bytes, start, end).then_some((Some(Literal::Number(&sql[start..end])), end))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn literals_become_parameters() {
        let shape = Shape::of(" UPDATE t2 SET \"a'1\" = a + -1.50, b = 'it''s; --' WHERE k = 13;\n").unwrap();
        assert_eq!(shape.text, "UPDATE t2 SET \"a'1\" = a + -$1, b = $2 WHERE k = $3");
        assert_eq!(
            shape.literals,
            [Literal::Number("1.50"), Literal::Text("it's; --".into()), Literal::Number("13")]
        );
    }

    #[test]
    fn what_could_hide_a_quote_has_no_shape() {
        for sql in [
            "select 1; select 2",
            "select a -- it's\n from t",
            "select a /* ' */ from t",
            r"select E'\'' from t",
            "select $$a$$",
            "select a from t where k = $1",
            "select 'open",
            "select 1e3",
            "begin",
        ] {
            assert_eq!(Shape::of(sql), None, "{sql}");
        }
    }
}
