//! Splits text into statements, and refuses what is too deep or too long to parse.

use super::lexer::Lexer;
use crate::error::{Error, Result, SqlState};

/// The deepest nesting of brackets and CASE.
const MAX_NESTING: usize = 100;

/// The most tokens in one text. A syntax tree takes hundreds of bytes for each.
const MAX_TOKENS: usize = 1_000_000;

/// About what a syntax tree takes for a token, and for a byte of text.
const TOKEN_BYTES: usize = 256;
const TEXT_COPIES: usize = 2;

/// About how much memory a text takes once it is parsed.
pub(crate) fn parsed_bytes(text: &str) -> usize {
    Lexer::new(text).map_while(Result::ok).count() * TOKEN_BYTES + text.len() * TEXT_COPIES
}

/// One statement of a text.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Piece<'a> {
    pub(crate) text: &'a str,
    /// What comes before it in the whole text.
    before: &'a str,
}

impl Piece<'_> {
    /// Makes an error's position count from the start of the whole text.
    pub(crate) fn locate(&self, error: Error) -> Error {
        match error.position {
            Some(position) => error.at(position + self.before.chars().count()),
            None => error,
        }
    }
}

fn too_complex(limit: String) -> Error {
    Error::new(SqlState::STATEMENT_TOO_COMPLEX, "the statement is too complex").with_detail(limit)
}

/// The statements of `text`, without the empty ones.
pub(crate) fn split(text: &str) -> Result<Vec<Piece<'_>>> {
    let mut pieces = Vec::new();
    let mut span: Option<(usize, usize)> = None;
    let (mut depth, mut previous) = (0usize, "");
    let piece = |(start, end): (usize, usize)| Piece { text: &text[start..end], before: &text[..start] };
    for (count, token) in Lexer::new(text).enumerate() {
        let token = token?;
        // CASE and END can also be the labels of columns.
        let keyword = |word: &str| {
            token.is(word) && !["as", "."].iter().any(|before| previous.eq_ignore_ascii_case(before))
        };
        if matches!(token.text, "(" | "[") || keyword("case") {
            depth += 1;
        } else if matches!(token.text, ")" | "]") || keyword("end") {
            depth = depth.saturating_sub(1);
        }
        previous = token.text;
        if depth > MAX_NESTING {
            return Err(too_complex(format!("Brackets and CASE may nest {MAX_NESTING} deep.")));
        }
        if count == MAX_TOKENS {
            return Err(too_complex(format!("A message may hold {MAX_TOKENS} words, values and symbols."))
                .with_hint("Send many rows with COPY, or in several messages."));
        }
        if token.text == ";" {
            pieces.extend(span.take().map(piece));
        } else {
            span = Some((span.map_or(token.start, |(start, _)| start), token.end()));
        }
    }
    pieces.extend(span.map(piece));
    Ok(pieces)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn empty_statements_and_comments_are_dropped() {
        assert_eq!(split(" ;;; -- nothing").unwrap(), []);
        let texts: Vec<_> =
            split("select ';'; /* ; */ end;").unwrap().iter().map(|piece| piece.text).collect();
        assert_eq!(texts, ["select ';'", "end"]);
    }

    #[test]
    fn depth_is_limited_and_width_is_not() {
        assert_eq!(split(&"(".repeat(MAX_NESTING + 1)).unwrap_err().state, SqlState::STATEMENT_TOO_COMPLEX);
        assert_eq!(split(&"((1)),".repeat(MAX_NESTING + 1)).unwrap().len(), 1);
    }
}
