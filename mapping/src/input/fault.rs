//! What is wrong with a user's data, where, and how to mend it.

use std::fmt;

/// A fault in a file or a document.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Fault(Box<Details>);

#[derive(Debug, Clone, Default, PartialEq, Eq)]
struct Details {
    file: Option<String>,
    position: Option<Position>,
    column: Option<usize>,
    field: Option<String>,
    cause: String,
    cure: Option<String>,
}

/// How far into a file something is, from 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Position {
    Line(u64),
    /// In a file that has no lines.
    Row(u64),
}

impl Fault {
    pub(crate) fn new(cause: impl Into<String>) -> Fault {
        Fault(Box::new(Details { cause: cause.into(), ..Details::default() }))
    }

    pub(crate) fn help(mut self, cure: impl Into<String>) -> Fault {
        self.0.cure = Some(cure.into());
        self
    }

    pub(crate) fn in_file(mut self, file: &str) -> Fault {
        self.0.file = Some(file.to_owned());
        self
    }

    /// Gives the position, unless a more exact one is known.
    pub(crate) fn at(mut self, position: Position) -> Fault {
        self.0.position.get_or_insert(position);
        self
    }

    pub(crate) fn on_line(self, line: u64) -> Fault {
        self.at(Position::Line(line))
    }

    /// Gives the column, from 1: of a table, or of a line of XML.
    pub(crate) fn in_column(mut self, column: usize) -> Fault {
        self.0.column.get_or_insert(column);
        self
    }

    pub(crate) fn in_field(mut self, field: &str) -> Fault {
        self.0.field = Some(field.to_owned());
        self
    }

    pub(crate) fn field(&self) -> Option<&str> {
        self.0.field.as_deref()
    }
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Position::Line(line) => write!(f, "line {line}"),
            Position::Row(row) => write!(f, "row {row}"),
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Details { file, position, column, field, cause, cure } = &*self.0;
        let parts =
            [file.clone(), position.map(|at| at.to_string()), column.map(|at| format!("column {at}"))];
        let place = parts.into_iter().flatten().collect::<Vec<_>>().join(", ");
        match (place.as_str(), field) {
            ("", None) => {}
            ("", Some(field)) => write!(f, "{field}: ")?,
            (place, None) => write!(f, "{place}: ")?,
            (place, Some(field)) => write!(f, "{place} ({field}): ")?,
        }
        f.write_str(cause)?;
        cure.iter().try_for_each(|cure| write!(f, "\nhelp: {cure}"))
    }
}

impl std::error::Error for Fault {}

/// A user's text as a message shows it: in backquotes, short, and with nothing that a terminal would obey.
pub(crate) fn shown(text: &str) -> String {
    const SHOWN_CHARACTERS: usize = 60;
    let mut shown = String::from("`");
    for character in text.chars().take(SHOWN_CHARACTERS) {
        match character.is_control() {
            true => shown.extend(character.escape_default()),
            false => shown.push(character),
        }
    }
    shown + if text.chars().nth(SHOWN_CHARACTERS).is_some() { "…`" } else { "`" }
}
