//! The trees of a database, each a data set whose name starts with the DBD's.

use std::collections::HashMap;

use espalier_definitions::dbd::Logical;
use espalier_definitions::{Dbd, Name, SegmentCode};
use espalier_storage::TreeId;

use super::Database;
use crate::error::{Error, Result};

/// The trees that hold a database's segments, and its subset pointers.
#[derive(Clone)]
pub(super) struct Trees {
    pub(super) parts: usize,
    pub(super) groups: usize,
    /// Part by part, and within each part group by group.
    segments: Vec<TreeId>,
    pub(super) subsets: Option<TreeId>,
}

/// The trees of a store, by name.
pub(super) struct Directory(pub(super) HashMap<String, TreeId>);

impl Directory {
    pub(super) fn find(&self, dbd: &Dbd, name: &str) -> Result<TreeId> {
        let missing =
            || Error::Corrupt { database: dbd.name, problem: format!("data set {name} is missing") };
        self.0.get(name).copied().ok_or_else(missing)
    }
}

impl Trees {
    pub(super) fn open(dbd: &Dbd, directory: &Directory) -> Result<Trees> {
        let names = segment_tree_names(dbd);
        let segments = names.iter().map(|name| directory.find(dbd, name)).collect::<Result<_>>()?;
        let subsets = subset_tree_name(dbd).map(|name| directory.find(dbd, &name)).transpose()?;
        let groups = dbd.groups.len().max(1);
        Ok(Trees { parts: names.len() / groups, groups, segments, subsets })
    }
}

impl Database {
    /// The tree of one data set group in one area or partition.
    #[inline]
    pub(crate) fn tree(&self, part: usize, group: usize) -> TreeId {
        self.trees.segments[part * self.trees.groups + group]
    }

    /// The data set group of a segment type.
    #[inline]
    pub(crate) fn group(&self, code: SegmentCode) -> usize {
        self.shape(code).group
    }

    /// The tree for a segment of this type at `path`.
    #[inline]
    pub(crate) fn tree_of(&self, code: SegmentCode, path: &[u8]) -> TreeId {
        self.tree(self.part(path), self.group(code))
    }

    /// The trees of one area or partition.
    pub(crate) fn trees_in(&self, part: usize) -> &[TreeId] {
        &self.trees.segments[part * self.trees.groups..][..self.trees.groups]
    }

    /// Every tree whose content follows from this database's: its own, its links and its indexes.
    pub(crate) fn all_trees(&self) -> Vec<TreeId> {
        let own = self.trees.segments.iter().copied().chain(self.trees.subsets);
        let links = self.relationships.iter().map(|relationship| relationship.tree());
        own.chain(links).chain(self.indexes.iter().flat_map(|index| index.database().all_trees())).collect()
    }
}

/// The names of all the trees that a DBD needs.
pub(crate) fn tree_names(dbd: &Dbd) -> Vec<String> {
    let secondary_index = dbd.indexed.as_ref().is_some_and(|indexed| !indexed.primary);
    if !dbd.organisation.holds_records() && !secondary_index {
        return Vec::new();
    }
    let children = dbd.segments.iter().filter(|segment| matches!(segment.logical, Logical::Child { .. }));
    let links = children.map(|child| link_tree_name(dbd, child.name));
    segment_tree_names(dbd).into_iter().chain(subset_tree_name(dbd)).chain(links).collect()
}

pub(super) fn segment_tree_names(dbd: &Dbd) -> Vec<String> {
    fn qualifiers(names: Vec<Name>) -> Vec<String> {
        if names.is_empty() {
            vec![String::new()]
        } else {
            names.iter().map(|name| format!(".{name}")).collect()
        }
    }
    let areas = dbd.areas.iter().map(|area| area.name);
    let parts = qualifiers(areas.chain(dbd.partitions.iter().map(|partition| partition.name)).collect());
    let groups = qualifiers(if dbd.areas.is_empty() { dbd.groups.clone() } else { Vec::new() });
    parts
        .iter()
        .flat_map(|part| groups.iter().map(move |group| format!("{}{part}{group}", dbd.name)))
        .collect()
}

pub(super) fn subset_tree_name(dbd: &Dbd) -> Option<String> {
    dbd.segments
        .iter()
        .any(|segment| segment.subset_pointers > 0)
        .then(|| format!("{}.SUBSET.POINTERS", dbd.name))
}

pub(super) fn link_tree_name(dbd: &Dbd, child: Name) -> String {
    format!("{}.{child}.LINKS", dbd.name)
}
