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
        Some((version, _)) if *version > VERSION => {
            Err(Error::Unreadable(format!("it has version {version}, so a newer release wrote it")))
        }
        _ => Err(Error::Unreadable("it has no version".to_owned())),
    }
}

#[cfg(test)]
mod tests {
    use espalier_definitions::system::{Protected, Scheduling, Verb};

    use super::*;
    use crate::message::{Address, Message, Origin, Party, Purpose, ScratchPad, Segment, Undelivered};
    use crate::settings::Resource;
    use crate::traffic::{Processing, Volume};

    const A: Name = Name::constant("A");
    const B: Name = Name::constant("B");

    #[track_caller]
    fn pinned<T: Serialize + DeserializeOwned + PartialEq>(value: T, hexadecimal: &str) {
        let bytes = encode(&value).unwrap();
        assert_eq!(String::from_iter(bytes.iter().map(|byte| format!("{byte:02x}"))), hexadecimal);
        assert!(decode::<T>(&bytes).unwrap() == value);
    }

    /// The order of fields and variants is the stored form, and that of a link. A change needs a new [`VERSION`].
    #[test]
    fn messages_keep_their_stored_form() {
        let pad = ScratchPad { next: Some(B), data: vec![7] };
        let origin = Origin {
            input: 1,
            number: 2,
            user: Some("u".to_owned()),
            reply: Some(Address { system: Some(3), party: Party::Client { id: 4, otherwise: Some(B) } }),
            waits: true,
            hops: 5,
            joins: true,
            undelivered: Undelivered::Rerouted(B),
            reply_format: Some(A),
            ..Origin::system(A)
        };
        let message = Message::new(Purpose::Reply, vec![Segment { control: [8, 9], text: vec![10] }], origin);
        let message = Message { format: Some(B), made_micros: 6, scratch_pad: Some(pad.clone()), ..message };
        pinned(
            Envelope { to: Party::Terminal(A).into(), message },
            "0100010141010809010a010142010c01014102010175010103030401014201000501020142010141010101420107",
        );
        pinned(
            (Party::Transaction(A), Party::Pipe(A), Undelivered::Purged, Undelivered::Kept),
            "010001410201410100",
        );
        pinned(
            [
                Purpose::Unsolicited,
                Purpose::Unconfirmed,
                Purpose::Committed,
                Purpose::NoReply,
                Purpose::Failure,
            ],
            "010002030405",
        );
        let held = [(1, pad)].into();
        pinned(
            Dialog { conversation: None, held, preset: Some(A), is_testing: true, is_exclusive: false },
            "0100010101014201070101410100",
        );
    }

    #[test]
    fn settings_and_traffic_keep_their_stored_form() {
        let scheduling = Scheduling {
            class: 1,
            normal_priority: 2,
            limit_priority: 3,
            limit_count: 4,
            message_limit: 5,
            parallel_limit: Some(6),
            max_regions: None,
        };
        let mut settings = Settings {
            scheduling: [(A, scheduling)].into(),
            nodes: [(A, B)].into(),
            passwords: [(B, A)].into(),
            from_any_terminal: [Protected::Transaction(A)].into(),
            systems: [(A, Some(7))].into(),
            links: [(A, A)].into(),
            paths: [(8, B)].into(),
            ..Settings::default()
        };
        settings.change(Resource::Class(9), |condition| condition.takes_no_input = true);
        settings.change(Resource::Link(A), |condition| condition.is_halted = true);
        pinned(
            settings,
            "0102050901000007014100010001014101020304050106000101410142010142014100010001410101410107010141014101080142",
        );
        let resources = [
            Resource::Transaction,
            Resource::Program,
            Resource::Database,
            Resource::Terminal,
            Resource::Node,
            Resource::Path,
        ];
        pinned(resources.map(|kind| kind(A)), "01000141010141020141030141040141060141");
        let protected = [Protected::Program, Protected::Database, Protected::Terminal, Protected::Node];
        pinned(
            (protected.map(|kind| kind(A)), Protected::Command(Verb::new("STOP").unwrap())),
            "010401410501410201410301410153544f",
        );

        let processing = Processing {
            transaction: A,
            program: B,
            user: None,
            failed: true,
            waited_micros: 2,
            ran_micros: 3,
            calls: 4,
            reads: 5,
            outputs: 6,
        };
        let volume = Volume { messages: 1, bytes: 2 };
        let traffic = vec![
            Passage::Entered { terminal: Some(A), destination: B, bytes: 7 },
            Passage::Processed(processing),
            Passage::Delivered { terminal: None, bytes: 8 },
            Passage::Sent { link: A, volume },
            Passage::Received { link: B, volume },
        ];
        pinned(traffic, "01050001014101420701014101420001020304050602000803014101020401420102");
    }

    #[test]
    fn a_record_of_a_newer_release_is_refused() {
        let refusal = record(&Key::Settings.bytes(), &[VERSION + 1, 0]).err().unwrap().to_string();
        assert!(refusal.ends_with("it has version 2, so a newer release wrote it"), "{refusal}");
        assert!(record(b"Z00000000", &[VERSION]).is_err());
    }
}
