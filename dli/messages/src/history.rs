//! Messages in the log: reading its records, and adding them up.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime};

use espalier_definitions::Name;
use espalier_storage::{Action, Event, LogRecord, Operation};

use crate::control::ControlRegion;
use crate::error::Result;
use crate::journal::{self, Key, Record};
use crate::message::{Envelope, Message, Party};
use crate::traffic::{Passage, Summary, TRAFFIC_LABEL};

const HOUR_SECONDS: u64 = 3_600;
/// The oldest hours are left out of a history that has more entries than this.
const MAX_ENTRIES: usize = 200_000;

/// What a part of the log says about messages.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Logged {
    /// A message was put on a queue, whose type is as /DISPLAY QUEUE shows it. All messages that come of one
    /// input have its number, in every system.
    Enqueued {
        id: u64,
        queue: &'static str,
        destination: Option<Name>,
        system: Option<u16>,
        input: u64,
        message: Box<Message>,
    },
    Dequeued {
        id: u64,
    },
    Traffic(Vec<Passage>),
}

impl Logged {
    /// `None` for a change to anything else, and for one that was scrubbed.
    pub fn of_operation(operation: &Operation) -> Option<Logged> {
        match operation.action {
            _ if operation.name != journal::TREE => None,
            Action::Put { key, value } => match journal::record(key, value).ok()? {
                Record::Queued(id, envelope) | Record::Submitted(id, _, envelope) => {
                    Some(enqueued(id, false, envelope))
                }
                Record::Kept(id, envelope) => Some(enqueued(id, true, envelope)),
                Record::Traffic(passages) => Some(Logged::Traffic(passages)),
                _ => None,
            },
            Action::Delete { key } => match Key::parse(key)? {
                Key::Queued(id) | Key::Kept(id) | Key::Submitted(id) => Some(Logged::Dequeued { id }),
                _ => None,
            },
            _ => None,
        }
    }

    /// The traffic in a record that belongs to no commit, if it holds any.
    pub fn of_note(record: &LogRecord) -> Option<Logged> {
        match &record.event {
            Event::Application(bytes) if record.label == TRAFFIC_LABEL => {
                journal::decode(bytes).ok().map(Logged::Traffic)
            }
            _ => None,
        }
    }
}

fn enqueued(id: u64, is_kept: bool, Envelope { to, message }: Envelope) -> Logged {
    let (queue, destination) = match to.party {
        Party::Transaction(code) => (if is_kept { "SUSPEND" } else { "TRAN" }, Some(code)),
        Party::Terminal(name) => ("LTERM", Some(name)),
        Party::Client { otherwise, .. } => ("LTERM", otherwise),
        Party::Pipe(name) => ("TPIPE", Some(name)),
    };
    let input = message.origin.input;
    Logged::Enqueued { id, queue, destination, system: to.system, input, message: Box::new(message) }
}

impl ControlRegion {
    /// The traffic since the control region started.
    pub fn summary(&self) -> Summary {
        self.0.meter.lock().summary.clone()
    }

    /// The traffic of each hour, as far back as the log is kept. It reads the whole log.
    pub fn history(&self) -> Result<BTreeMap<SystemTime, Summary>> {
        self.0.log_traffic()?;
        let (mut hours, mut provisional) = (BTreeMap::<_, Summary>::new(), Vec::new());
        for record in self.0.system.store().history()? {
            let record = record?;
            let passages = match &record.event {
                Event::Commit(operations) => traffic_in(operations.iter()),
                Event::Part { index, operations } => {
                    provisional.retain(|_| *index > 0);
                    provisional.extend(traffic_in(operations.iter()));
                    continue;
                }
                Event::Seal { parts: Some(1..) } => std::mem::take(&mut provisional),
                _ => Logged::of_note(&record).map(passages_of).unwrap_or_default(),
            };
            if passages.is_empty() {
                continue;
            }
            let seconds = record.time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs();
            let hour = SystemTime::UNIX_EPOCH + Duration::from_secs(seconds - seconds % HOUR_SECONDS);
            while !hours.contains_key(&hour)
                && hours.values().map(Summary::entries).sum::<usize>() > MAX_ENTRIES
            {
                hours.pop_first();
            }
            let summary = hours.entry(hour).or_default();
            passages.iter().for_each(|passage| summary.add(passage));
        }
        Ok(hours)
    }
}

fn traffic_in<'o>(mut operations: impl Iterator<Item = Operation<'o>>) -> Vec<Passage> {
    let is_traffic = |operation: &Operation| {
        operation.name == journal::TREE
            && matches!(operation.action, Action::Put { key, .. } if Key::parse(key) == Some(Key::Traffic))
    };
    operations.find(is_traffic).as_ref().and_then(Logged::of_operation).map(passages_of).unwrap_or_default()
}

fn passages_of(logged: Logged) -> Vec<Passage> {
    if let Logged::Traffic(passages) = logged { passages } else { Vec::new() }
}
