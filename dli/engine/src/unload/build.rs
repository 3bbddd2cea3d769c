//! Builds the trees of an emptied database from its segments in hierarchic sequence, a page at a time.

use espalier_definitions::SegmentCode;
use espalier_storage::{TreeId, Unit};

use super::read::fault;
use crate::database::{Database, Deleted, Derivation, DerivedTree, Loaders, Path, Stored, push_tie};
use crate::error::{Error, Result};
use crate::hex::Hex;

pub(super) struct Builder<'a> {
    database: &'a Database,
    unit: &'a mut Unit,
    /// Without logical relationships, a segment is either there or not, and its delete byte says nothing.
    related: bool,
    /// The path of the last physically deleted segment whose parent is not.
    deleted_top: Option<Path>,
    part: usize,
    /// Those of the current part.
    loaders: Loaders,
    derivation: Derivation<'a>,
    value: Vec<u8>,
    highest_serial: u64,
}

impl<'a> Builder<'a> {
    /// Work files go to `folder`.
    pub(super) fn new(
        database: &'a Database,
        unit: &'a mut Unit,
        folder: Option<&std::path::Path>,
    ) -> Builder<'a> {
        let derivation = Derivation::new(database, folder);
        let related = !database.relationships().is_empty()
            || database.dbd().segments.iter().any(|segment| !segment.logical_children.is_empty());
        Builder {
            database,
            unit,
            related,
            deleted_top: None,
            part: 0,
            loaders: Loaders::default(),
            derivation,
            value: Vec::new(),
            highest_serial: 0,
        }
    }

    /// Adds the next segment. The number of its record in the file serves as its stamp.
    #[inline]
    pub(super) fn push(
        &mut self,
        code: SegmentCode,
        path: &[u8],
        (delete_byte, data): (u8, &[u8]),
        record: u64,
    ) -> Result<()> {
        let mut stamp = Path::new();
        if self.database.is_stamped(code) {
            push_tie(&mut stamp, record as i64);
            self.highest_serial = self.highest_serial.max(record);
        }
        let deleted = if self.related { self.deleted(path, delete_byte) } else { Deleted::default() };
        let stored = Stored { deleted, stamp: &stamp, source: &[], data };
        self.derivation.add(code, path, &stored, record).map_err(|error| {
            match error.cure_for_placeless() {
                Some(help) => fault(record, error.to_string(), help),
                None => error,
            }
        })?;
        self.database.write(code, &stored, &mut self.value);
        if self.database.part(path) != self.part {
            self.part = self.database.part(path);
            self.loaders.install(self.unit)?;
        }
        self.loaders.push(self.unit, self.database.tree_of(code, path), path, &self.value)
    }

    /// A search by keys looks at no ancestor, so whatever lies under a physically deleted segment must be so too.
    fn deleted(&mut self, path: &[u8], delete_byte: u8) -> Deleted {
        let deleted = Deleted::from_byte(delete_byte);
        if !self.deleted_top.as_ref().is_some_and(|top| path.starts_with(top)) {
            self.deleted_top = deleted.physical.then(|| Path::from_slice(path));
        }
        Deleted { physical: self.deleted_top.is_some(), ..deleted }
    }

    /// Builds the links and the indexes. `highest_sequence` is the highest twin sequence number in any path.
    pub(super) fn finish(self, highest_sequence: u64) -> Result<()> {
        let Builder { database, unit, mut loaders, derivation, highest_serial, .. } = self;
        database.reserve_serials(unit, highest_serial.max(highest_sequence) as i64)?;
        let (mut tree, mut key, mut origin) = (None, Vec::new(), 0);
        derivation.drain(|derived| {
            if tree != Some(derived.tree) {
                loaders.install(unit)?;
            } else if key == derived.key {
                return Err(duplicate(database, derived.tree, derived.key, (origin, derived.origin)));
            }
            (tree, origin) = (Some(derived.tree), derived.origin);
            derived.key.clone_into(&mut key);
            loaders.push(unit, derived.tree, derived.key, derived.value)
        })?;
        loaders.install(unit)
    }
}

fn duplicate(database: &Database, tree: TreeId, key: &[u8], (one, other): (u64, u64)) -> Error {
    let place = database.name_derived(tree);
    let problem = format!("it has the same key as record {} in {place}, {}", one.min(other), Hex(key));
    fault(one.max(other), problem, DerivedTree::CURE_FOR_DUPLICATE)
}
