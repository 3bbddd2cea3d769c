//! The form of a command: a verb, a password in parentheses, and keywords with their parameters.

use std::ops::RangeInclusive;

use espalier_definitions::Name;
use espalier_definitions::system::Verb;

use crate::error::Refusal;
use crate::message::Segment;

type Result<T> = std::result::Result<T, Refusal>;

/// The most parameters of one keyword, each of which is compared with every resource of its kind.
const MAX_PARAMETERS: usize = 1_000;
/// A longer word means nothing, and is cut short so that a refusal can quote it.
const LONGEST_WORD: usize = 40;

/// Words that make a command read well and mean nothing.
const NULL_WORDS: &[&str] =
    &["FOR", "SECURITY", "TO", "ON", "MODE", "AFTER", "AND", "BY", "FROM", "OF", "IN"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Keyword {
    Abdump,
    Access,
    Active,
    Area,
    Assignment,
    Class,
    Communications,
    Conversation,
    CurrentPriority,
    Database,
    Freeze,
    LimitCount,
    LimitPriority,
    Line,
    Link,
    Local,
    Master,
    MaxRegions,
    MessageLimit,
    Node,
    NoLogSwitch,
    NormalPriority,
    ParallelLimit,
    Password,
    Path,
    Pipe,
    Priority,
    Program,
    Pterm,
    Purge,
    Queue,
    Region,
    Snapshot,
    Status,
    Suspend,
    System,
    /// As in /DELETE TERMINAL SECURITY.
    TerminalSecurity,
    Terminal,
    Transaction,
}

/// The spellings of each keyword, and whether the next word is its parameter whatever it looks like.
const KEYWORDS: &[(&str, Keyword, bool)] = &[
    ("ABDUMP CANCEL", Keyword::Abdump, false),
    ("ACCESS", Keyword::Access, true),
    ("ACTIVE ACT A", Keyword::Active, false),
    ("AREA", Keyword::Area, true),
    ("ASSIGNMENT ASMT", Keyword::Assignment, false),
    ("CLASS CLS", Keyword::Class, true),
    ("DC", Keyword::Communications, false),
    ("CONVERSATION CONV", Keyword::Conversation, false),
    ("CPRI", Keyword::CurrentPriority, true),
    ("DATABASE DATABASES DB DBS", Keyword::Database, true),
    ("FREEZE DUMPQ", Keyword::Freeze, false),
    ("LMCT LCT", Keyword::LimitCount, true),
    ("LPRI", Keyword::LimitPriority, true),
    ("LINE LINES", Keyword::Line, true),
    ("LINK", Keyword::Link, true),
    ("LOCAL", Keyword::Local, false),
    ("MASTER", Keyword::Master, false),
    ("MAXRGN", Keyword::MaxRegions, true),
    ("PLMCT PLCT", Keyword::MessageLimit, true),
    ("NODE", Keyword::Node, false),
    ("NOFEOV", Keyword::NoLogSwitch, false),
    ("NPRI", Keyword::NormalPriority, true),
    ("PARLIM", Keyword::ParallelLimit, true),
    ("PASSWORD PASSWORDS PSWD", Keyword::Password, false),
    ("MSNAME", Keyword::Path, true),
    ("TPIPE", Keyword::Pipe, true),
    ("PRIORITY PRTY", Keyword::Priority, true),
    ("PROGRAM PROGRAMS PROG PGM PSB", Keyword::Program, true),
    ("PTERM PTERMS", Keyword::Pterm, false),
    ("PURGE", Keyword::Purge, false),
    ("QUEUE QUEUES Q", Keyword::Queue, false),
    ("REGION REGIONS REG MSGREG", Keyword::Region, false),
    ("SNAPQ STATISTICS", Keyword::Snapshot, false),
    ("STATUS", Keyword::Status, false),
    ("SUSPEND", Keyword::Suspend, false),
    ("SYSID", Keyword::System, true),
    ("TERMINAL TERMINALS TERM TER", Keyword::TerminalSecurity, false),
    ("LTERM LTERMS", Keyword::Terminal, true),
    ("TRAN TRANS TRANSACTION TRANSACTIONS TRANCODE RTCODE RTC", Keyword::Transaction, true),
];

pub(super) struct Command {
    pub(super) verb: Verb,
    pub(super) password: Option<String>,
    /// Parameters that come before any keyword.
    pub(super) bare: Vec<Parameter>,
    /// One for each keyword, however often that was entered.
    pub(super) clauses: Vec<Clause>,
    /// The first segment after the verb and its password, as it was entered.
    pub(super) text: String,
    /// What follows the closing period, and the later segments.
    pub(super) body: Vec<Segment>,
}

pub(super) struct Clause {
    pub(super) keyword: Keyword,
    /// As it was entered, for messages.
    pub(super) word: String,
    pub(super) parameters: Vec<Parameter>,
    is_repeated: bool,
}

pub(super) struct Parameter {
    pub(super) word: String,
    pub(super) password: Option<String>,
}

pub(super) fn fault<T>(cause: impl Into<String>) -> Result<T> {
    Err(Refusal::Command(cause.into()))
}

/// The keywords, each in its usual spelling.
fn usual(keywords: &[Keyword]) -> String {
    let listed = KEYWORDS.iter().filter(|(_, keyword, _)| keywords.contains(keyword));
    let words = Vec::from_iter(listed.filter_map(|(spellings, ..)| spellings.split(' ').next()));
    if words.is_empty() { "NONE".to_owned() } else { words.join(", ") }
}

/// The verb that a segment starts with, and the text after it.
fn verb(segment: &Segment) -> Option<(Verb, String)> {
    let text = segment.to_text();
    let text = text.trim_start().strip_prefix('/')?;
    let (word, rest) = text.split_at(text.find(|c: char| !c.is_ascii_alphabetic()).unwrap_or(text.len()));
    Some((Verb::new(word)?, rest.to_owned()))
}

/// /CANCEL as a message's last segment throws the message away.
pub(crate) fn ends_in_cancel(segments: &[Segment]) -> bool {
    let last = segments.last().filter(|last| last.text.trim_ascii_start().starts_with(b"/"));
    last.and_then(verb)
        .is_some_and(|(verb, rest)| Some(verb) == Verb::new("CANCEL") && rest.trim().is_empty())
}

/// For `/SIGN ON user password` the two words as they were entered, and for `/SIGN OFF` none.
pub(crate) fn sign(segments: &[Segment]) -> Option<Result<Option<(String, String)>>> {
    let (_, rest) = verb(segments.first()?).filter(|(verb, _)| Some(*verb) == Verb::new("SIGN"))?;
    let rest = rest.trim();
    let rest =
        rest.get(..3).filter(|on| on.eq_ignore_ascii_case("ON ")).map_or(rest, |_| rest[3..].trim_start());
    Some(match rest.split_once(' ') {
        _ if rest.is_empty() || rest.eq_ignore_ascii_case("OFF") => Ok(None),
        Some((user, password)) => Ok(Some((user.to_owned(), password.trim_start().to_owned()))),
        None => fault("ENTER /SIGN ON, THE USER AND THE PASSWORD"),
    })
}

/// The password in parentheses at the start of `text`, and the text after it.
fn password(text: &str) -> (Option<String>, &str) {
    match text.trim_start().strip_prefix('(').and_then(|rest| rest.split_once(')')) {
        Some((password, rest)) => (Some(password.to_owned()), rest),
        None => (None, text),
    }
}

impl Command {
    pub(super) fn parse(segments: &[Segment]) -> Result<Command> {
        let Some((verb, rest)) = segments.first().and_then(verb) else {
            return fault("A COMMAND IS A SLASH AND A VERB");
        };
        let (password, text) = password(&rest);
        let (words, after_period) = text.split_once('.').unwrap_or((text, ""));
        let remark = Some(after_period.trim()).filter(|remark| !remark.is_empty()).map(Segment::from_text);
        let body = remark.into_iter().chain(segments[1..].iter().cloned()).collect();
        let mut command = Command {
            verb,
            password,
            bare: Vec::new(),
            clauses: Vec::new(),
            text: text.trim().to_owned(),
            body,
        };
        command.read_words(&words.to_ascii_uppercase());
        match command.clauses.iter().find(|clause| clause.parameters.len() > MAX_PARAMETERS) {
            Some(clause) => fault(format!("{} TAKES AT MOST {MAX_PARAMETERS} PARAMETERS", clause.word)),
            None => Ok(command),
        }
    }

    fn read_words(&mut self, mut rest: &str) {
        let is_separator = |character: char| matches!(character, ' ' | ',' | '=') || character.is_control();
        let (mut is_parameter, mut current) = (false, None);
        loop {
            rest = rest.trim_start_matches(is_separator);
            let length = rest.chars().next().map(|first| {
                rest[first.len_utf8()..]
                    .find(|character| character == '(' || is_separator(character))
                    .map_or(rest.len(), |end| end + first.len_utf8())
            });
            let Some((word, after)) = length.map(|length| rest.split_at(length)) else { return };
            let (password, after) = password(after);
            let keyword =
                KEYWORDS.iter().find(|(spellings, ..)| spellings.split(' ').any(|spelling| spelling == word));
            match keyword.filter(|_| !is_parameter) {
                Some((_, keyword, needs_parameter)) => {
                    current = Some(self.open_clause(*keyword, word));
                    is_parameter = *needs_parameter;
                }
                None if NULL_WORDS.contains(&word) && !is_parameter => {}
                None => {
                    let parameters =
                        current.map_or(&mut self.bare, |place| &mut self.clauses[place].parameters);
                    let ellipsis = if word.chars().count() > LONGEST_WORD { "..." } else { "" };
                    parameters.push(Parameter { word: format!("{word:.LONGEST_WORD$}{ellipsis}"), password });
                    is_parameter = after.starts_with(',');
                }
            }
            rest = after;
        }
    }

    /// The place of the clause that takes the parameters after `keyword`.
    fn open_clause(&mut self, keyword: Keyword, word: &str) -> usize {
        if let Some(place) = self.clauses.iter().position(|clause| clause.keyword == keyword) {
            self.clauses[place].is_repeated = true;
            return place;
        }
        self.clauses.push(Clause {
            keyword,
            word: word.to_owned(),
            parameters: Vec::new(),
            is_repeated: false,
        });
        self.clauses.len() - 1
    }

    pub(super) fn clause(&self, keyword: Keyword) -> Option<&Clause> {
        self.clauses.iter().find(|clause| clause.keyword == keyword)
    }

    pub(super) fn has(&self, keyword: Keyword) -> bool {
        self.clause(keyword).is_some()
    }

    /// Refuses any other keyword, and any parameter without one.
    pub(super) fn allow(&self, keywords: &[Keyword]) -> Result<()> {
        // Each PTERM would be taken for one of every LINE.
        let is_repeated = |keyword| self.clause(keyword).is_some_and(|clause| clause.is_repeated);
        if self.has(Keyword::Pterm) && (is_repeated(Keyword::Pterm) || is_repeated(Keyword::Line)) {
            return fault("WITH PTERM, ENTER A COMMAND FOR EACH LINE");
        }
        let other =
            self.clauses.iter().find(|clause| !keywords.contains(&clause.keyword)).map(|clause| &clause.word);
        match self.bare.first().map(|parameter| &parameter.word).or(other) {
            Some(word) => {
                fault(format!("{word} IS NOT A KEYWORD OF {}, WHICH TAKES {}", self.verb, usual(keywords)))
            }
            None => Ok(()),
        }
    }

    /// As [`Command::allow`], and one of the keywords is needed.
    pub(super) fn require(&self, keywords: &[Keyword]) -> Result<()> {
        self.allow(keywords)?;
        if self.clauses.is_empty() {
            fault(format!("{} NEEDS ONE OF {}", self.verb, usual(keywords)))
        } else {
            Ok(())
        }
    }
}

impl Clause {
    /// Its only parameter.
    pub(super) fn one(&self) -> Result<&Parameter> {
        match &self.parameters[..] {
            [only] => Ok(only),
            _ => fault(format!("{} TAKES ONE PARAMETER HERE", self.word)),
        }
    }

    /// Whether a parameter matches the number of a line, a terminal or a region.
    pub(super) fn has_number(&self, number: impl ToString) -> bool {
        let digits = number.to_string();
        self.parameters.iter().any(|parameter| parameter.matches(&digits))
    }

    /// The names among `known` that its parameters match. `ALL` matches any, and `AB*` any that start so.
    pub(super) fn select(
        &self,
        known: impl Iterator<Item = Name> + Clone,
    ) -> Result<Vec<(Name, Option<&str>)>> {
        if self.parameters.is_empty() {
            return fault(format!("{} NEEDS A NAME, OR ALL", self.word));
        }
        let is_unknown =
            |own: &&Parameter| own.word != "ALL" && !known.clone().any(|name| own.matches(name.as_str()));
        if let Some(unknown) = self.parameters.iter().find(is_unknown) {
            return fault(format!("{} {} IS NOT DEFINED", self.word, unknown.word));
        }
        let naming = |name: Name| self.parameters.iter().find(|parameter| parameter.matches(name.as_str()));
        Ok(known.filter_map(|name| Some((name, naming(name)?.password.as_deref()))).collect())
    }
}

impl Parameter {
    pub(super) fn matches(&self, name: &str) -> bool {
        self.word == "ALL"
            || self.word.strip_suffix('*').map_or(self.word == name, |start| name.starts_with(start))
    }

    pub(super) fn number(&self, range: RangeInclusive<u32>) -> Result<u32> {
        match self.word.parse().ok().filter(|number| range.contains(number)) {
            Some(number) => Ok(number),
            None => fault(format!("{} IS NOT A NUMBER FROM {} TO {}", self.word, range.start(), range.end())),
        }
    }

    pub(super) fn name(&self) -> Result<Name> {
        Name::new(&self.word).or_else(|_| fault("A NAME OR A PASSWORD HAS 1 TO 8 LETTERS AND DIGITS"))
    }
}
