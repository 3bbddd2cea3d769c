//! Secondary indexes: the entry that a source segment has, and its upkeep.

use std::sync::Arc;

use espalier_definitions::dbd::{FieldType, IndexPart, SecondaryIndex};
use espalier_definitions::{Name, SegmentCode};
use espalier_storage::{LockMode, Unit};

use super::exit::SuppressionRoutine;
use super::{Database, Path, Stored, tie};
use crate::error::Result;

/// A secondary index of a database.
pub(crate) struct Index {
    pub(super) definition: SecondaryIndex,
    pub(super) target: SegmentCode,
    pub(super) database: Arc<Database>,
    pub(super) routine: Option<SuppressionRoutine>,
}

/// An entry of an index, without its source.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Entry {
    /// Its path in the index database.
    pub(crate) path: Path,
    /// The bytes that follow from the source. User data comes after them.
    pub(crate) bytes: Vec<u8>,
}

impl Index {
    pub(crate) fn definition(&self) -> &SecondaryIndex {
        &self.definition
    }

    /// The name of the index database.
    pub(crate) fn name(&self) -> Name {
        self.database.dbd.name
    }

    pub(crate) fn database(&self) -> &Arc<Database> {
        &self.database
    }

    /// The entry for the source segment at `path` of `indexed`, unless it has none.
    pub(crate) fn entry(&self, indexed: &Database, path: &[u8], source: &Stored) -> Result<Option<Entry>> {
        let definition = &self.definition;
        if source.deleted.physical || self.is_null_or_absent(source.data) {
            return Ok(None);
        }
        let mut key = Vec::new();
        indexed.concatenated_key(path, &mut key);
        let mut bytes = Vec::from_iter(definition.constant);
        for part in definition.search.iter().chain(&definition.subsequence).chain(&definition.duplicate_data)
        {
            push_part(&mut bytes, *part, source, &key, indexed.dbd.code_page().blank());
        }
        if definition.symbolic {
            bytes.extend(key.iter().take(indexed.dbd.concatenated_key_bytes(self.target)));
        }
        if let Some(routine) = &self.routine
            && routine.suppresses(&bytes, source.data)?
        {
            return Ok(None);
        }
        let mut path = Path::new();
        let key_bytes = self.database.key_bytes(SegmentCode::ROOT).min(bytes.len());
        self.database.push_key(&mut path, SegmentCode::ROOT, &bytes[..key_bytes])?;
        if self.database.is_tied(SegmentCode::ROOT) {
            tie::push_tie(&mut path, source.serial());
        }
        bytes.truncate(self.entry_bytes());
        Ok(Some(Entry { path, bytes }))
    }

    /// How many bytes of an entry follow from its source in `indexed`. The rest is user data.
    pub(crate) fn system_bytes(&self, indexed: &Database) -> usize {
        let pointer =
            if self.definition.symbolic { indexed.dbd.concatenated_key_bytes(self.target) } else { 0 };
        self.definition.key_bytes() + self.definition.duplicate_bytes() + pointer
    }

    fn entry_bytes(&self) -> usize {
        self.database.dbd.segment(SegmentCode::ROOT).length.max()
    }

    fn is_null_or_absent(&self, data: &[u8]) -> bool {
        let mut all_null = self.definition.suppression.null_value.is_some();
        for part in &self.definition.search {
            let IndexPart::Field { offset, length, field_type } = *part else {
                all_null = false;
                continue;
            };
            let Some(field) = data.get(offset..offset + length) else { return true };
            all_null &=
                self.definition.suppression.null_value.is_some_and(|null| is_null(field, field_type, null));
        }
        all_null
    }

    /// Replaces the content of `value` with what is stored for `entry`. `former` supplies the user data.
    pub(crate) fn write(&self, entry: &Entry, source: &[u8], former: &[u8], value: &mut Vec<u8>) {
        let mut data = [&entry.bytes, former.get(entry.bytes.len()..).unwrap_or_default()].concat();
        data.resize(self.entry_bytes(), 0);
        Stored { source, data: &data, ..Stored::default() }.write(false, value);
    }

    /// Changes the entry of the segment at `source` from `old` to `new`. False if another source has its key.
    pub(super) fn update(
        &self,
        unit: &mut Unit,
        source: &[u8],
        (old, new): (Option<Entry>, Option<Entry>),
        wait: bool,
    ) -> Result<bool> {
        if old == new {
            return Ok(true);
        }
        let moves = |old: &Entry| new.as_ref().is_none_or(|new| new.path != old.path);
        // A program may have deleted the entry through the index database, and another source taken its key.
        if let Some(old) = old.filter(moves)
            && self.locked(unit, &old.path, wait)?.is_some_and(|(owner, _)| owner.as_slice() == source)
        {
            unit.delete(self.database.tree_of(SegmentCode::ROOT, &old.path), &old.path)?;
        }
        let Some(new) = new else { return Ok(true) };
        let former = match self.locked(unit, &new.path, wait)? {
            Some((owner, _)) if owner.as_slice() != source => return Ok(false),
            Some((_, data)) => data,
            None => Vec::new(),
        };
        let mut value = Vec::new();
        self.write(&new, source, &former, &mut value);
        unit.put(self.database.tree_of(SegmentCode::ROOT, &new.path), &new.path, &value)?;
        Ok(true)
    }

    /// Locks an entry's place, and gives the source and the bytes of what is there.
    fn locked(&self, unit: &mut Unit, path: &[u8], wait: bool) -> Result<Option<(Path, Vec<u8>)>> {
        self.database.lock_record(unit, path, LockMode::Exclusive, wait)?;
        self.database.ensure_changeable()?;
        let copy = |stored: &Stored| (Path::from_slice(stored.source), stored.data.to_vec());
        self.database.read(unit.view(), SegmentCode::ROOT, path, copy)
    }
}

/// A packed field is null if each digit is that of a signed `null`, and its sign is exactly that one.
fn is_null(field: &[u8], field_type: FieldType, null: u8) -> bool {
    let signed = field_type == FieldType::Packed && null & 0x0F > 9;
    let leading = if signed { (null >> 4) * 0x11 } else { null };
    field.split_last().is_some_and(|(last, rest)| *last == null && rest.iter().all(|byte| *byte == leading))
}

fn push_part(entry: &mut Vec<u8>, part: IndexPart, source: &Stored, key: &[u8], blank: u8) {
    let end = entry.len() + part.length();
    match part {
        IndexPart::Field { offset, length, field_type } => match source.data.get(offset..offset + length) {
            Some(field) => entry.extend_from_slice(field),
            None if field_type == FieldType::Character => entry.resize(end, blank),
            None if field_type == FieldType::Packed => entry.extend((1..length).map(|_| 0).chain([0x0F])),
            None => {}
        },
        IndexPart::ConcatenatedKey { offset, length } => entry.extend(key.iter().skip(offset).take(length)),
        IndexPart::Unique { length } => entry.extend(&source.serial().to_be_bytes()[8 - length.min(8)..]),
    }
    entry.resize(end, 0);
}
