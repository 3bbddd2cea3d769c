//! The kinds of statement, and the grammar of those that steer a session.

use super::copy::{self, Transfer};
use super::lexer::{Kind, Lexer};
use super::parser::Parser;
use super::refusal::refusal;
use crate::error::{Error, Result, SqlState};

/// One statement, without the query that it holds.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Command {
    Empty,
    /// SELECT, INSERT, UPDATE, DELETE or EXPLAIN.
    Query,
    Declare(Cursor),
    Copy(Box<Transfer>),
    Transaction(Control),
    Setting(Assignment),
    /// SHOW of one setting, or of all.
    Show(Option<String>),
    Prepare {
        name: String,
        types: Vec<String>,
        text: String,
    },
    Execute {
        name: String,
        arguments: Vec<String>,
    },
    /// DEALLOCATE of one statement, or of all.
    Deallocate(Option<String>),
    /// FETCH, or MOVE if the rows are `discarded`.
    Fetch {
        cursor: String,
        travel: Travel,
        discarded: bool,
    },
    /// CLOSE of one cursor, or of all.
    Close(Option<String>),
    DiscardAll,
    /// A statement that tools send and that has nothing to act on here, with its tag.
    NoEffect(&'static str),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Control {
    Begin { tag: &'static str, modes: Modes },
    Commit { chain: bool },
    Rollback { chain: bool },
    Savepoint(String),
    Release(String),
    RollbackTo(String),
}

/// Transaction modes, as the settings that they stand for.
pub(crate) type Modes = Vec<(&'static str, &'static str)>;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Assignment {
    /// SET. No values means the default.
    Set { name: String, values: Vec<String>, local: bool },
    /// SET TRANSACTION, or with `default` SET SESSION CHARACTERISTICS.
    Modes { modes: Modes, default: bool },
    /// RESET of one setting, or of all.
    Reset(Option<String>),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Cursor {
    pub(crate) name: String,
    pub(crate) binary: bool,
    pub(crate) hold: bool,
}

/// Which rows a FETCH asks for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Travel {
    /// So many of the next rows.
    Forward(u64),
    /// The one row that is so far ahead.
    Relative(u64),
    /// The one row of this number.
    Absolute(u64),
}

/// The error for a cursor that is asked to go back.
pub(crate) fn forward_only() -> Error {
    Error::new(SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE, "cursor can only scan forward")
        .with_hint("Declare the cursor again to start over.")
}

const QUERY_WORDS: &[&str] =
    &["select", "insert", "update", "delete", "with", "values", "table", "explain", "("];

const WITHOUT_EFFECT: &[(&str, &str)] = &[
    ("unlisten", "UNLISTEN"),
    ("analyze", "ANALYZE"),
    ("vacuum", "VACUUM"),
    ("discard plans", "DISCARD PLANS"),
    ("discard sequences", "DISCARD SEQUENCES"),
    ("discard temp", "DISCARD TEMP"),
    ("discard temporary", "DISCARD TEMP"),
    ("set session authorization default", "SET"),
    ("reset session authorization", "RESET"),
    ("reset role", "RESET"),
    ("set constraints all immediate", "SET CONSTRAINTS"),
];

const MODES: &[(&str, (&str, &str))] = &[
    ("isolation level read uncommitted", ("transaction_isolation", "read uncommitted")),
    ("isolation level read committed", ("transaction_isolation", "read committed")),
    ("isolation level repeatable read", ("transaction_isolation", "repeatable read")),
    ("isolation level serializable", ("transaction_isolation", "serializable")),
    ("read only", ("transaction_read_only", "on")),
    ("read write", ("transaction_read_only", "off")),
    ("deferrable", ("transaction_deferrable", "on")),
    ("not deferrable", ("transaction_deferrable", "off")),
];

/// Parses one statement. The text that comes back is its query: all of it, or that of a DECLARE.
pub(crate) fn parse(text: &str) -> Result<(Command, Option<&str>)> {
    let Some(first) = Lexer::new(text).next().transpose()? else { return Ok((Command::Empty, None)) };
    if QUERY_WORDS.iter().any(|word| first.is(word)) {
        return Ok((Command::Query, Some(text)));
    }
    let mut parser = Parser::new(text)?;
    if parser.accept("declare") {
        return Ok((Command::Declare(cursor(&mut parser)?), Some(parser.text_until(&[])?)));
    }
    let command = match control(&mut parser)? {
        Some(control) => Command::Transaction(control),
        None => utility(&mut parser)?,
    };
    parser.expect_end()?;
    Ok((command, None))
}

fn control(parser: &mut Parser<'_>) -> Result<Option<Control>> {
    const NOISE: &[&str] = &["work", "transaction"];
    let chain = |parser: &mut Parser<'_>| !parser.accept("and no chain") && parser.accept("and chain");
    let savepoint = |parser: &mut Parser<'_>| {
        let _ = parser.remaining() > 1 && parser.accept("savepoint");
        parser.name()
    };
    Ok(Some(if parser.accept("begin") {
        parser.accept_any(NOISE);
        Control::Begin { tag: "BEGIN", modes: modes(parser) }
    } else if parser.sees("commit prepared") || parser.sees("rollback prepared") {
        return Ok(None);
    } else if parser.accept_any(&["commit", "end"]) {
        parser.accept_any(NOISE);
        Control::Commit { chain: chain(parser) }
    } else if parser.accept_any(&["rollback", "abort"]) {
        parser.accept_any(NOISE);
        if parser.accept("to") {
            Control::RollbackTo(savepoint(parser)?)
        } else {
            Control::Rollback { chain: chain(parser) }
        }
    } else if parser.accept("start transaction") {
        Control::Begin { tag: "START TRANSACTION", modes: modes(parser) }
    } else if parser.accept("savepoint") {
        Control::Savepoint(parser.name()?)
    } else if parser.accept("release") {
        Control::Release(savepoint(parser)?)
    } else {
        return Ok(None);
    }))
}

fn modes(parser: &mut Parser<'_>) -> Modes {
    let mut modes = Vec::new();
    while let Some((_, mode)) = MODES.iter().find(|(phrase, _)| parser.accept(phrase)) {
        modes.push(*mode);
        parser.accept(",");
    }
    modes
}

fn utility(parser: &mut Parser<'_>) -> Result<Command> {
    if let Some((_, tag)) = WITHOUT_EFFECT.iter().find(|(phrase, _)| parser.accept(phrase)) {
        let _ = parser.text_until(&[]);
        return Ok(Command::NoEffect(tag));
    }
    if let Some(error) = refusal(parser) {
        return Err(error);
    }
    let unknown = parser.unexpected();
    Ok(match parser.take(&[Kind::Word])?.as_str() {
        "set" => Command::Setting(assignment(parser)?),
        "reset" => Command::Setting(Assignment::Reset(all_or(parser, setting_name)?)),
        "show" => Command::Show(all_or(parser, setting_name)?),
        "prepare" => prepare(parser)?,
        "execute" => Command::Execute { name: parser.name()?, arguments: parser.bracketed(phrase)? },
        "deallocate" => {
            parser.accept("prepare");
            Command::Deallocate(all_or(parser, Parser::name)?)
        }
        verb @ ("fetch" | "move") => {
            let travel = travel(parser)?;
            parser.accept_any(&["from", "in"]);
            Command::Fetch { cursor: parser.name()?, travel, discarded: verb == "move" }
        }
        "close" => Command::Close(all_or(parser, Parser::name)?),
        "discard" => parser.expect("all").map(|()| Command::DiscardAll)?,
        "copy" => Command::Copy(Box::new(copy::parse(parser)?)),
        _ => return Err(unknown),
    })
}

fn all_or<'a>(
    parser: &mut Parser<'a>,
    name: fn(&mut Parser<'a>) -> Result<String>,
) -> Result<Option<String>> {
    if parser.accept("all") { Ok(None) } else { name(parser).map(Some) }
}

/// One item of a list in parentheses, as written.
fn phrase(parser: &mut Parser<'_>) -> Result<String> {
    parser.text_until(&[",", ")"]).map(str::to_owned)
}

fn setting_name(parser: &mut Parser<'_>) -> Result<String> {
    const PHRASES: &[(&str, &str)] = &[
        ("time zone", "timezone"),
        ("transaction isolation level", "transaction_isolation"),
        ("session authorization", "session_authorization"),
        ("names", "client_encoding"),
        ("schema", "search_path"),
    ];
    match PHRASES.iter().find(|(phrase, _)| parser.accept(phrase)) {
        Some((_, name)) => Ok((*name).to_owned()),
        None => Ok(parser.list(".", Parser::name)?.join(".").to_ascii_lowercase()),
    }
}

fn assignment(parser: &mut Parser<'_>) -> Result<Assignment> {
    let default = parser.accept("session characteristics as transaction");
    let local = !parser.accept("session") && parser.accept("local");
    if default || parser.accept("transaction") {
        let modes = modes(parser);
        return if modes.is_empty() {
            Err(parser.unexpected())
        } else {
            Ok(Assignment::Modes { modes, default })
        };
    }
    let name = setting_name(parser)?;
    parser.accept_any(&["to", "="]);
    let values = if parser.accept_any(&["default", "local"]) {
        Vec::new()
    } else {
        parser.list(",", Parser::constant)?
    };
    Ok(Assignment::Set { name, values, local })
}

fn prepare(parser: &mut Parser<'_>) -> Result<Command> {
    let (name, types) = (parser.name()?, parser.bracketed(phrase)?);
    parser.expect("as")?;
    if !QUERY_WORDS.iter().any(|word| parser.sees(word)) {
        return Err(parser.unexpected());
    }
    Ok(Command::Prepare { name, types, text: parser.text_until(&[])?.to_owned() })
}

fn cursor(parser: &mut Parser<'_>) -> Result<Cursor> {
    let mut cursor = Cursor { name: parser.name()?, binary: false, hold: false };
    while !parser.accept("cursor") {
        if parser.accept("binary") {
            cursor.binary = true;
        } else if parser.accept("scroll") {
            return Err(
                Error::unsupported("a SCROLL cursor").with_hint("Leave out SCROLL, and fetch forward.")
            );
        } else if !parser.accept_any(&["no scroll", "insensitive", "asensitive"]) {
            return Err(parser.unexpected());
        }
    }
    cursor.hold = !parser.accept("without hold") && parser.accept("with hold");
    parser.expect("for")?;
    Ok(cursor)
}

fn travel(parser: &mut Parser<'_>) -> Result<Travel> {
    let count = |parser: &mut Parser<'_>| {
        let malformed = parser.unexpected();
        let count: i64 = parser.constant()?.parse().map_err(|_| malformed)?;
        u64::try_from(count).ok().filter(|count| *count > 0).ok_or_else(forward_only)
    };
    // A lone word is the cursor's name, whatever it is.
    let counted = |parser: &Parser<'_>| parser.remaining() > 1 && !parser.sees("from") && !parser.sees("in");
    if !counted(parser) || parser.accept("next") {
        Ok(Travel::Forward(1))
    } else if parser.accept_any(&["prior", "last", "backward"]) {
        Err(forward_only())
    } else if parser.accept("first") {
        Ok(Travel::Absolute(1))
    } else if parser.accept("absolute") {
        count(parser).map(Travel::Absolute)
    } else if parser.accept("relative") {
        count(parser).map(Travel::Relative)
    } else if parser.accept_any(&["all", "forward all"]) {
        Ok(Travel::Forward(u64::MAX))
    } else {
        parser.accept("forward");
        if counted(parser) { count(parser).map(Travel::Forward) } else { Ok(Travel::Forward(1)) }
    }
}
