//! Links: the way from a logical parent to its logical children.
//!
//! A link lies under the logical parent's concatenated key, then the virtual child's key if there is one, then
//! the child's stamp unless that key is unique. Its value is the child's path. Nothing in it depends on where the
//! logical parent is stored, or on whether it has been loaded yet.

use std::ops::Range;

use espalier_definitions::dbd::{Logical, Pairing, Segment, SegmentRef};
use espalier_definitions::{Catalog, SegmentCode};
use espalier_storage::{self as storage, LockMode, TreeId, Unit, View};

use super::shape::parent_key_range;
use super::{Database, Path, Stored, lock};
use crate::error::Result;

/// A logical relationship, seen from its stored child.
pub(crate) struct Relationship {
    pub(super) layout: LinkLayout,
    pub(super) tree: TreeId,
}

/// All that decides the bytes of a relationship's links.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct LinkLayout {
    child: SegmentCode,
    parent: SegmentRef,
    /// Where the logical parent's concatenated key lies in the child.
    parent_key: Range<usize>,
    /// Where the sequence fields lie in the virtual child.
    key_fields: Vec<Range<usize>>,
    unique: bool,
}

impl LinkLayout {
    /// The layout for `child`, if it is a stored logical child.
    pub(super) fn of(catalog: &Catalog, child: &Segment) -> Option<LinkLayout> {
        let Logical::Child { parent, pairing, .. } = child.logical else { return None };
        let pair = match pairing {
            Pairing::Virtual(pair) => Some(catalog.segment(pair).1),
            Pairing::Physical(_) | Pairing::Unidirectional => None,
        };
        Some(LinkLayout {
            child: child.code,
            parent,
            parent_key: parent_key_range(child),
            key_fields: pair.into_iter().flat_map(Segment::key_fields).map(|field| field.range()).collect(),
            unique: pair.is_some_and(Segment::has_unique_key),
        })
    }

    fn key(&self) -> Range<usize> {
        let start = self.parent_key.len();
        start..start + self.key_fields.iter().map(Range::len).sum::<usize>()
    }
}

impl Relationship {
    pub(crate) fn tree(&self) -> TreeId {
        self.tree
    }

    pub(crate) fn child(&self) -> SegmentCode {
        self.layout.child
    }

    pub(crate) fn parent(&self) -> SegmentRef {
        self.layout.parent
    }

    /// Where the logical parent's concatenated key lies in the child.
    pub(crate) fn parent_key(&self) -> Range<usize> {
        self.layout.parent_key.clone()
    }

    /// What the links of all logical twins with the same key as this child start with.
    pub(super) fn prefix(&self, database: &Database, path: &[u8], data: &[u8]) -> Path {
        let LinkLayout { parent_key, key_fields, .. } = &self.layout;
        let mut prefix = Path::from_slice(data.get(parent_key.clone()).unwrap_or_default());
        if key_fields.is_empty() {
            return prefix;
        }
        let mut turned = vec![0; parent_key.start];
        database.concatenated_key(path, &mut turned);
        turned.truncate(turned.len() - database.key_bytes(self.layout.child));
        turned.extend_from_slice(data.get(parent_key.end..).unwrap_or_default());
        prefix.extend(
            key_fields.iter().cloned().flatten().map(|at| turned.get(at).copied().unwrap_or_default()),
        );
        prefix
    }

    /// The place of the link to the child at `path`.
    pub(crate) fn position(&self, database: &Database, path: &[u8], child: &Stored) -> Path {
        let mut position = self.prefix(database, path, child.data);
        if !self.layout.unique {
            position.extend_from_slice(child.stamp);
        }
        position
    }

    /// Moves the link to the child at `path` from `old` to `new`. False if a logical twin has its key.
    pub(super) fn update(
        &self,
        unit: &mut Unit,
        path: &[u8],
        (old, new): (Option<Path>, Option<Path>),
        wait: bool,
    ) -> Result<bool> {
        if old == new {
            return Ok(true);
        }
        if let Some(old) = old {
            unit.delete(self.tree, &old)?;
        }
        let Some(new) = new else { return Ok(true) };
        if self.layout.unique {
            lock::lock(unit, self.tree, &new, LockMode::Exclusive, wait)?;
            if unit.view().get(self.tree, &new)?.is_some() {
                return Ok(false);
            }
        }
        unit.put(self.tree, &new, path)?;
        Ok(true)
    }
}

impl Database {
    /// The relationship in which `child` is the stored logical child.
    pub(crate) fn relationship(&self, child: SegmentCode) -> Option<&Relationship> {
        self.relationships.iter().find(|relationship| relationship.layout.child == child)
    }

    /// A cursor over the links to the logical children of type `child`, whatever their delete bytes.
    pub(crate) fn links(&self, view: &View, child: SegmentCode) -> Result<Links> {
        self.ensure_current(view)?;
        let unrelated = || self.corrupt(format!("{} is not a logical child", self.dbd.segment(child).name));
        let relationship = self.relationship(child).ok_or_else(unrelated)?;
        Ok(Links { cursor: view.cursor(relationship.tree)?, key: relationship.layout.key() })
    }
}

/// A cursor over links, by logical parent and then in logical twin order. It moves as a [`Cursor`](super::Cursor).
#[derive(Clone)]
pub(crate) struct Links {
    cursor: storage::Cursor,
    key: Range<usize>,
}

impl Links {
    pub(crate) fn follow(&mut self, view: &View) -> Result<()> {
        Ok(self.cursor.follow(view).map(drop)?)
    }

    pub(crate) fn seek(&mut self, position: &[u8]) -> Result<bool> {
        Ok(self.cursor.seek(position)?)
    }

    pub(crate) fn seek_past(&mut self, prefix: &[u8]) -> Result<bool> {
        Ok(self.cursor.seek_past(prefix)?)
    }

    pub(crate) fn seek_before(&mut self, position: &[u8]) -> Result<bool> {
        Ok(self.cursor.seek_before(position)?)
    }

    pub(crate) fn seek_last(&mut self, prefix: &[u8]) -> Result<bool> {
        Ok(self.cursor.seek_last(prefix)?)
    }

    pub(crate) fn next(&mut self) -> Result<bool> {
        Ok(self.cursor.next()?)
    }

    /// The place of the current link, which starts with the logical parent's concatenated key.
    pub(crate) fn position(&self) -> &[u8] {
        self.cursor.key()
    }

    /// The key of the virtual logical child.
    pub(crate) fn key(&self) -> &[u8] {
        self.cursor.key().get(self.key.clone()).unwrap_or_default()
    }

    /// The path of the stored child.
    pub(crate) fn child(&self) -> &[u8] {
        self.cursor.value()
    }
}
