//! Control text cut into statements: a verb and its keyword parameters, free in columns and lines.

use std::ops::Range;
use std::sync::Arc;

use crate::text::split_sequence_number;
use crate::{Diagnostic, Diagnostics, Name, Span, Text};

/// The longest alias, which is also PostgreSQL's longest name.
const MAX_ALIAS_BYTES: usize = 63;

/// The word that starts a statement.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verb {
    Options,
    Psb,
    Pcb,
    Segm,
    Field,
    Xdfld,
    Sideseg,
    Include,
}

const VERBS: [(&str, Verb); 8] = [
    ("OPTIONS", Verb::Options),
    ("PSB", Verb::Psb),
    ("PCB", Verb::Pcb),
    ("SEGM", Verb::Segm),
    ("FIELD", Verb::Field),
    ("XDFLD", Verb::Xdfld),
    ("SIDESEG", Verb::Sideseg),
    ("INCLUDE", Verb::Include),
];

impl Verb {
    fn named(word: &str) -> Option<Verb> {
        VERBS.iter().find(|(name, _)| name.eq_ignore_ascii_case(word)).map(|(_, verb)| *verb)
    }

    /// The keywords that the statement takes.
    fn keywords(self) -> impl Iterator<Item = &'static str> {
        let keywords = match self {
            Verb::Options => {
                "PSBds DBDds Package GenJavaSource GenXMI GenXMLSchemas GenTrace OutPath JavaSourcePath \
                 ReportPath XMIPath XMLSchemaPath TracePath FieldOrder"
            }
            Verb::Psb => "PSBName JavaName",
            Verb::Pcb => "PCBName JavaName GenXMLSchema XMLRootElement",
            Verb::Segm => "DBDName SegmentName JavaName CobolXMI Copybook",
            Verb::Field => {
                "Name Start Bytes JavaName JavaType TypeQualifier XMLType XMLStorageType Overflow Default When"
            }
            Verb::Xdfld => "Name JavaName",
            Verb::Sideseg => "XPath Source Field KeyField",
            Verb::Include => "Dataset",
        };
        keywords.split(' ')
    }
}

/// A keyword and its value.
pub(super) struct Parameter {
    keyword: &'static str,
    /// Empty after a bare keyword.
    pub(super) value: String,
    pub(super) span: Span,
}

pub(super) struct Statement {
    pub(super) verb: Verb,
    parameters: Vec<Parameter>,
    pub(super) span: Span,
}

/// A word, with what follows its `=` if it has one.
struct Token<'a> {
    word: &'a str,
    value: Option<Result<String, &'static str>>,
    range: Range<usize>,
}

/// Whether `text` is control statements. DBD and PSB source has some of the same verbs, but other keywords.
pub fn is_control_text(text: &Text) -> bool {
    let mut tokens = tokens(text);
    let Some(verb) =
        tokens.next().filter(|token| token.value.is_none()).and_then(|token| Verb::named(token.word))
    else {
        return false;
    };
    let telling: &[&str] = match verb {
        Verb::Options => return true,
        Verb::Psb => &["PSBName"],
        Verb::Segm => &["DBDName", "SegmentName"],
        Verb::Include => &["Dataset"],
        Verb::Pcb | Verb::Field | Verb::Xdfld | Verb::Sideseg => &["JavaName", "JavaType", "XPath"],
    };
    tokens.take(8).any(|token| telling.iter().any(|keyword| keyword.eq_ignore_ascii_case(token.word)))
}

/// The statements of `text`, each with the parameters that belong to its verb.
pub(super) fn statements(text: &Arc<Text>, diagnostics: &mut Diagnostics) -> Vec<Statement> {
    let mut statements: Vec<Statement> = Vec::new();
    for token in tokens(text) {
        let span = text.span(token.range.clone());
        match (Verb::named(token.word).filter(|_| token.value.is_none()), statements.last_mut()) {
            (Some(verb), _) => statements.push(Statement { verb, parameters: Vec::new(), span }),
            (None, Some(statement)) => drop(diagnostics.keep(statement.add(token, span))),
            (None, None) => diagnostics.push(unknown_verb(token.word, &span)),
        }
    }
    statements
}

fn unknown_verb(word: &str, span: &Span) -> Diagnostic {
    let verbs = VERBS.map(|(name, _)| name);
    Diagnostic::error(format!("`{word:.40}` is not a control statement"))
        .at(span)
        .help(format!("the statements are {}; a comment starts with //", verbs.join(", ")))
        .suggest(word, verbs)
}

fn tokens(text: &Text) -> impl Iterator<Item = Token<'_>> {
    text.lines().flat_map(|(start, line)| {
        let line = without_sequence_number(line);
        let mut at = if line.trim_start().starts_with('*') { line.len() } else { 0 };
        std::iter::from_fn(move || {
            let mut token = token(line, at)?;
            at = token.range.end;
            token.range = start + token.range.start..start + token.range.end;
            Some(token)
        })
    })
}

/// Lines may be of any length, so columns 73 to 80 are dropped only where they look like a sequence number.
fn without_sequence_number(line: &str) -> &str {
    let Some((text, tail)) = split_sequence_number(line) else { return line.trim_end() };
    let numbered =
        tail.bytes().skip(if text.ends_with(' ') { 5 } else { 0 }).all(|byte| byte.is_ascii_digit());
    if numbered && !text.trim_end().ends_with('=') { text } else { line.trim_end() }
}

fn token(line: &str, from: usize) -> Option<Token<'_>> {
    let rest = line[from..].trim_start_matches(|c: char| c.is_whitespace() || c == ',');
    if rest.is_empty() || rest.starts_with("//") {
        return None;
    }
    let start = line.len() - rest.len();
    let (word, after) =
        rest.split_at(rest.find(|c: char| c.is_whitespace() || "=,".contains(c)).unwrap_or(rest.len()));
    let Some(after) = after.trim_start().strip_prefix('=') else {
        return Some(Token { word, value: None, range: start..start + word.len() });
    };
    let (value, after) = value(after);
    Some(Token { word, value: Some(value), range: start..line.len() - after.len() })
}

/// The value at the start of `text`, and what follows it.
fn value(text: &str) -> (Result<String, &'static str>, &str) {
    let rest = text.trim_start();
    for (open, close) in [('"', '"'), ('\'', '\''), ('“', '”'), ('‘', '’'), ('’', '’')] {
        if let Some(quoted) = rest.strip_prefix(open) {
            return match quoted.split_once(close) {
                Some((value, after)) => (Ok(value.to_owned()), after),
                None => (Err("has no closing quote on its line"), ""),
            };
        }
    }
    let (head, tail) =
        rest.split_at(rest.find(|c: char| c.is_whitespace() || c == '=').unwrap_or(rest.len()));
    let next_keyword = rest.len() < text.len() && (tail.starts_with('=') || head == "//");
    // A comma before another keyword separates parameters, as it does in DBD source.
    let word = match head.rfind(',').filter(|_| tail.starts_with('=')) {
        Some(comma) => &head[..comma],
        None => rest.split(char::is_whitespace).next().unwrap_or_default(),
    };
    match word.trim_end_matches(',') {
        value if value.is_empty() || next_keyword => (Err("has no value"), text),
        value => (Ok(value.to_owned()), &rest[word.len()..]),
    }
}

impl Statement {
    fn add(&mut self, token: Token<'_>, span: Span) -> Result<(), Diagnostic> {
        let Some(keyword) = self.verb.keywords().find(|keyword| keyword.eq_ignore_ascii_case(token.word))
        else {
            return Err(match token.value {
                None if span.offset_in_line() == 0 => unknown_verb(token.word, &span),
                _ => self.unknown_keyword(token.word, &span),
            });
        };
        let is_switch = ["GenJavaSource", "GenXMI", "GenTrace"].contains(&keyword);
        let value = token.value.unwrap_or(if is_switch { Ok("YES".to_owned()) } else { Err("has no value") });
        let value = value.map_err(|fault| Diagnostic::error(format!("{keyword} {fault}")).at(&span))?;
        match self.get(keyword) {
            // Libraries are concatenated by naming each.
            Some(_) if keyword.ends_with("ds") => {}
            Some(first) => {
                let error = Diagnostic::error(format!("{keyword} is given twice in one statement"));
                return Err(error.at(&span).and_at(&first.span, "first given here"));
            }
            None => self.parameters.push(Parameter { keyword, value, span }),
        }
        Ok(())
    }

    fn unknown_keyword(&self, word: &str, span: &Span) -> Diagnostic {
        let keywords: Vec<&str> = self.verb.keywords().collect();
        Diagnostic::error(format!("`{word:.40}` is not a parameter of {}", self.verb_name()))
            .at(span)
            .help(format!("it takes {}; put a value that has blanks in quotes", keywords.join(", ")))
            .suggest(word, keywords)
    }

    pub(super) fn verb_name(&self) -> String {
        format!("{:?}", self.verb).to_uppercase()
    }

    pub(super) fn get(&self, keyword: &str) -> Option<&Parameter> {
        self.parameters.iter().find(|parameter| parameter.keyword == keyword)
    }

    pub(super) fn require(&self, keyword: &str) -> Result<&Parameter, Diagnostic> {
        let missing = || Diagnostic::error(format!("{} needs {keyword}=", self.verb_name())).at(&self.span);
        self.get(keyword).ok_or_else(missing)
    }

    /// What `read` makes of an optional parameter.
    pub(super) fn read<T>(
        &self,
        keyword: &str,
        read: impl FnOnce(&Parameter) -> Result<T, Diagnostic>,
    ) -> Result<Option<T>, Diagnostic> {
        self.get(keyword).map(read).transpose()
    }

    pub(super) fn text(&self, keyword: &str) -> Option<String> {
        self.get(keyword).map(|parameter| parameter.value.clone())
    }
}

impl Parameter {
    /// An error that shows the parameter and says what it should be.
    pub(super) fn is_not(&self, wanted: &str) -> Diagnostic {
        Diagnostic::error(format!("{}={:.80} is not {wanted}", self.keyword, self.value)).at(&self.span)
    }

    pub(super) fn name(&self) -> Result<Name, Diagnostic> {
        Name::new(&self.value).map_err(|_| self.is_not("an IMS name of 1 to 8 characters"))
    }

    pub(super) fn alias(&self) -> Result<String, Diagnostic> {
        let starts_well = self.value.starts_with(|c: char| c.is_alphabetic() || "_$".contains(c));
        let goes_on_well = self.value.chars().all(|c| c.is_alphanumeric() || "_$-".contains(c));
        if starts_well && goes_on_well && self.value.len() <= MAX_ALIAS_BYTES {
            return Ok(self.value.clone());
        }
        let rule = format!(
            "start with a letter and go on with letters, digits, _ or -, up to {MAX_ALIAS_BYTES} bytes"
        );
        Err(self.is_not("a name").help(rule))
    }

    /// A number from 1 to `max`.
    pub(super) fn number(&self, max: usize) -> Result<usize, Diagnostic> {
        let number = self.value.parse().ok().filter(|number| (1..=max).contains(number));
        number.ok_or_else(|| self.is_not(&format!("a number from 1 to {max}")))
    }

    /// What the value stands for among `choices`, in either case.
    pub(super) fn choice<T: Clone>(&self, choices: &[(&str, T)]) -> Result<T, Diagnostic> {
        let chosen = choices.iter().find(|(word, _)| word.eq_ignore_ascii_case(&self.value));
        chosen.map(|(_, meaning)| meaning.clone()).ok_or_else(|| {
            let words: Vec<&str> = choices.iter().map(|(word, _)| *word).collect();
            self.is_not(&format!("one of {}", words.join(", "))).suggest(&self.value, words)
        })
    }
}
