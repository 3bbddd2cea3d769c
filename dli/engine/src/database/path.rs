//! Paths: the keys under which segments are stored.
//!
//! ```text
//! root       [part: 2, if there are several] [anchor point: 4, if randomized] key [tie]
//! dependent  its parent's path, segment code: 1, key [tie]
//! ```
//!
//! Byte order is hierarchic sequence, and an ancestor's path is a prefix of its dependents' paths.

use std::ops::Range;

use espalier_definitions::{Dbd, SegmentCode};
use espalier_storage::{MAX_KEY_LEN, View};
use smallvec::SmallVec;

use super::{Cursor, Database, Path, tie};
use crate::error::{Error, Result};
use crate::hex::Hex;

/// The longest path. Fifteen levels of the longest key leave over 40 bytes a level for ties.
pub(super) const MAX_PATH_BYTES: usize = MAX_KEY_LEN - 8;

const PART_BYTES: usize = 2;
const ANCHOR_BYTES: usize = 4;

/// One level of a path.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Step {
    pub(crate) code: SegmentCode,
    /// Where the segment's key lies in the path.
    pub(crate) key: Range<usize>,
    /// The length of this level's own path.
    pub(crate) end: usize,
}

impl Step {
    /// The twin sequence number, if the key is not unique.
    #[inline]
    pub(crate) fn sequence(&self, path: &[u8]) -> Option<i64> {
        tie::sequence_of(path.get(self.key.end..self.end).filter(|tie| !tie.is_empty())?)
    }
}

/// How many bytes stand before the key in a segment's own level of a path.
pub(super) fn key_offset(dbd: &Dbd, code: SegmentCode) -> usize {
    let (has_parts, is_randomized) = (dbd.areas.len() + dbd.partitions.len() > 1, dbd.randomizer.is_some());
    match code {
        SegmentCode::ROOT => usize::from(has_parts) * PART_BYTES + usize::from(is_randomized) * ANCHOR_BYTES,
        _ => 1,
    }
}

impl Database {
    /// The level of `path` that starts at `start`, which is 0 for the root.
    #[inline(always)]
    pub(crate) fn step(&self, path: &[u8], start: usize) -> Option<Step> {
        let code = if start == 0 { SegmentCode::ROOT } else { SegmentCode::new(*path.get(start)?)? };
        let shape = self.shapes.get(code.index())?;
        let key_start = start + shape.key_offset;
        let key = key_start..key_start + shape.key_bytes;
        let rest = path.get(key.end..)?;
        let end = key.end + if shape.tied { tie::read(rest)?.1 } else { 0 };
        Some(Step { code, key, end })
    }

    /// Where the key of this type lies in a path, counted from the end of its parent's.
    pub(crate) fn key_in_level(&self, code: SegmentCode) -> Range<usize> {
        let start = self.shape(code).key_offset;
        start..start + self.key_bytes(code)
    }

    /// The levels of `path`, from the root down. They end early at bytes that are no level.
    #[inline]
    pub(crate) fn steps<'a>(&'a self, path: &'a [u8]) -> impl Iterator<Item = Step> + 'a {
        std::iter::successors(self.step(path, 0), move |above| self.step(path, above.end))
    }

    /// The lowest level of `path`.
    pub(crate) fn last_step(&self, path: &[u8]) -> Result<Step> {
        let last = self.steps(path).last().filter(|step| step.end == path.len());
        last.ok_or_else(|| self.corrupt(format!("{} is not the path of a segment", Hex(path))))
    }

    /// Appends the concatenated key of the segment at `path`.
    pub(crate) fn concatenated_key(&self, path: &[u8], into: &mut Vec<u8>) {
        self.steps(path).for_each(|step| into.extend_from_slice(&path[step.key]));
    }

    /// How many bytes a segment type's key takes in a path.
    #[inline]
    pub(crate) fn key_bytes(&self, code: SegmentCode) -> usize {
        self.shape(code).key_bytes
    }

    /// Whether a tie follows the key of this segment type.
    #[inline]
    pub(crate) fn is_tied(&self, code: SegmentCode) -> bool {
        self.shape(code).tied
    }

    /// Whether [`Database::push_key`] gives a root's key as it is, whatever the key.
    #[inline]
    pub(crate) fn root_path_is_key(&self) -> bool {
        self.shape(SegmentCode::ROOT).key_offset == 0 && self.dbd.partitions.is_empty()
    }

    /// Extends a parent's path, which is empty for a root, to what every twin with this key starts with.
    #[inline]
    pub(crate) fn push_key(&self, path: &mut Path, code: SegmentCode, key: &[u8]) -> Result<()> {
        if code != SegmentCode::ROOT {
            path.push(code.get());
        } else if let Some(randomizer) = &self.randomizer {
            let (area, anchor) = randomizer.place(self.dbd.name, key)?;
            self.push_part(path, area + self.partition(key)?);
            path.extend_from_slice(&anchor.to_be_bytes());
        } else {
            self.push_part(path, self.partition(key)?);
        }
        path.extend_from_slice(key);
        Ok(())
    }

    #[inline]
    fn push_part(&self, path: &mut Path, part: usize) {
        if self.parts() > 1 {
            path.extend_from_slice(&(part as u16).to_be_bytes());
        }
    }

    /// What every path in an area or partition starts with; nothing if there is only one.
    pub(crate) fn part_prefix(&self, part: usize) -> Path {
        let mut prefix = Path::new();
        self.push_part(&mut prefix, part);
        prefix
    }

    /// The partition that takes a root key; 0 if there are none.
    #[inline]
    pub(crate) fn partition(&self, key: &[u8]) -> Result<usize> {
        let partitions = &self.dbd.partitions;
        match partitions.partition_point(|partition| partition.high_key.as_slice() < key) {
            part if part == partitions.len() && part > 0 => {
                Err(Error::NoPartition { database: self.dbd.name })
            }
            part => Ok(part),
        }
    }

    /// The area or partition in which `path` lies, or would lie.
    #[inline]
    pub(crate) fn part(&self, path: &[u8]) -> usize {
        if self.parts() == 1 {
            return 0;
        }
        let byte = |at: usize| path.get(at).copied().unwrap_or_default();
        usize::from(u16::from_be_bytes([byte(0), byte(1)])).min(self.parts() - 1)
    }

    /// Whether the order of the roots is that of their keys.
    pub(crate) fn roots_in_key_order(&self) -> bool {
        self.randomizer.as_ref().is_none_or(|randomizer| randomizer.keeps_order())
    }

    /// Where a sequential dependent stands in its area. Later ones have higher positions.
    pub(crate) fn sequential_position(&self, path: &[u8]) -> [u8; 8] {
        let sequence = self.steps(path).last().and_then(|step| step.sequence(path)).unwrap_or_default();
        sequential_position(sequence)
    }

    /// The position that the next sequential dependent will have, at the least.
    pub(crate) fn next_sequential_position(&self) -> [u8; 8] {
        sequential_position(-self.state.serials.peek())
    }

    /// The first segment with this concatenated key, whatever its delete byte.
    pub(crate) fn find(
        self: &std::sync::Arc<Self>,
        view: &View,
        code: SegmentCode,
        concatenated_key: &[u8],
    ) -> Result<Option<Path>> {
        let codes: SmallVec<[SegmentCode; 15]> =
            self.dbd.path(code).iter().map(|segment| segment.code).collect();
        let mut cursor = self.cursor_with_deleted(view)?;
        cursor.set_crossing(false);
        match self.find_below(&mut cursor, Path::new(), &codes, concatenated_key) {
            Err(error) if error.is_placeless() => Ok(None),
            found => found,
        }
    }

    fn find_below(
        &self,
        cursor: &mut Cursor,
        mut path: Path,
        codes: &[SegmentCode],
        key: &[u8],
    ) -> Result<Option<Path>> {
        let Some((&code, below)) = codes.split_first() else {
            return Ok((key.is_empty() && cursor.find(&path)?).then_some(path));
        };
        let Some((own, rest)) = key.split_at_checked(self.key_bytes(code)) else { return Ok(None) };
        self.push_key(&mut path, code, own)?;
        if !self.is_tied(code) {
            return self.find_below(cursor, path, below, rest);
        }
        let mut on_twin = cursor.seek(&path)?;
        while on_twin && cursor.path().starts_with(&path) {
            let twin = Path::from_slice(cursor.path());
            if let Some(found) = self.find_below(cursor, twin.clone(), below, rest)? {
                return Ok(Some(found));
            }
            on_twin = cursor.seek_past(&twin)?;
        }
        Ok(None)
    }

    /// Extends a parent's path to that of its child with this key and sequence number, or without a number to
    /// the first with this key. False if there is none.
    pub(crate) fn descend(
        &self,
        cursor: &mut Cursor,
        path: &mut Path,
        code: SegmentCode,
        (key, sequence): (&[u8], Option<i64>),
    ) -> Result<bool> {
        self.push_key(path, code, key)?;
        if !self.is_tied(code) {
            return cursor.find(path);
        }
        let key_end = path.len();
        if let Some(sequence) = sequence.filter(|sequence| sequence.unsigned_abs() < 1 << 61) {
            tie::push_tie(path, sequence);
            if cursor.find(path)? {
                return Ok(true);
            }
            path.truncate(key_end);
        }
        // A twin that was inserted between two others has a longer tie, which only a search can find.
        let mut on_twin = cursor.seek(path)?;
        while on_twin && cursor.path().starts_with(path) {
            let twin = Path::from_slice(cursor.path());
            if sequence.is_none() || tie::sequence_of(&twin[key_end..]) == sequence {
                *path = twin;
                return Ok(true);
            }
            on_twin = cursor.seek_past(&twin)?;
        }
        Ok(false)
    }
}

/// Sequential dependents are inserted FIRST, so their sequence numbers fall as time goes on.
fn sequential_position(sequence: i64) -> [u8; 8] {
    (1i64 << 56).wrapping_sub(sequence).to_be_bytes()
}
