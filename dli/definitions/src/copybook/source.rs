//! Reference formats: which columns of each line are code, and which lines are comments or continuations.

use std::sync::Arc;

use super::MAX_WORDS;
use super::token::{self, Kind, Token};
use crate::diagnostic::Diagnostic;
use crate::text::Text;

/// How the lines of a file are laid out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Columns {
    /// Code may be anywhere.
    Free,
    /// Sequence numbers in 1 to 6, an indicator in 7, code up to 72.
    Fixed,
    /// As `Fixed`, but code runs to the end of the line.
    Wide,
}

const INDICATOR_COLUMN: usize = 6;
const RIGHT_MARGIN: usize = 72;
const TAB_WIDTH: usize = 8;

/// What starts a comment that holds a rule.
const RULE_MARK: &str = "ESPALIER";

/// A line of code, with the lines that continue it.
#[derive(Default)]
struct Line {
    code: String,
    /// Where in the code each physical line starts, and where that is in the file.
    starts: Vec<(usize, usize)>,
    /// The quote that opened a literal which is not yet closed.
    open_quote: Option<char>,
    rules: Vec<Token>,
}

/// The tokens of `text`, if it is laid out in `columns`.
pub(super) fn tokens(text: &Arc<Text>, columns: Columns) -> Result<Vec<Token>, Diagnostic> {
    let mut tokens = Vec::new();
    let mut line = Line::default();
    for (start, physical) in text.lines() {
        let (indicator, offset, code) = areas(physical, columns);
        let span = || text.span(start + offset..start + offset + code.trim_end().len());
        let fault =
            |text: &str| Token { kind: Kind::Fault, text: text.to_owned(), glued: false, span: span() };
        let trimmed = code.trim_start();
        match indicator {
            '*' | '/' => line.rules.extend(rule(code, false, span)),
            'D' | 'd' => {}
            '-' => line.continue_with(trimmed, start + offset + code.len() - trimmed.len()),
            ' ' if trimmed.starts_with('*') => line.rules.extend(rule(trimmed, false, span)),
            ' ' if trimmed.is_empty() || is_listing_control(trimmed) => {}
            ' ' | '$' if states_format(trimmed) => {}
            ' ' => {
                line.finish(text, &mut tokens)?;
                let comment = line.append(code, start + offset);
                line.rules.extend(rule(comment, true, span));
            }
            _ => line.rules.push(fault("column 7 must be blank, or `*`, `/`, `-` or `D`")),
        }
        if line.rules.len() > MAX_WORDS {
            break;
        }
    }
    line.finish(text, &mut tokens)?;
    Ok(tokens)
}

/// The indicator of a line, and its code with the offset of that.
fn areas(line: &str, columns: Columns) -> (char, usize, &str) {
    // A `*>` that starts in the sequence area is a comment, and must not leave the rest of its line as code.
    if columns == Columns::Free || line.trim_start().starts_with("*>") {
        return (' ', 0, line);
    }
    let (mut indicator, mut start, mut end) = (' ', None, line.len());
    let mut column = 0;
    for (at, character) in line.char_indices() {
        match column {
            INDICATOR_COLUMN if !character.is_whitespace() => indicator = character,
            ..=INDICATOR_COLUMN => {}
            RIGHT_MARGIN.. if columns == Columns::Fixed => {
                end = at;
                break;
            }
            _ => start = start.or(Some(at)),
        }
        column = if character == '\t' { (column + 1).next_multiple_of(TAB_WIDTH) } else { column + 1 };
    }
    let start = start.unwrap_or(end);
    (indicator, start, &line[start..end])
}

fn is_listing_control(code: &str) -> bool {
    let code = code.trim_end().trim_end_matches('.');
    let title = code.get(..7).is_some_and(|start| ["TITLE '", "TITLE \""].contains(&&*start.to_uppercase()));
    title || ["EJECT", "SKIP1", "SKIP2", "SKIP3"].iter().any(|word| code.eq_ignore_ascii_case(word))
}

/// Whether this is a directive that names the reference format, which we find from the text itself.
fn states_format(code: &str) -> bool {
    let start: String =
        code.chars().filter(|c| !c.is_whitespace()).take(16).collect::<String>().to_uppercase();
    [">>SOURCE", "$SETSOURCEFORMAT", "SETSOURCEFORMAT"].iter().any(|directive| start.starts_with(directive))
}

fn rule(comment: &str, follows_code: bool, span: impl Fn() -> crate::text::Span) -> Option<Token> {
    let (mark, rest) = comment.trim_start_matches(['*', '>', ' ', '\t']).split_at_checked(RULE_MARK.len())?;
    let rest = rest.trim_start_matches([':', ' ', '\t']);
    let (when, condition) = rest.split_at_checked("WHEN".len())?;
    (mark.eq_ignore_ascii_case(RULE_MARK) && when.eq_ignore_ascii_case("WHEN")).then(|| Token {
        kind: Kind::Rule,
        text: condition.to_owned(),
        glued: follows_code,
        span: span(),
    })
}

impl Line {
    /// Adds the code of a physical line, and returns its `*>` comment.
    fn append<'a>(&mut self, code: &'a str, offset: usize) -> &'a str {
        let comment = code.char_indices().find(|(at, character)| {
            match (self.open_quote, *character) {
                (None, '\'' | '"') => self.open_quote = Some(*character),
                (Some(quote), _) if quote == *character => self.open_quote = None,
                _ => {}
            }
            self.open_quote.is_none() && code[*at..].starts_with("*>")
        });
        let (code, comment) = code.split_at(comment.map_or(code.len(), |(at, _)| at));
        self.starts.push((self.code.len(), offset));
        self.code.push_str(code);
        comment
    }

    /// A literal goes on after the quote that starts the continuation, and a word at its first character.
    fn continue_with(&mut self, code: &str, offset: usize) {
        let rest = match self.open_quote {
            Some(quote) => code.strip_prefix(quote).unwrap_or(code),
            None => {
                self.code.truncate(self.code.trim_end().len());
                code
            }
        };
        self.append(rest, offset + code.len() - rest.len());
    }

    fn finish(&mut self, text: &Arc<Text>, tokens: &mut Vec<Token>) -> Result<(), Diagnostic> {
        let Line { code, starts, rules, .. } = std::mem::take(self);
        let place = |start: usize, end: usize| {
            let piece = starts.partition_point(|(in_code, _)| *in_code <= start).saturating_sub(1);
            let (in_code, in_file) = starts.get(piece).copied().unwrap_or_default();
            let first = in_file + start.saturating_sub(in_code);
            text.span(first..first + end - start)
        };
        tokens.extend(token::scan(&code, false, place).chain(rules).take(MAX_WORDS + 1));
        match tokens.get(MAX_WORDS) {
            Some(token) => Err(token.error(format!("a copybook may have at most {MAX_WORDS} words"))),
            None => Ok(()),
        }
    }
}
