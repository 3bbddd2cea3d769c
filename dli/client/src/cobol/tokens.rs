//! The words, literals and symbols of free-format COBOL.

use std::ops::Range;

use espalier_definitions::Diagnostic;

/// The most in a file, and in a program with its copybooks in place.
const MAX_TOKENS: usize = 2_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Word,
    /// In quotation marks, with a prefix such as X if it has one.
    Literal,
    /// Any other single character.
    Symbol,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    /// The offset in the text that was split.
    pub start: usize,
    /// The file and line that the last `#line` mark gives it.
    pub file: &'a str,
    pub line: usize,
}

impl Token<'_> {
    /// Whether this is the given word or symbol, in any case.
    pub(super) fn is(&self, text: &str) -> bool {
        self.text.eq_ignore_ascii_case(text)
    }

    pub(super) fn is_any(&self, texts: &[&str]) -> bool {
        texts.iter().any(|text| self.is(text))
    }

    pub(super) fn range(&self) -> Range<usize> {
        self.start..self.start + self.text.len()
    }

    /// The text without the quotation marks of a literal.
    pub(super) fn unquoted(&self) -> &str {
        self.text.trim_matches(['\'', '"'])
    }
}

pub(super) fn split<'a>(source: &'a str, mut file: &'a str) -> Result<Vec<Token<'a>>, Diagnostic> {
    let (mut tokens, mut line, mut offset) = (Vec::new(), 1, 0);
    for text in source.split_inclusive('\n') {
        if let Some(mark) = line_mark(text) {
            (line, file) = mark;
        } else {
            let (mut rest, end) = (text.trim(), offset + text.trim_end().len());
            while !rest.is_empty() {
                if tokens.len() == MAX_TOKENS {
                    let cause = format!("the program has more than {MAX_TOKENS} words, literals and symbols");
                    return Err(Diagnostic::error(cause));
                }
                let (kind, length) = first_token(rest);
                tokens.push(Token { kind, text: &rest[..length], start: end - rest.len(), file, line });
                rest = rest[length..].trim_start();
            }
            line += 1;
        }
        offset += text.len();
    }
    Ok(tokens)
}

/// `source` with each range replaced. The ranges must not overlap.
pub(super) fn edited(source: &str, mut edits: Vec<(Range<usize>, String)>) -> String {
    edits.sort_by_key(|(range, _)| (range.start, range.end));
    let (mut output, mut copied) = (String::with_capacity(source.len()), 0);
    for (range, replacement) in edits {
        output.push_str(&source[copied..range.start]);
        output.push_str(&replacement);
        copied = range.end;
    }
    output + &source[copied..]
}

/// Whether `tokens` start with these words.
pub(super) fn start_with(tokens: &[Token], words: &[&str]) -> bool {
    tokens.len() >= words.len() && tokens.iter().zip(words).all(|(token, word)| token.is(word))
}

fn line_mark(text: &str) -> Option<(usize, &str)> {
    let (line, file) = text.strip_prefix("#line ")?.trim_end().split_once(' ')?;
    Some((line.parse().ok()?, file.trim_matches('"')))
}

fn first_token(text: &str) -> (Kind, usize) {
    let in_word = |character: char| character.is_alphanumeric() || "-_#@$".contains(character);
    let word = text.len() - text.trim_start_matches(in_word).len();
    let is_prefix =
        ["", "X", "Z", "N", "G", "NX"].iter().any(|prefix| text[..word].eq_ignore_ascii_case(prefix));
    match text[word..].chars().next() {
        Some(quote @ ('\'' | '"')) if is_prefix => (Kind::Literal, literal_end(text, word, quote)),
        Some(symbol) if word == 0 => (Kind::Symbol, symbol.len_utf8()),
        _ => (Kind::Word, word),
    }
}

fn literal_end(text: &str, opening: usize, quote: char) -> usize {
    let mut end = opening;
    while text[end..].starts_with(quote) {
        end = text[end + 1..].find(quote).map_or(text.len(), |closing| end + closing + 2);
    }
    end
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tokens_know_their_file_and_line() {
        let tokens = split(" K#1>='it''s'\n#line 7 \"b.cpy\"\n\n x'00' 'open\n", "a.cbl").unwrap();
        let seen: Vec<_> = tokens.iter().map(|token| (token.text, token.file, token.line)).collect();
        let first = ["K#1", ">", "=", "'it''s'"].map(|text| (text, "a.cbl", 1));
        assert_eq!(seen, [&first[..], &[("x'00'", "b.cpy", 8), ("'open", "b.cpy", 8)]].concat());
    }
}
