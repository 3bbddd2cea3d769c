//! Lines to statements: labels, remarks, continuation, sequence numbers and the JCL around them.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use super::operands::Operands;
use super::value::Characters;
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::text::{Span, Text};

/// The column whose character says that a statement goes on.
const MARK_COLUMN: usize = 72;
/// The column at which it goes on.
const CONTINUE_COLUMN: usize = 16;
const LAST_COLUMN: usize = 80;
/// The most characters in the operands of one statement.
const MAX_OPERAND_CHARACTERS: usize = 65_536;

/// Instructions that shape the assembler's listing and nothing else.
const LISTING: &[&str] = &["TITLE", "PRINT", "SPACE", "EJECT"];

/// Whether the text is a job, so that the input of other steps may lie between its statements.
pub(crate) fn has_jcl(text: &Text) -> bool {
    text.lines().any(|(_, line)| line.starts_with("//") && (line.contains(" EXEC ") || line.contains(" DD ")))
}

/// One statement, its operands not yet parsed.
#[derive(Clone)]
pub(crate) struct Statement {
    pub(crate) label: Option<String>,
    /// In upper case.
    pub(crate) operation: String,
    /// The place of the operation.
    pub(crate) span: Span,
    /// Its lines in the text.
    pub(crate) extent: Range<usize>,
    operands: Characters,
    findings: Vec<Diagnostic>,
}

impl Statement {
    /// Parses the operands, and reports what was wrong with the statement's lines.
    pub(crate) fn operands<'d>(&self, diagnostics: &'d mut Diagnostics) -> Operands<'d> {
        diagnostics.extend(self.findings.iter().cloned());
        Operands::new(&self.operation, &self.span, &self.operands, diagnostics)
    }

    /// The operands as they are written.
    pub(crate) fn operand_text(&self) -> String {
        self.operands.string(0..self.operands.len())
    }

    /// Puts the value of each symbol in its place.
    pub(crate) fn substitute(&mut self, symbols: &HashMap<String, String>) -> Result<(), Diagnostic> {
        if self.operands.substitute(symbols, MAX_OPERAND_CHARACTERS) {
            return Ok(());
        }
        Err(self.too_long())
    }

    fn too_long(&self) -> Diagnostic {
        Diagnostic::error(format!("a statement has at most {MAX_OPERAND_CHARACTERS} characters of operands"))
            .at(&self.span)
    }
}

/// A line with its tabs expanded: each column's character and offset in the text.
struct Card {
    columns: Vec<(usize, char)>,
    extent: Range<usize>,
    /// The line is longer than any statement, and `columns` has only its start.
    is_cut: bool,
}

impl Card {
    fn new(offset: usize, line: &str) -> Card {
        let mut columns = Vec::with_capacity(LAST_COLUMN);
        // However far a line is indented, its first word must be on the card.
        let indent = line.chars().take_while(|character| character.is_whitespace()).count();
        let mut characters =
            line.trim_end().char_indices().skip(indent.saturating_sub(MAX_OPERAND_CHARACTERS));
        for (index, character) in characters.by_ref().take(MAX_OPERAND_CHARACTERS + LAST_COLUMN) {
            let width = if character == '\t' { 8 - columns.len() % 8 } else { 1 };
            let shown = if character.is_whitespace() { ' ' } else { character };
            columns.extend(std::iter::repeat_n((offset + index, shown), width));
        }
        Card { columns, extent: offset..offset + line.len() + 1, is_cut: characters.next().is_some() }
    }

    fn is_blank_at(&self, column: usize) -> bool {
        self.columns.get(column - 1).is_none_or(|(_, character)| *character == ' ')
    }

    fn indent(&self) -> usize {
        self.columns.iter().take_while(|(_, character)| *character == ' ').count()
    }

    /// Whether nothing but a sequence number is on it.
    fn is_empty(&self) -> bool {
        self.columns.is_empty() || (self.indent() >= MARK_COLUMN - 1 && self.columns.len() <= LAST_COLUMN)
    }

    /// Whether it is a comment, or a line of JCL or IEBUPDTE.
    fn is_comment(&self) -> bool {
        let start: String = self.columns.iter().take(2).map(|(_, character)| character).collect();
        start.starts_with('*') || [".*", "//", "/*", "./"].contains(&start.as_str())
    }

    /// The columns of the first word at or after `from`.
    fn word(&self, from: usize) -> Range<usize> {
        let run = |from: usize, blank: bool| {
            from + self.columns.iter().skip(from).take_while(|(_, c)| (*c == ' ') == blank).count()
        };
        let start = run(from, true);
        start..run(start, false)
    }

    fn upper(&self, columns: Range<usize>) -> String {
        self.columns[columns].iter().map(|(_, character)| character.to_ascii_uppercase()).collect()
    }
}

/// The statements of a text, without comments and listing instructions.
pub(crate) struct Statements<'t> {
    text: &'t Arc<Text>,
    lines: Box<dyn Iterator<Item = (usize, &'t str)> + 't>,
    next: Option<Card>,
    /// Tells an operation from a label or an operand, where a file is not in the assembler's columns.
    is_operation: fn(&str) -> bool,
}

/// How a line's operands end.
#[derive(Clone, Copy, PartialEq)]
enum Ending {
    /// At the last column, so that a word or string may go on.
    Cut,
    Comma,
    Complete,
}

impl<'t> Statements<'t> {
    pub(crate) fn new(text: &'t Arc<Text>, is_operation: fn(&str) -> bool) -> Statements<'t> {
        let mut statements = Statements { text, lines: Box::new(text.lines()), next: None, is_operation };
        statements.advance();
        statements
    }

    fn advance(&mut self) -> Option<Card> {
        let following = self.lines.next().map(|(offset, line)| Card::new(offset, line));
        std::mem::replace(&mut self.next, following)
    }

    fn knows(&self, word: &str) -> bool {
        word == "END" || LISTING.contains(&word) || (self.is_operation)(word)
    }

    /// The columns of the label and the operation.
    fn heading(&self, card: &Card) -> (Option<Range<usize>>, Range<usize>) {
        let first = card.word(0);
        let second = card.word(first.end);
        let unlabelled = first.start > 0
            || second.is_empty()
            || (self.knows(&card.upper(first.clone())) && !self.knows(&card.upper(second.clone())));
        if unlabelled { (None, first) } else { (Some(first), second) }
    }

    fn next_continues(&self) -> bool {
        self.next.as_ref().is_some_and(|card| {
            let in_place = card.indent() == CONTINUE_COLUMN - 1;
            let first = card.word(0);
            let statement =
                self.knows(&card.upper(first.clone())) && card.upper(card.word(first.end)).contains('=');
            let bare = self.knows(&card.upper(first));
            // The rest of a string may look like a statement, as in `PRINT PF3=END'`.
            let quotes = card.columns.iter().filter(|(_, character)| *character == '\'').count();
            let closes_string = card.indent() >= CONTINUE_COLUMN - 1 && quotes % 2 == 1;
            card.is_blank_at(1) && !card.is_empty() && (closes_string || (!statement && (in_place || !bare)))
        })
    }

    /// How many columns hold the statement, and whether it is marked as continued. A line that an editor let
    /// run past column 71 is read whole: its next line is no continuation.
    fn width(&self, card: &Card) -> (usize, bool) {
        let marked = !card.is_blank_at(MARK_COLUMN);
        let runs_on = marked && !card.is_blank_at(MARK_COLUMN - 1) && !self.next_continues();
        let ends_in_comma = card.columns.last().is_some_and(|(_, last)| *last == ',');
        let comma_past_mark = marked && ends_in_comma && card.columns.len() > MARK_COLUMN;
        if card.columns.len() > LAST_COLUMN || runs_on || comma_past_mark {
            (card.columns.len(), false)
        } else {
            (card.columns.len().min(MARK_COLUMN - 1), marked)
        }
    }

    fn statement(&mut self, mut card: Card) -> Statement {
        let (label, operation) = self.heading(&card);
        let start = card.columns[operation.start].0;
        let mut statement = Statement {
            label: label.map(|label| card.upper(label)),
            operation: card.upper(operation.clone()),
            span: self.text.span(start..start + operation.len()),
            extent: card.extent.clone(),
            operands: Characters::new(self.text),
            findings: Vec::new(),
        };
        let mut from = Some(card.word(operation.end).start);
        let mut ending = Ending::Comma;
        loop {
            let (width, marked) = self.width(&card);
            match from {
                Some(from) if from < width => ending = self.gather(&card, from..width, &mut statement),
                Some(_) => {}
                None => self.check_remark(&card, card.indent()..width, &mut statement),
            }
            if card.is_cut && ending != Ending::Complete {
                statement.findings.push(statement.too_long());
            }
            statement.extent.end = card.extent.end;
            let wanted = marked || (ending != Ending::Complete && statement.operands.ends_in_comma());
            let Some(following) = (wanted && self.next_continues()).then(|| self.advance()).flatten() else {
                return statement;
            };
            from = match ending {
                Ending::Cut if statement.operands.is_quoting() => {
                    Some(following.indent().min(CONTINUE_COLUMN - 1))
                }
                Ending::Cut | Ending::Comma => Some(following.indent()),
                Ending::Complete => None,
            };
            card = following;
        }
    }

    /// Adds the operands in these columns, which end at the first blank outside quotes.
    fn gather(&self, card: &Card, columns: Range<usize>, statement: &mut Statement) -> Ending {
        for column in columns.clone() {
            let (offset, character) = card.columns[column];
            if character == ' ' && !statement.operands.is_quoting() {
                self.check_remark(card, column..columns.end, statement);
                return if statement.operands.ends_in_comma() { Ending::Comma } else { Ending::Complete };
            }
            if statement.operands.len() == MAX_OPERAND_CHARACTERS {
                statement.findings.push(statement.too_long());
                return Ending::Complete;
            }
            statement.operands.push(offset, character);
        }
        Ending::Cut
    }

    /// The assembler drops a remark without a word, even one that was meant as an operand.
    fn check_remark(&self, card: &Card, columns: Range<usize>, statement: &mut Statement) {
        let word = card.word(columns.start);
        let text = card.upper(word.start.min(columns.end)..word.end.min(columns.end));
        let keyword = text.trim_start_matches(',').split_once('=').map_or("", |(keyword, _)| keyword);
        if keyword.len() > 1
            && keyword.chars().all(|c| c.is_ascii_alphanumeric())
            && statement.findings.is_empty()
        {
            let start = card.columns[word.start].0;
            let found = Diagnostic::warning(format!(
                "{keyword}= is read as a remark, since a blank ends the operands"
            ));
            let help = "if it is an operand, join it to the one before with a comma and no blank";
            statement.findings.push(found.at(&self.text.span(start..start + text.len())).help(help));
        }
    }
}

impl Iterator for Statements<'_> {
    type Item = Statement;

    fn next(&mut self) -> Option<Statement> {
        loop {
            let card = self.advance()?;
            if card.is_comment() || card.is_empty() {
                continue;
            }
            let statement = self.statement(card);
            if !LISTING.contains(&statement.operation.as_str()) {
                return Some(statement);
            }
        }
    }
}
