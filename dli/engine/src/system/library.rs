//! The catalog's tree, and the source library in it.

use espalier_definitions::Library;
use espalier_storage::{Store, TreeId, Unit, View};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Error, Result};

const TREE: &str = "CATALOG";
const FORMAT_KEY: &[u8] = b"format";
/// The version of everything that the engine stores: the catalog, paths, values, index entries and links.
const FORMAT: u32 = 1;
const LIBRARY_PREFIX: &[u8] = b"library/";
const PIECE_BYTES: usize = 1 << 20;

/// Finds the catalog's tree and checks its format, or makes it in a new store.
pub(super) fn catalog_tree(store: &Store) -> Result<TreeId> {
    let view = store.view();
    let Some(tree) = view.tree(TREE) else {
        let mut unit = store.begin();
        let tree = unit.create_tree(TREE)?;
        unit.put(tree, FORMAT_KEY, &FORMAT.to_be_bytes())?;
        unit.commit()?;
        return Ok(tree);
    };
    match view.get(tree, FORMAT_KEY)?.and_then(|format| format.first_chunk().copied()).map(u32::from_be_bytes)
    {
        Some(FORMAT) => Ok(tree),
        Some(newer) if newer > FORMAT => Err(Error::Refused(format!(
            "the system's records have format {newer}, and this espalier reads format {FORMAT}; use a newer espalier"
        ))),
        _ => Err(unreadable("it has no format version")),
    }
}

pub(super) fn read(view: &View, tree: TreeId) -> Result<Library> {
    Ok(read_pieces(view, tree, LIBRARY_PREFIX)?.unwrap_or_default())
}

pub(super) fn write(unit: &mut Unit, tree: TreeId, library: &Library) -> Result<()> {
    write_pieces(unit, tree, LIBRARY_PREFIX, library)
}

/// What [`write_pieces`] has stored under `prefix`.
pub(super) fn read_pieces<T: DeserializeOwned>(
    view: &View,
    tree: TreeId,
    prefix: &[u8],
) -> Result<Option<T>> {
    let (mut cursor, mut bytes) = (view.cursor(tree)?, Vec::new());
    cursor.seek(prefix)?;
    while cursor.key().starts_with(prefix) {
        bytes.extend_from_slice(cursor.value());
        cursor.next()?;
    }
    (!bytes.is_empty()).then(|| postcard::from_bytes(&bytes).map_err(unreadable)).transpose()
}

/// Stores a value of any size, in place of all keys that start with `prefix`.
pub(super) fn write_pieces(
    unit: &mut Unit,
    tree: TreeId,
    prefix: &[u8],
    value: &impl Serialize,
) -> Result<()> {
    let bytes = postcard::to_stdvec(value);
    let bytes = bytes.map_err(|cause| Error::Refused(format!("cannot store the catalog: {cause}")))?;
    unit.delete_prefix(tree, prefix)?;
    for (number, piece) in (0u32..).zip(bytes.chunks(PIECE_BYTES)) {
        unit.put(tree, &[prefix, &number.to_be_bytes()].concat(), piece)?;
    }
    Ok(())
}

fn unreadable(cause: impl std::fmt::Display) -> Error {
    Error::Refused(format!("the system's catalog cannot be read: {cause}; restore the system from a copy"))
}
