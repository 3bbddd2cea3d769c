//! Builds the trees of an emptied database from its segments in hierarchic sequence, a page at a time.

use espalier_definitions::SegmentCode;
use espalier_storage::{Loader, TreeId, Unit};

use super::read::fault;
use crate::database::{Database, Deleted, Derivation, Hex, Path, Stored, push_tie};
use crate::error::{Error, Result};

pub(super) struct Builder<'a> {
    database: &'a Database,
    unit: &'a mut Unit,
    /// Without logical relationships, a segment is either there or not, and its delete byte says nothing.
    related: bool,
    part: usize,
    /// Those of the current part.
    loaders: Vec<(TreeId, Loader)>,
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
            part: 0,
            loaders: Vec::new(),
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
        let deleted = if self.related { Deleted::from_byte(delete_byte) } else { Deleted::default() };
        let stored = Stored { deleted, stamp: &stamp, source: &[], data };
        self.derivation.add(code, path, &stored, record).map_err(|error| match error {
            Error::NoPartition { .. } => fault(record, error.to_string(), "give that partition a higher key"),
            other => other,
        })?;
        self.database.write(code, &stored, &mut self.value);
        if self.database.part(path) != self.part {
            self.part = self.database.part(path);
            install(self.unit, &mut self.loaders)?;
        }
        Ok(loader(self.unit, &mut self.loaders, self.database.tree_of(code, path))?
            .push(path, &self.value)?)
    }

    /// Builds the links and the indexes. `highest_sequence` is the highest twin sequence number in any path.
    pub(super) fn finish(self, highest_sequence: u64) -> Result<()> {
        let Builder { database, unit, mut loaders, derivation, highest_serial, .. } = self;
        database.reserve_serials(unit, highest_serial.max(highest_sequence) as i64)?;
        let (mut tree, mut key, mut origin) = (None, Vec::new(), 0);
        derivation.drain(|derived| {
            if tree != Some(derived.tree) {
                install(unit, &mut loaders)?;
            } else if key == derived.key {
                return Err(duplicate(database, derived.tree, derived.key, (origin, derived.origin)));
            }
            (tree, origin) = (Some(derived.tree), derived.origin);
            derived.key.clone_into(&mut key);
            Ok(loader(unit, &mut loaders, derived.tree)?.push(derived.key, derived.value)?)
        })?;
        install(unit, &mut loaders)
    }
}

#[inline]
fn loader<'a>(unit: &Unit, loaders: &'a mut Vec<(TreeId, Loader)>, tree: TreeId) -> Result<&'a mut Loader> {
    let at = loaders.iter().position(|(own, _)| *own == tree).unwrap_or(loaders.len());
    if at == loaders.len() {
        loaders.push((tree, unit.loader(tree)?));
    }
    Ok(&mut loaders[at].1)
}

fn install(unit: &mut Unit, loaders: &mut Vec<(TreeId, Loader)>) -> Result<()> {
    Ok(loaders.drain(..).try_for_each(|(_, loader)| unit.install(loader))?)
}

fn duplicate(database: &Database, tree: TreeId, key: &[u8], (one, other): (u64, u64)) -> Error {
    let kind = database.derived_trees().into_iter().find(|(own, _)| *own == tree);
    let place = kind.map(|(_, kind)| kind.to_string()).unwrap_or_default();
    let problem = format!("it has the same key as record {} in {place}, {}", one.min(other), Hex(key));
    fault(
        one.max(other),
        problem,
        "that key is defined as unique; correct the data, or add /SX to the XDFLD's SUBSEQ",
    )
}
