//! A log record as the lines that are printed for it.

use std::borrow::Cow;

use espalier_definitions::CodePage;
use espalier_messages::Logged;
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
    /// A message was put on a queue
    Enqueue,
    /// A message left its queue
    Dequeue,
    /// A message was entered, processed, delivered or carried over a link
    Traffic,
}

pub(super) struct Line<'a> {
    pub(super) record: &'a LogRecord,
    pub(super) kind: Kind,
    pub(super) data_set: Option<&'a str>,
    pub(super) key: Option<&'a [u8]>,
    pub(super) data: Option<Cow<'a, [u8]>>,
    pub(super) message: Option<Heading>,
}

/// What is known of a message besides its text. Once it leaves its queue, that is only its number.
#[derive(Default, Serialize)]
pub(super) struct Heading {
    id: u64,
    queue: Option<&'static str>,
    pub(super) destination: Option<String>,
    sysid: Option<u16>,
    terminal: Option<String>,
    user: Option<String>,
    /// The input that it comes of.
    input: Option<u64>,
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
    #[serde(skip_serializing_if = "Option::is_none")]
    message: Option<&'a Heading>,
}

impl<'a> Line<'a> {
    pub(super) fn all_of(record: &'a LogRecord) -> Box<dyn Iterator<Item = Line<'a>> + 'a> {
        if let Some(logged) = Logged::of_note(record) {
            return Box::new(Line::of_messages(record, None, logged).into_iter());
        }
        let (kind, data) = match &record.event {
            Event::Commit(operations) | Event::Part { operations, .. } => {
                return Box::new(operations.iter().flat_map(|operation| {
                    match Logged::of_operation(&operation) {
                        Some(logged) => Line::of_messages(record, Some(operation.name), logged),
                        None => vec![Line::of_operation(record, operation)],
                    }
                }));
            }
            Event::NextVolume => return Box::new(std::iter::empty()),
            Event::Seal { .. } => (Kind::Seal, None),
            Event::Application(bytes) => (Kind::Application, Some(&bytes[..])),
            Event::Recovered { .. } => (Kind::Recovered, None),
            Event::Archived(_) => (Kind::Archived, None),
        };
        Box::new(std::iter::once(Line {
            record,
            kind,
            data_set: None,
            key: None,
            data: data.map(Cow::from),
            message: None,
        }))
    }

    fn of_messages(record: &'a LogRecord, data_set: Option<&'a str>, logged: Logged) -> Vec<Line<'a>> {
        let line = |kind, data: Option<Vec<u8>>, message| Line {
            record,
            kind,
            data_set,
            key: None,
            data: data.map(Cow::from),
            message,
        };
        match logged {
            Logged::Enqueued { id, queue, destination, system, input, message } => {
                let heading = Heading {
                    id,
                    queue: Some(queue),
                    destination: destination.map(|name| name.to_string()),
                    sysid: system,
                    terminal: Some(message.terminal().to_string()),
                    user: message.user().map(str::to_owned),
                    input: Some(input).filter(|input| *input != 0),
                };
                let texts: Vec<_> = message.segments.into_iter().map(|segment| segment.text).collect();
                vec![line(Kind::Enqueue, Some(texts.join(&b'\n')), Some(heading))]
            }
            Logged::Dequeued { id } => {
                vec![line(Kind::Dequeue, None, Some(Heading { id, ..Heading::default() }))]
            }
            Logged::Traffic(passages) => passages
                .iter()
                .map(|passage| line(Kind::Traffic, Some(passage.to_string().into()), None))
                .collect(),
        }
    }

    fn of_operation(record: &'a LogRecord, operation: Operation<'a>) -> Line<'a> {
        let (kind, key, data) = match operation.action {
            Action::Put { key, value } => (Kind::Put, Some(key), Some(value)),
            Action::Delete { key } => (Kind::Delete, Some(key), None),
            Action::Create => (Kind::Create, None, None),
            Action::Clear => (Kind::Clear, None, None),
            Action::Drop => (Kind::Drop, None, None),
        };
        Line { record, kind, data_set: Some(operation.name), key, data: data.map(Cow::from), message: None }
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
            data: self.readable(pages),
            data_hex: self.data.as_deref().map(hex::encode_upper),
            message: self.message.as_ref(),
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
            self.message.as_ref().map(Heading::text),
            self.readable(pages).map(|data| format!("|{data}|")),
        ];
        fields.into_iter().flatten().collect::<Vec<_>>().join(" ")
    }

    /// Messages are in latin-1, whatever the databases are in.
    fn readable(&self, pages: &[CodePage]) -> Option<String> {
        let pages =
            if matches!(self.kind, Kind::Enqueue | Kind::Traffic) { &[CodePage::LATIN_1] } else { pages };
        self.data.as_deref().map(|data| readable(data, pages))
    }

    fn is_provisional(&self) -> bool {
        matches!(self.record.event, Event::Part { .. })
    }
}

impl Heading {
    fn text(&self) -> String {
        let fields = [
            Some(format!("#{}", self.id)),
            self.queue.map(String::from),
            self.destination.clone(),
            self.sysid.map(|sysid| format!("sysid={sysid}")),
            self.terminal.as_ref().map(|terminal| format!("from={terminal}")),
            self.user.as_ref().map(|user| format!("user={}", user.escape_debug())),
            self.input.map(|input| format!("input={input}")),
        ];
        fields.into_iter().flatten().collect::<Vec<_>>().join(" ")
    }
}

/// As in a dump, with a dot for each control character. Of several code pages it takes the one that gives the
/// most letters, digits and blanks.
fn readable(bytes: &[u8], pages: &[CodePage]) -> String {
    let plain = |text: &String| text.chars().filter(|c| c.is_ascii_alphanumeric() || *c == ' ').count();
    let best = pages.iter().map(|page| page.decode(bytes)).max_by_key(plain);
    best.unwrap_or_default().replace(char::is_control, ".")
}
