//! Card images to free format, line for line: no sequence numbers, comments or continuations are left.

use std::sync::Arc;

use espalier_definitions::{Diagnostic, Diagnostics, Span, Text};

const INDICATOR: usize = 6;
const AREA_A: usize = INDICATOR + 1;
const AREA_B: usize = 11;
const MARGIN: usize = 72;
const TAB_WIDTH: usize = 8;

/// GnuCOBOL would cut a longer line short.
const MAX_LINE: usize = 510;
/// A continued literal that has passed this length goes on in a line of its own.
const LONG_LINE: usize = 400;

/// Paragraphs of the identification division whose text is a comment, whatever it holds.
const COMMENT_PARAGRAPHS: [&str; 6] =
    ["AUTHOR", "INSTALLATION", "DATE-WRITTEN", "DATE-COMPILED", "SECURITY", "REMARKS"];

/// A file in free format.
#[derive(Default)]
pub(super) struct Member {
    /// One for each line of the file.
    pub lines: Vec<String>,
    /// The text of each CBL or PROCESS line.
    pub options: Vec<(String, Span)>,
}

#[derive(Default)]
struct Reader {
    member: Member,
    /// The last line with code, which a continuation extends.
    last: Option<usize>,
    /// Whether the code of that line reaches the margin.
    reaches_margin: bool,
    in_identification: bool,
    in_comment_paragraph: bool,
    free: bool,
}

pub(super) fn read(text: &Arc<Text>, found: &mut Diagnostics) -> Member {
    let mut reader = Reader::default();
    for (start, line) in text.lines() {
        reader.member.lines.push(String::new());
        let span = || text.span(start..start + line.trim_end().len());
        found.keep(reader.card(line, span).map_err(|fault| fault.at(&span())));
    }
    reader.member
}

impl Reader {
    fn card(&mut self, line: &str, span: impl Fn() -> Span) -> Result<(), Diagnostic> {
        if self.free {
            return self.start(line);
        }
        let card = columns(line);
        let whole: String = card.iter().collect();
        if let Some(options) = options_of(&whole).filter(|_| self.last.is_none()) {
            self.member.options.push((options.to_owned(), span()));
            return Ok(());
        }
        if let Some(member) = included_member(&whole) {
            return self.start(&format!("COPY {member}."));
        }
        if is_job_control(&whole) {
            return Ok(());
        }
        let code: String = card[AREA_A..].iter().collect();
        match card[INDICATOR] {
            '*' | '/' => Ok(()),
            _ if self.is_comment_paragraph(&code) => Ok(()),
            _ if selects_free_format(&whole) => {
                self.free = true;
                Ok(())
            }
            ' ' => self.start(&code),
            '>' => self.start(&format!(">{code}")),
            'D' | 'd' => self.start(&format!(">>D {code}")),
            '-' => self.extend(code.trim_start()),
            other => Err(Diagnostic::error(format!("column 7 holds `{other}`, which is no indicator"))
                .help("code goes in columns 8 to 72; column 7 holds a blank, *, /, - or D")),
        }
    }

    /// A comment paragraph runs from its header to the next line with something in area A.
    fn is_comment_paragraph(&mut self, code: &str) -> bool {
        let mut words = code.split([' ', '.']).filter(|word| !word.is_empty()).map(str::to_ascii_uppercase);
        let (first, second) = (words.next().unwrap_or_default(), words.next().unwrap_or_default());
        if second == "DIVISION"
            && ["ID", "IDENTIFICATION", "ENVIRONMENT", "DATA", "PROCEDURE"].contains(&&*first)
        {
            self.in_identification = first.starts_with("ID");
            self.in_comment_paragraph = false;
        } else if self.in_identification && COMMENT_PARAGRAPHS.contains(&first.as_str()) {
            self.in_comment_paragraph = true;
        } else if code.chars().take(AREA_B - AREA_A).any(|character| character != ' ') {
            self.in_comment_paragraph = false;
        }
        self.in_comment_paragraph
    }

    fn start(&mut self, code: &str) -> Result<(), Diagnostic> {
        let line = tidied(format!(" {code}"))?;
        if !line.is_empty() {
            let index = self.member.lines.len() - 1;
            self.member.lines[index] = line;
            self.last = Some(index);
            self.reaches_margin = !code.ends_with(' ');
        }
        Ok(())
    }

    fn extend(&mut self, code: &str) -> Result<(), Diagnostic> {
        let last =
            self.last.ok_or_else(|| Diagnostic::error("this continuation line has no line to continue"))?;
        let line = &mut self.member.lines[last];
        let quote = code.chars().next().filter(|first| matches!(first, '\'' | '"'));
        let rest = match (scan(line).open_literal, quote) {
            (Some(_), None) => {
                return Err(Diagnostic::error("a continued literal must go on with a quotation mark"));
            }
            (Some(opening), Some(_)) if line.len() > LONG_LINE => {
                let reopened = break_literal(line, opening);
                return self.start(&format!("{reopened}{}", &code[1..]));
            }
            (Some(_), Some(_)) => &code[1..],
            // A quotation mark in column 72 is the first of a pair if the next line starts with two.
            (None, Some(quote))
                if self.reaches_margin && line.ends_with(quote) && code[1..].starts_with(quote) =>
            {
                &code[1..]
            }
            (None, Some(quote)) if line.ends_with(quote) => return self.start(code),
            (None, _) => code,
        };
        *line = tidied(format!("{line}{rest}"))?;
        self.reaches_margin = !code.ends_with(' ');
        Ok(())
    }
}

/// Columns 1 to 72, with tabs expanded.
fn columns(line: &str) -> Vec<char> {
    let mut card = Vec::with_capacity(MARGIN + TAB_WIDTH);
    for character in line.chars().take(MARGIN) {
        match character {
            '\t' => card.resize((card.len() + 1).next_multiple_of(TAB_WIDTH), ' '),
            '\u{c}' | '\0' => card.push(' '),
            other => card.push(other),
        }
    }
    card.resize(MARGIN, ' ');
    card
}

/// The options of a CBL or PROCESS statement, which may start in any column or after a sequence number.
fn options_of(card: &str) -> Option<&str> {
    let after_sequence = card.char_indices().nth(INDICATOR).map(|(at, _)| &card[at..]);
    [Some(card), after_sequence].into_iter().flatten().find_map(|text| {
        let (word, rest) = text.trim_start().split_once(' ')?;
        (word.eq_ignore_ascii_case("CBL") || word.eq_ignore_ascii_case("PROCESS")).then_some(rest)
    })
}

/// The member that Panvalet's `++INCLUDE` or Librarian's `-INC` names.
fn included_member(card: &str) -> Option<&str> {
    let after_sequence = card.get(AREA_A..).filter(|_| card.as_bytes()[INDICATOR] == b' ');
    let panvalet = after_sequence.and_then(|code| code.trim_start().strip_prefix("++INCLUDE "));
    panvalet.or(card.strip_prefix("-INC "))?.split_whitespace().next()
}

fn is_job_control(card: &str) -> bool {
    card.starts_with("//") || card.trim_end() == "/*" || card.starts_with("/*JOBPARM")
}

fn selects_free_format(card: &str) -> bool {
    let upper = card.trim().to_ascii_uppercase();
    upper.starts_with(">>") && upper.contains("SOURCE") && upper.ends_with(" FREE")
}

struct Scan {
    /// Where a literal that the line leaves open has its quotation mark.
    open_literal: Option<usize>,
    /// Where the code ends and a `*>` comment starts.
    end: usize,
}

fn scan(line: &str) -> Scan {
    let bytes = line.as_bytes();
    let mut open_literal = None;
    for (at, byte) in bytes.iter().enumerate() {
        match (open_literal, byte) {
            (Some(opening), _) if bytes[opening] == *byte => open_literal = None,
            (None, b'\'' | b'"') => open_literal = Some(at),
            (None, b'*') if bytes.get(at + 1) == Some(&b'>') => return Scan { open_literal, end: at },
            _ => {}
        }
    }
    Scan { open_literal, end: line.len() }
}

/// Drops a comment and trailing blanks, except those up to the margin in an open literal.
fn tidied(mut line: String) -> Result<String, Diagnostic> {
    let Scan { open_literal, end } = scan(&line);
    if open_literal.is_none() {
        line.truncate(line[..end].trim_end().len());
    }
    // The blank that it starts with is ours.
    if line.chars().count() > 1 + MAX_LINE {
        return Err(Diagnostic::error(format!(
            "with what it continues, this line passes {MAX_LINE} characters"
        )));
    }
    match line.chars().find(|character| u8::try_from(*character).is_err()) {
        Some(wide) => {
            Err(Diagnostic::error(format!("`{wide}` is not in Latin-1, the code page of programs"))
                .help("write the byte that you mean as a hexadecimal literal"))
        }
        None => Ok(line),
    }
}

/// Closes the open literal of `line` with `&`, and returns what opens it again on the next line.
fn break_literal(line: &mut String, opening: usize) -> String {
    let quote = char::from(line.as_bytes()[opening]);
    let prefix =
        line[line[..opening].trim_end_matches(|c: char| c.is_ascii_alphabetic()).len()..opening].to_owned();
    let odd_digit = prefix.ends_with(['X', 'x']) && (line.len() - opening).is_multiple_of(2);
    let carried = if odd_digit { line.pop().map(String::from).unwrap_or_default() } else { String::new() };
    line.push_str(&format!("{quote} &"));
    format!("{prefix}{quote}{carried}")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn member(cards: &[&str]) -> Member {
        let mut found = Diagnostics::default();
        let member = read(&Text::new("a.cbl", 1, cards.join("\n")), &mut found);
        assert!(found.is_empty(), "{found}");
        member
    }

    #[test]
    fn only_the_code_of_each_card_is_left() {
        let numbered = format!("{:72}PROG0010", "000100     MOVE '*>' TO B *> why");
        let member =
            member(&["CBL APOST,SSR", "000010 PROCESS LIB", "//SYSIN DD *", "      * it's", &numbered]);
        assert_eq!(member.lines, ["", "", "", "", "     MOVE '*>' TO B"]);
        assert_eq!(
            member.options.iter().map(|(line, _)| line.trim()).collect::<Vec<_>>(),
            ["APOST,SSR", "LIB"]
        );
    }

    #[test]
    fn a_continued_literal_keeps_its_blanks_to_the_margin() {
        let member =
            member(&["           VALUE 'AB", "      * between", "      -    'CD' WO", "      -    RD."]);
        assert_eq!(member.lines, [&format!("     VALUE 'AB{}CD' WORD.", " ".repeat(52)), "", "", ""]);
    }

    #[test]
    fn a_doubled_quotation_mark_can_straddle_the_margin() {
        let first = format!("{:>72}", "'IT'");
        assert_eq!(member(&[&first, "      -    ''S'."]).lines[0].trim(), "'IT''S'.");
    }

    #[test]
    fn a_long_literal_is_broken_between_whole_bytes() {
        let (first, more) = (format!("{:>72}", "X'A"), format!("      -    '{}", "B".repeat(60)));
        let mut cards = vec![first.as_str()];
        cards.extend([more.as_str(); 12]);
        cards.push("      -    'C'.");
        let text = member(&cards).lines.join("\n");
        let parts: Vec<&str> = text.split('\'').skip(1).step_by(2).collect();
        assert!(parts.len() > 1 && parts.iter().all(|part| part.len() % 2 == 0), "{text}");
        assert_eq!(parts.concat(), format!("A{}C", "B".repeat(720)));
    }

    #[test]
    fn comment_paragraphs_may_hold_anything() {
        let cards =
            ["       ID DIVISION.", "       AUTHOR. O'NEIL.", "           COPY €.", "       DATA DIVISION."];
        assert_eq!(member(&cards).lines, [" ID DIVISION.", "", "", " DATA DIVISION."]);
    }
}
