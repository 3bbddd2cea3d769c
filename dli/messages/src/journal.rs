//! The stored form of the queues: one tree, whose keys start with a letter and whose values with a version.
//!
//! | Key | Value |
//! |---|---|
//! | `M`, an identifier of 8 bytes | A queued message. Its queue follows from its address |
//! | `K`, an identifier | A message that is kept for the operator, since its program failed |
//! | `I`, an identifier | A message that another unit of work committed, and that is not on its queue yet |
//! | `D`, a terminal's name | Its conversations and modes |
//! | `L`, a link's name | The identifiers of the last messages that came over it |
//! | `O`, a link's name | The identifiers of the messages that were sent over it, and not yet acknowledged |
//! | `S` | What commands have changed |
//! | `T` | The traffic of the last commit that had any. It is there for the log's sake |

use espalier_definitions::Name;
use espalier_storage::{Store, TreeId, Unit, View};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Error, Result};
use crate::message::Envelope;
use crate::settings::{Dialog, Settings};
use crate::traffic::Passage;

pub(crate) const TREE: &str = "SYSTEM.QUEUES";
const VERSION: u8 = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Key {
    Queued(u64),
    Kept(u64),
    Submitted(u64),
    Dialog(Name),
    Received(Name),
    Sent(Name),
    Settings,
    Traffic,
}

/// A key with its value.
pub(crate) enum Record {
    Queued(u64, Envelope),
    Kept(u64, Envelope),
    /// With the terminal that reports show.
    Submitted(u64, Option<Name>, Envelope),
    Dialog(Name, Dialog),
    Received(Name, Vec<u64>),
    Sent(Name, Vec<u64>),
    Settings(Settings),
    Traffic(Vec<Passage>),
}

#[derive(Clone, Copy)]
pub(crate) struct Journal(TreeId);

impl Key {
    fn bytes(self) -> [u8; 9] {
        let (letter, rest) = match self {
            Key::Queued(id) => (b'M', id.to_be_bytes()),
            Key::Kept(id) => (b'K', id.to_be_bytes()),
            Key::Dialog(terminal) => (b'D', *terminal.padded()),
            Key::Received(link) => (b'L', *link.padded()),
            Key::Submitted(id) => (b'I', id.to_be_bytes()),
            Key::Sent(link) => (b'O', *link.padded()),
            Key::Settings => (b'S', [0; 8]),
            Key::Traffic => (b'T', [0; 8]),
        };
        let mut bytes = [letter; 9];
        bytes[1..].copy_from_slice(&rest);
        bytes
    }

    pub(crate) fn parse(bytes: &[u8]) -> Option<Key> {
        let (letter, rest) = bytes.split_first()?;
        let id = u64::from_be_bytes(rest.try_into().ok()?);
        Some(match letter {
            b'M' => Key::Queued(id),
            b'K' => Key::Kept(id),
            b'I' => Key::Submitted(id),
            b'D' => Key::Dialog(Name::from_padded(rest)?),
            b'L' => Key::Received(Name::from_padded(rest)?),
            b'O' => Key::Sent(Name::from_padded(rest)?),
            b'S' => Key::Settings,
            b'T' => Key::Traffic,
            _ => return None,
        })
    }
}

impl Journal {
    pub(crate) fn open(store: &Store) -> Result<Journal> {
        if let Some(tree) = store.view().tree(TREE) {
            return Ok(Journal(tree));
        }
        let mut unit = store.begin();
        let tree = unit.create_tree(TREE)?;
        unit.commit()?;
        Ok(Journal(tree))
    }

    /// Every record. Messages come oldest first.
    pub(crate) fn read(self, store: &Store, mut each: impl FnMut(Record)) -> Result<()> {
        let mut cursor = store.view().cursor(self.0)?;
        let mut found = cursor.seek(b"")?;
        while found {
            each(record(cursor.key(), cursor.value())?);
            found = cursor.next()?;
        }
        Ok(())
    }

    /// The submitted messages, oldest first, for as long as `each` asks for more.
    pub(crate) fn submitted(
        self,
        view: &View,
        mut each: impl FnMut(u64, Option<Name>, Envelope) -> bool,
    ) -> Result<()> {
        let mut cursor = view.cursor(self.0)?;
        let mut found = cursor.seek(b"I")?;
        while found
            && cursor.key().starts_with(b"I")
            && let Record::Submitted(id, from, envelope) = record(cursor.key(), cursor.value())?
        {
            found = each(id, from, envelope) && cursor.next()?;
        }
        Ok(())
    }

    pub(crate) fn put(self, unit: &mut Unit, key: Key, value: &impl Serialize) -> Result<()> {
        Ok(unit.put(self.0, &key.bytes(), &encode(value)?)?)
    }

    pub(crate) fn delete(self, unit: &mut Unit, key: Key) -> Result<()> {
        Ok(unit.delete(self.0, &key.bytes())?)
    }
}

pub(crate) fn record(key: &[u8], value: &[u8]) -> Result<Record> {
    Ok(match Key::parse(key).ok_or_else(|| Error::Unreadable(format!("key {key:02X?}")))? {
        Key::Queued(id) => Record::Queued(id, decode(value)?),
        Key::Kept(id) => Record::Kept(id, decode(value)?),
        Key::Submitted(id) => decode(value).map(|(from, envelope)| Record::Submitted(id, from, envelope))?,
        Key::Dialog(terminal) => Record::Dialog(terminal, decode(value)?),
        Key::Received(link) => Record::Received(link, decode(value)?),
        Key::Sent(link) => Record::Sent(link, decode(value)?),
        Key::Settings => Record::Settings(decode(value)?),
        Key::Traffic => Record::Traffic(decode(value)?),
    })
}

pub(crate) fn encode(value: &impl Serialize) -> Result<Vec<u8>> {
    postcard::to_extend(value, vec![VERSION]).map_err(|error| Error::Unreadable(error.to_string()))
}

pub(crate) fn decode<T: DeserializeOwned>(value: &[u8]) -> Result<T> {
    match value.split_first() {
        Some((&VERSION, encoded)) => {
            postcard::from_bytes(encoded).map_err(|error| Error::Unreadable(error.to_string()))
        }
        other => Err(Error::Unreadable(format!(
            "version {}, not {VERSION}",
            other.map_or(0, |(version, _)| *version)
        ))),
    }
}
