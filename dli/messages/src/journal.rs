//! The stored form of the queues: one tree, whose keys start with a letter and whose values with a version.
//!
//! | Key | Value |
//! |---|---|
//! | `M`, an identifier of 8 bytes | A queued message. Its queue follows from its address |
//! | `K`, an identifier | A message that is kept for the operator, since its program failed |
//! | `D`, a terminal's name | Its conversations and modes |
//! | `L`, a link's name | The identifiers of the last messages that came over it |
//! | `S` | What commands have changed |

use espalier_definitions::Name;
use espalier_storage::{Store, TreeId, Unit};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Error, Result};
use crate::message::Envelope;
use crate::settings::{Dialog, Settings};

const TREE: &str = "SYSTEM.QUEUES";
const VERSION: u8 = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Key {
    Queued(u64),
    Kept(u64),
    Dialog(Name),
    Received(Name),
    Settings,
}

/// A key with its value.
pub(crate) enum Record {
    Queued(u64, Envelope),
    Kept(u64, Envelope),
    Dialog(Name, Dialog),
    Received(Name, Vec<u64>),
    Settings(Settings),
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
            Key::Settings => (b'S', [0; 8]),
        };
        let mut bytes = [letter; 9];
        bytes[1..].copy_from_slice(&rest);
        bytes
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

    pub(crate) fn put(self, unit: &mut Unit, key: Key, value: &impl Serialize) -> Result<()> {
        let bytes = postcard::to_extend(value, vec![VERSION])
            .map_err(|error| Error::Unreadable(error.to_string()))?;
        Ok(unit.put(self.0, &key.bytes(), &bytes)?)
    }

    pub(crate) fn delete(self, unit: &mut Unit, key: Key) -> Result<()> {
        Ok(unit.delete(self.0, &key.bytes())?)
    }
}

fn record(key: &[u8], value: &[u8]) -> Result<Record> {
    let unknown = || Error::Unreadable(format!("key {key:02X?}"));
    let (letter, rest) = key.split_first().ok_or_else(unknown)?;
    let id = u64::from_be_bytes(rest.try_into().map_err(|_| unknown())?);
    let name = || Name::from_padded(rest).ok_or_else(unknown);
    Ok(match letter {
        b'M' => Record::Queued(id, decode(value)?),
        b'K' => Record::Kept(id, decode(value)?),
        b'D' => Record::Dialog(name()?, decode(value)?),
        b'L' => Record::Received(name()?, decode(value)?),
        b'S' => Record::Settings(decode(value)?),
        _ => return Err(unknown()),
    })
}

fn decode<T: DeserializeOwned>(value: &[u8]) -> Result<T> {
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
