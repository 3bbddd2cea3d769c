//! What follows from a database's segments, its links and index entries, worked out afresh for all of them.

use std::path::Path;

use espalier_definitions::{Name, SegmentCode};
use espalier_storage::TreeId;

use super::{Database, Stored};
use crate::error::Result;
use crate::sort::{self, Sorter};

/// Collects links and index entries, and gives them back tree by tree in key order.
pub(crate) struct Derivation<'a> {
    database: &'a Database,
    sorter: Sorter,
    key: Vec<u8>,
    value: Vec<u8>,
}

/// A link or an index entry.
pub(crate) struct Derived<'a> {
    pub(crate) tree: TreeId,
    pub(crate) key: &'a [u8],
    pub(crate) value: &'a [u8],
    /// The number that came with its segment.
    pub(crate) origin: u64,
}

/// A tree of links or of index entries.
#[derive(Clone, Copy)]
pub(crate) enum DerivedTree {
    Links { child: Name },
    Index { name: Name },
}

impl<'a> Derivation<'a> {
    /// Work files go to `folder`.
    pub(crate) fn new(database: &'a Database, folder: Option<&Path>) -> Derivation<'a> {
        Derivation { database, sorter: Sorter::new(folder), key: Vec::new(), value: Vec::new() }
    }

    /// Adds what follows from one segment.
    #[inline]
    pub(crate) fn add(&mut self, code: SegmentCode, path: &[u8], stored: &Stored, origin: u64) -> Result<()> {
        if let Some(relationship) = self.database.relationship(code) {
            self.value.clear();
            self.value.extend_from_slice(path);
            self.push(relationship.tree, &relationship.position(self.database, path, stored), origin)?;
        }
        for index in self.database.indexes.iter().filter(|index| index.definition.source == code) {
            if let Some(entry) = index.entry(self.database, path, stored)? {
                index.write(&entry, path, &[], &mut self.value);
                self.push(index.database.tree_of(SegmentCode::ROOT, &entry.path), &entry.path, origin)?;
            }
        }
        Ok(())
    }

    fn push(&mut self, tree: TreeId, key: &[u8], origin: u64) -> Result<()> {
        self.key.clear();
        self.key.extend_from_slice(&tree.0.to_be_bytes());
        self.key.extend_from_slice(key);
        self.sorter.push(&self.key, &[&origin.to_be_bytes(), &self.value])
    }

    /// Hands everything to `each`. Two with the same key come together, in the order in which they were added.
    pub(crate) fn drain(self, mut each: impl FnMut(Derived) -> Result<()>) -> Result<()> {
        self.sorter.drain(|key, value| match key.split_first_chunk().zip(value.split_first_chunk()) {
            Some(((tree, key), (origin, value))) => each(Derived {
                tree: TreeId(u32::from_be_bytes(*tree)),
                key,
                value,
                origin: u64::from_be_bytes(*origin),
            }),
            None => Err(sort::damaged()),
        })
    }
}

impl Database {
    /// The trees of this database's links and indexes, by rising number.
    pub(crate) fn derived_trees(&self) -> Vec<(TreeId, DerivedTree)> {
        let links = self.relationships.iter().map(|relationship| {
            (relationship.tree, DerivedTree::Links { child: self.dbd.segment(relationship.child()).name })
        });
        let indexes = self.indexes.iter().flat_map(|index| {
            index
                .database
                .all_trees()
                .into_iter()
                .map(|tree| (tree, DerivedTree::Index { name: index.name() }))
        });
        let mut trees: Vec<_> = links.chain(indexes).collect();
        trees.sort_by_key(|(tree, _)| *tree);
        trees
    }

    /// One of those trees, in words.
    pub(crate) fn name_derived(&self, tree: TreeId) -> String {
        let kind = self.derived_trees().into_iter().find(|(own, _)| *own == tree);
        kind.map(|(_, kind)| kind.to_string()).unwrap_or_default()
    }
}

impl DerivedTree {
    pub(crate) const CURE_FOR_DUPLICATE: &str =
        "that key is defined as unique; correct the data, or add /SX to the XDFLD's SUBSEQ";
}

impl std::fmt::Display for DerivedTree {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            DerivedTree::Links { child } => write!(f, "the logical twin chains of {child}"),
            DerivedTree::Index { name } => write!(f, "index {name}"),
        }
    }
}
