//! The grammar of COPY, in its present form and the one before PostgreSQL 9.

use super::lexer::Kind;
use super::parser::Parser;
use super::quoting::quote_names;
use crate::error::{Error, Result, SqlState};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Transfer {
    pub(crate) direction: Direction,
    pub(crate) options: Options,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Direction {
    /// From the client. `table` is the parts of a name; no `columns` means all.
    In { table: Vec<String>, columns: Vec<String> },
    /// To the client, the rows of a query.
    Out(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Layout {
    Text,
    Csv,
    Binary,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Header {
    Absent,
    Present,
    /// Present, and it must name the columns in their order.
    Checked,
}

/// The columns that an option applies to.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Chosen {
    All,
    Named(Vec<String>),
}

impl Chosen {
    /// For each of `columns`, whether it is chosen.
    pub(crate) fn among(&self, columns: &[&str]) -> Result<Vec<bool>> {
        let Self::Named(names) = self else { return Ok(vec![true; columns.len()]) };
        if let Some(stray) = names.iter().find(|name| !columns.contains(&name.as_str())) {
            let message = format!("column \"{stray}\" is not among the columns of the COPY");
            return Err(Error::new(SqlState::INVALID_COLUMN_REFERENCE, message));
        }
        Ok(columns.iter().map(|column| names.iter().any(|name| name == column)).collect())
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Options {
    pub(crate) layout: Layout,
    pub(crate) delimiter: u8,
    pub(crate) null: String,
    pub(crate) header: Header,
    pub(crate) quote: u8,
    pub(crate) escape: u8,
    pub(crate) force_quote: Chosen,
    pub(crate) force_not_null: Chosen,
    pub(crate) force_null: Chosen,
}

/// An option as written: its name, and its value or list of names.
type Written = (String, Vec<String>);

/// Parses what follows the word COPY.
pub(super) fn parse(parser: &mut Parser<'_>) -> Result<Transfer> {
    let direction = direction(parser)?;
    if parser.sees("program") || parser.peek().is_some_and(|token| token.kind == Kind::String) {
        let message = "COPY cannot use a file or a program of the server";
        return Err(Error::new(SqlState::INSUFFICIENT_PRIVILEGE, message)
            .with_hint("Use COPY with STDIN or STDOUT, such as psql's \\copy."));
    }
    if !parser.accept_any(&["stdin", "stdout"]) {
        return Err(parser.unexpected());
    }
    parser.accept("with");
    let written = if parser.sees("(") { parser.bracketed(option)? } else { old_options(parser)? };
    if parser.sees("where") {
        return Err(Error::unsupported("COPY with WHERE").with_hint("Filter the rows before you send them."));
    }
    Ok(Transfer { direction, options: Options::checked(written)? })
}

fn direction(parser: &mut Parser<'_>) -> Result<Direction> {
    if parser.accept("(") {
        let query = parser.text_until(&[")"])?.to_owned();
        parser.expect(") to")?;
        return Ok(Direction::Out(query));
    }
    let (table, columns) = (parser.list(".", Parser::name)?, parser.bracketed(Parser::name)?);
    if parser.accept("from") {
        return Ok(Direction::In { table, columns });
    }
    parser.expect("to")?;
    let list = if columns.is_empty() { "*".to_owned() } else { quote_names(&columns, ", ") };
    Ok(Direction::Out(format!("SELECT {list} FROM {}", quote_names(&table, "."))))
}

fn option(parser: &mut Parser<'_>) -> Result<Written> {
    let name = parser.name()?;
    let values = if parser.accept("*") || parser.sees(",") || parser.sees(")") {
        Vec::new()
    } else if parser.sees("(") {
        parser.bracketed(Parser::constant)?
    } else {
        vec![parser.constant()?]
    };
    Ok((name, values))
}

fn old_options(parser: &mut Parser<'_>) -> Result<Vec<Written>> {
    let mut written = Vec::new();
    while parser.remaining() > 0 && !parser.sees("where") {
        let forced =
            ["force quote", "force not null", "force null"].into_iter().find(|phrase| parser.accept(phrase));
        let name = forced.map_or_else(|| parser.name(), |phrase| Ok(phrase.replace(' ', "_")))?;
        written.push(match name.as_str() {
            "binary" | "csv" => ("format".to_owned(), vec![name]),
            "header" | "freeze" => (name, Vec::new()),
            _ if parser.accept("*") => (name, Vec::new()),
            _ if forced.is_some() => (name, parser.list(",", Parser::name)?),
            _ => {
                parser.accept("as");
                (name, vec![parser.take(&[Kind::String])?])
            }
        });
    }
    Ok(written)
}

fn invalid(message: String) -> Error {
    Error::new(SqlState::INVALID_PARAMETER_VALUE, message)
}

impl Options {
    /// What `layout` has when no option says otherwise.
    pub(crate) fn defaults(layout: Layout) -> Self {
        let csv = layout == Layout::Csv;
        Self {
            layout,
            delimiter: if csv { b',' } else { b'\t' },
            null: if csv { "" } else { "\\N" }.to_owned(),
            header: Header::Absent,
            quote: b'"',
            escape: b'"',
            force_quote: Chosen::Named(Vec::new()),
            force_not_null: Chosen::Named(Vec::new()),
            force_null: Chosen::Named(Vec::new()),
        }
    }

    fn checked(mut written: Vec<Written>) -> Result<Self> {
        let format = written.iter().find(|(name, _)| name == "format").map(|(_, values)| values.concat());
        let mut options = Self::defaults(match format.as_deref() {
            None | Some("text") => Layout::Text,
            Some("csv") => Layout::Csv,
            Some("binary") => Layout::Binary,
            Some(other) => return Err(invalid(format!("COPY format \"{other}\" not recognized"))),
        });
        // QUOTE also sets the default of ESCAPE, so it must come first.
        written.sort_by(|a, b| b.0.cmp(&a.0));
        if let Some(pair) = written.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            return Err(Error::new(
                SqlState::SYNTAX_ERROR,
                format!("COPY option \"{}\" is given twice", pair[0].0),
            ));
        }
        written.into_iter().try_for_each(|(name, values)| options.apply(&name, values))?;
        let reserved = |byte: u8| match options.layout {
            Layout::Csv => byte == options.quote,
            _ => matches!(byte, b'\\' | b'.' | b'a'..=b'z' | b'0'..=b'9'),
        };
        if reserved(options.delimiter)
            || options.null.bytes().any(|byte| [options.delimiter, b'\n', b'\r'].contains(&byte))
        {
            return Err(invalid(
                "the COPY delimiter and NULL text cannot be told apart from data".to_owned(),
            ));
        }
        Ok(options)
    }

    fn apply(&mut self, name: &str, values: Vec<String>) -> Result<()> {
        let value = values.concat();
        let byte = || match value.as_bytes() {
            [byte] if !matches!(byte, b'\n' | b'\r') => Ok(*byte),
            _ => Err(invalid(format!("COPY {name} must be a single one-byte character, and not a line end"))),
        };
        let chosen = if values.is_empty() { Chosen::All } else { Chosen::Named(values) };
        match (name, self.layout) {
            ("format" | "freeze", _) => {}
            ("encoding", _) if value.replace('-', "").eq_ignore_ascii_case("utf8") => {}
            ("encoding", _) => {
                return Err(Error::unsupported(format_args!("COPY encoding \"{value}\""))
                    .with_hint("Convert the data to UTF-8, or use `espalier load`."));
            }
            ("delimiter", Layout::Text | Layout::Csv) => self.delimiter = byte()?,
            ("null", Layout::Text | Layout::Csv) => self.null = value,
            ("header", Layout::Text | Layout::Csv) => {
                self.header = match value.to_ascii_lowercase().as_str() {
                    "" | "true" | "on" | "1" => Header::Present,
                    "false" | "off" | "0" => Header::Absent,
                    "match" => Header::Checked,
                    _ => return Err(invalid("header requires a Boolean value or \"match\"".to_owned())),
                }
            }
            ("quote", Layout::Csv) => (self.quote, self.escape) = (byte()?, byte()?),
            ("escape", Layout::Csv) => self.escape = byte()?,
            ("force_quote", Layout::Csv) => self.force_quote = chosen,
            ("force_not_null", Layout::Csv) => self.force_not_null = chosen,
            ("force_null", Layout::Csv) => self.force_null = chosen,
            _ => {
                return Err(Error::new(
                    SqlState::SYNTAX_ERROR,
                    format!("this COPY format has no option \"{name}\""),
                ));
            }
        }
        Ok(())
    }
}
