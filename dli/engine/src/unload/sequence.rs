//! Gives each unloaded segment its path, and checks that the file is in hierarchic sequence.

use std::cmp::Ordering;

use espalier_definitions::dbd::{Length, Logical, Segment};
use espalier_definitions::{Name, SegmentCode};

use super::read::{OTHER_DBD, Unloaded, fault};
use crate::database::{Database, Hex, Path, push_tie};
use crate::error::{Error, Result};

const DISORDER: &str =
    "the file was probably sorted or edited, or the DBD's keys are not those that it was unloaded with";

pub(super) struct Sequence<'a> {
    database: &'a Database,
    path: Path,
    /// The type of each level of `path`, and where its key and the level itself end.
    levels: Vec<(SegmentCode, usize, usize)>,
    /// The new level, while it is compared with the one before.
    step: Path,
    /// How many of each segment type there have been. A twin's sequence number is its count.
    pub(super) counts: Vec<u64>,
}

impl<'a> Sequence<'a> {
    pub(super) fn new(database: &'a Database) -> Sequence<'a> {
        let counts = vec![0; database.dbd().segments.len()];
        Sequence { database, path: Path::new(), levels: Vec::new(), step: Path::new(), counts }
    }

    /// The path and the bytes of the next segment of the file.
    #[inline]
    pub(super) fn place<'b>(&mut self, unloaded: &Unloaded<'b>) -> Result<(&[u8], &'b [u8])> {
        let (code, record) = (unloaded.code, unloaded.record);
        let segment = self.database.dbd().segment(code);
        let depth = usize::from(segment.level) - 1;
        let parent = depth.checked_sub(1).and_then(|above| self.levels.get(above));
        if parent.map(|(code, ..)| *code) != segment.parent {
            let parent =
                segment.parent.map_or(segment.name, |parent| self.database.dbd().segment(parent).name);
            let problem =
                format!("{} is out of order: no {parent} comes before it as its parent", segment.name);
            return Err(fault(record, problem, DISORDER));
        }
        let start = parent.map_or(0, |(.., end)| *end);
        let data = self.data(segment, unloaded)?;
        let key = match self.database.dbd().terminal_key {
            Some(_) => terminal(unloaded)?,
            None => &data[segment.key_range()],
        };
        self.step.clear();
        self.database.push_key(&mut self.step, code, key).map_err(|error| placeless(error, record, key))?;
        self.check_order(segment, start, record, key)?;
        self.path.truncate(start);
        self.path.extend_from_slice(&self.step);
        let key_end = self.path.len();
        self.counts[code.index()] += 1;
        if self.database.is_tied(code) {
            push_tie(&mut self.path, self.counts[code.index()] as i64);
        }
        self.levels.truncate(depth);
        self.levels.push((code, key_end, self.path.len()));
        Ok((&self.path, data))
    }

    /// The segment's bytes, without what pads a short one to its least length.
    fn data<'b>(&self, segment: &Segment, unloaded: &Unloaded<'b>) -> Result<&'b [u8]> {
        let data = match (segment.length, unloaded.data) {
            (Length::Variable { min, .. }, data @ [high, low, ..]) if data.len() <= min => {
                data.get(..usize::from(u16::from_be_bytes([*high, *low]))).unwrap_or(data)
            }
            (_, data) => data,
        };
        let help = match segment.logical {
            Logical::VirtualChild { .. } => {
                return Err(fault(
                    unloaded.record,
                    format!("{} is a virtual logical child", segment.name),
                    OTHER_DBD,
                ));
            }
            Logical::Child { key_bytes, .. } if data.len() + key_bytes == segment.length.max() => {
                "it lacks its logical parent's concatenated key; unload the database with that key in the segment"
            }
            _ => OTHER_DBD,
        };
        let checked = self.database.check_length(segment.code, data);
        checked
            .map(|()| data)
            .map_err(|problem| fault(unloaded.record, format!("{}: {problem}", segment.name), help))
    }

    fn check_order(&self, segment: &Segment, start: usize, record: u64, key: &[u8]) -> Result<()> {
        let dbd = self.database.dbd();
        let Some(&(before, key_end, _)) = self.levels.get(usize::from(segment.level) - 1) else {
            return Ok(());
        };
        let name = segment.name;
        let problem = match self.step.as_slice().cmp(&self.path[start..key_end]) {
            // Another randomizer has put the roots in its own order.
            _ if segment.parent.is_none() && dbd.randomizer.is_some() => return Ok(()),
            _ if before == segment.code && segment.without_twins => {
                format!("a second {name} has the same parent (NOTWIN)")
            }
            Ordering::Greater => return Ok(()),
            Ordering::Equal if self.database.is_tied(segment.code) => return Ok(()),
            Ordering::Equal => format!("{name} has the duplicate key {}", Hex(key)),
            Ordering::Less if before != segment.code => {
                format!(
                    "{name} is out of order: it follows {}, a later segment type",
                    dbd.segment(before).name
                )
            }
            Ordering::Less => {
                let earlier = Hex(&self.path[key_end - key.len()..key_end]);
                format!("{name} is out of order: its key {} is below the {earlier} before it", Hex(key))
            }
        };
        Err(fault(record, problem, DISORDER))
    }
}

/// The error for two roots that a sort has brought together.
pub(super) fn duplicate_root(database: &Database, path: &[u8], (first, second): (u64, u64)) -> Error {
    let key = database.step(path, 0).map_or(path, |root| &path[root.key]);
    let name = database.dbd().segment(SegmentCode::ROOT).name;
    fault(second, format!("{name} has the duplicate key {}, as record {first} has", Hex(key)), DISORDER)
}

fn terminal<'b>(unloaded: &Unloaded<'b>) -> Result<&'b [u8]> {
    let absent = || {
        fault(unloaded.record, "the record lacks the terminal's name, which is this MSDB's key", OTHER_DBD)
    };
    unloaded.extension.get(..Name::LENGTH).ok_or_else(absent)
}

fn placeless(error: Error, record: u64, key: &[u8]) -> Error {
    let help = match error {
        Error::NoPartition { .. } => "give the last partition a higher key",
        Error::Unrandomized { .. } => "check the key, and the randomizer",
        other => return other,
    };
    fault(record, format!("root {}: {error}", Hex(key)), help)
}
