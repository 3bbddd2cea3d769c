//! Gives each unloaded segment its path, and checks that the file is in hierarchic sequence.

use std::cmp::Ordering;
use std::ops::Range;

use espalier_definitions::dbd::{Length, Logical, Segment};
use espalier_definitions::{Name, SegmentCode};

use super::read::{OTHER_DBD, Unloaded, fault};
use crate::database::{Database, Path, push_tie};
use crate::error::{Error, Result};
use crate::hex::Hex;

const DISORDER: &str =
    "the file was probably sorted or edited, or the DBD's keys are not those that it was unloaded with";

pub(super) struct Sequence<'a> {
    database: &'a Database,
    /// For each segment type, where its bytes hold its key.
    keys: Vec<Range<usize>>,
    path: Vec<u8>,
    /// The type of each level of `path`, and where its key and the level itself end.
    levels: Vec<(SegmentCode, usize, usize)>,
    /// Room to build a root's path, or a tie.
    scratch: Path,
    /// How many of each segment type there have been. A twin's sequence number is its count.
    pub(super) counts: Vec<u64>,
}

impl<'a> Sequence<'a> {
    pub(super) fn new(database: &'a Database) -> Sequence<'a> {
        let counts = vec![0; database.dbd().segments.len()];
        let keys = database.dbd().segments.iter().map(Segment::key_range).collect();
        Sequence { database, keys, path: Vec::new(), levels: Vec::new(), scratch: Path::new(), counts }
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
            None => &data[self.keys[code.index()].clone()],
        };
        if segment.parent.is_none() {
            self.scratch.clear();
            self.database
                .push_key(&mut self.scratch, code, key)
                .map_err(|error| placeless(error, record, key))?;
            self.check_order(segment, record, key, |before| self.scratch.as_slice().cmp(before))?;
            self.scratch.as_slice().clone_into(&mut self.path);
        } else {
            let order = |before: &[u8]| (code.get(), key).cmp(&(before[start], &before[start + 1..]));
            self.check_order(segment, record, key, order)?;
            self.path.truncate(start);
            self.path.push(code.get());
            self.path.extend_from_slice(key);
        }
        let key_end = self.path.len();
        self.counts[code.index()] += 1;
        if self.database.is_tied(code) {
            self.scratch.clear();
            push_tie(&mut self.scratch, self.counts[code.index()] as i64);
            self.path.extend_from_slice(&self.scratch);
        }
        self.levels.truncate(depth);
        self.levels.push((code, key_end, self.path.len()));
        Ok((&self.path, data))
    }

    /// The segment's bytes, without what pads a short one to its least length.
    #[inline]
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

    /// `order` compares the new path with that of the last segment on its level, up to the end of its key.
    #[inline]
    fn check_order(
        &self,
        segment: &Segment,
        record: u64,
        key: &[u8],
        order: impl FnOnce(&[u8]) -> Ordering,
    ) -> Result<()> {
        let dbd = self.database.dbd();
        let Some(&(before, key_end, _)) = self.levels.get(usize::from(segment.level) - 1) else {
            return Ok(());
        };
        let name = segment.name;
        let problem = match order(&self.path[..key_end]) {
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
    let Some(help) = error.cure_for_placeless() else { return error };
    fault(record, format!("root {}: {error}", Hex(key)), help)
}
