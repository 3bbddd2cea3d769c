//! A log record as the lines that are printed for it.

use espalier_definitions::CodePage;
use espalier_storage::{Action, Event, LogRecord, Operation};
use serde::Serialize;

use crate::moment;

/// What a line tells.
#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Kind {
    /// A segment or an index entry was inserted or replaced
    Put,
    /// A segment or an index entry was deleted
    Delete,
    /// A data set was created
    Create,
    /// A data set was emptied, as before a load
    Clear,
    /// A data set was removed
    Drop,
    /// A load, a reorganisation or a large update was committed
    Seal,
    /// A program's LOG call
    Application,
    /// The system was recovered to an earlier time
    Recovered,
    /// The log was archived
    Archived,
}

pub(super) struct Line<'a> {
    pub(super) record: &'a LogRecord,
    pub(super) kind: Kind,
    pub(super) data_set: Option<&'a str>,
    pub(super) key: Option<&'a [u8]>,
    pub(super) data: Option<&'a [u8]>,
}

#[derive(Serialize)]
struct Json<'a> {
    time: String,
    system: &'a str,
    position: String,
    commit: u64,
    program: &'a str,
    #[serde(rename = "type")]
    kind: Kind,
    /// Whether it counts only if a seal follows.
    provisional: bool,
    data_set: Option<&'a str>,
    key_hex: Option<String>,
    data: Option<String>,
    data_hex: Option<String>,
}

impl<'a> Line<'a> {
    pub(super) fn all_of(record: &'a LogRecord) -> Box<dyn Iterator<Item = Line<'a>> + 'a> {
        let (kind, data) = match &record.event {
            Event::Commit(operations) | Event::Part { operations, .. } => {
                return Box::new(operations.iter().map(|operation| Line::of_operation(record, operation)));
            }
            Event::NextVolume => return Box::new(std::iter::empty()),
            Event::Seal { .. } => (Kind::Seal, None),
            Event::Application(bytes) => (Kind::Application, Some(&bytes[..])),
            Event::Recovered { .. } => (Kind::Recovered, None),
            Event::Archived(_) => (Kind::Archived, None),
        };
        Box::new(std::iter::once(Line { record, kind, data_set: None, key: None, data }))
    }

    fn of_operation(record: &'a LogRecord, operation: Operation<'a>) -> Line<'a> {
        let (kind, key, data) = match operation.action {
            Action::Put { key, value } => (Kind::Put, Some(key), Some(value)),
            Action::Delete { key } => (Kind::Delete, Some(key), None),
            Action::Create => (Kind::Create, None, None),
            Action::Clear => (Kind::Clear, None, None),
            Action::Drop => (Kind::Drop, None, None),
        };
        Line { record, kind, data_set: Some(operation.name), key, data }
    }

    /// `pages` are the code pages that the data may be in.
    pub(super) fn json(&self, system: &str, pages: &[CodePage]) -> serde_json::Result<String> {
        serde_json::to_string(&Json {
            time: moment::show(self.record.time),
            system,
            position: self.record.position.to_string(),
            commit: self.record.sequence,
            program: &self.record.label,
            kind: self.kind,
            provisional: self.is_provisional(),
            data_set: self.data_set,
            key_hex: self.key.map(hex::encode_upper),
            data: self.data.map(|data| readable(data, pages)),
            data_hex: self.data.map(hex::encode_upper),
        })
    }

    pub(super) fn text(&self, system: Option<&str>, pages: &[CodePage]) -> String {
        let kind = clap::ValueEnum::to_possible_value(&self.kind);
        let program = if self.record.label.is_empty() {
            "-".into()
        } else {
            self.record.label.escape_debug().to_string()
        };
        let fields = [
            Some(moment::show(self.record.time)),
            system.map(String::from),
            Some(format!("{}{}", self.record.sequence, if self.is_provisional() { "?" } else { "" })),
            Some(program),
            kind.map(|kind| kind.get_name().into()),
            self.data_set.map(String::from),
            self.key.map(|key| format!("X'{}'", hex::encode_upper(key))),
            self.data.map(|data| format!("|{}|", readable(data, pages))),
        ];
        fields.into_iter().flatten().collect::<Vec<_>>().join(" ")
    }

    fn is_provisional(&self) -> bool {
        matches!(self.record.event, Event::Part { .. })
    }
}

/// As in a dump, with a dot for each control character. Of several code pages it takes the one that gives the
/// most letters, digits and blanks.
fn readable(bytes: &[u8], pages: &[CodePage]) -> String {
    let plain = |text: &String| text.chars().filter(|c| c.is_ascii_alphanumeric() || *c == ' ').count();
    let best = pages.iter().map(|page| page.decode(bytes)).max_by_key(plain);
    best.unwrap_or_default().replace(char::is_control, ".")
}
