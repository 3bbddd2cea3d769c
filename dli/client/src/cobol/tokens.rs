//! The words, literals and symbols of free-format COBOL.

use std::ops::Range;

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

pub(super) fn split<'a>(source: &'a str, mut file: &'a str) -> Vec<Token<'a>> {
    let (mut tokens, mut line, mut offset) = (Vec::new(), 1, 0);
    for text in source.split_inclusive('\n') {
        if let Some(mark) = line_mark(text) {
            (line, file) = mark;
        } else {
            let mut rest = text.trim_start();
            while !rest.is_empty() {
                let (kind, length) = first_token(rest.trim_end());
                tokens.push(Token {
                    kind,
                    text: &rest[..length],
                    start: offset + text.len() - rest.len(),
                    file,
                    line,
                });
                rest = rest[length..].trim_start();
            }
            line += 1;
        }
        offset += text.len();
    }
    tokens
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
        let tokens = split(" K#1>='it''s'\n#line 7 \"b.cpy\"\n\n x'00' 'open\n", "a.cbl");
        let seen: Vec<_> = tokens.iter().map(|token| (token.text, token.file, token.line)).collect();
        let first = ["K#1", ">", "=", "'it''s'"].map(|text| (text, "a.cbl", 1));
        assert_eq!(seen, [&first[..], &[("x'00'", "b.cpy", 8), ("'open", "b.cpy", 8)]].concat());
    }
}
