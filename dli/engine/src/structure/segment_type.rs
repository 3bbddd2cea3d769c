//! A stored segment type, and the way from a logical child to its relatives.

use std::sync::Arc;

use espalier_definitions::SegmentCode;
use espalier_definitions::dbd::{Length, Logical, Pairing, Segment, SegmentRef};
use espalier_storage::View;

use crate::database::{Database, Databases, Deleted, Path, parent_key_range};
use crate::error::Result;

/// A segment type of a physical or index database.
#[derive(Clone)]
pub(crate) struct SegmentType {
    pub(crate) database: Arc<Database>,
    pub(crate) code: SegmentCode,
}

impl PartialEq for SegmentType {
    fn eq(&self, other: &SegmentType) -> bool {
        Arc::ptr_eq(&self.database, &other.database) && self.code == other.code
    }
}

impl SegmentType {
    pub(crate) fn named(databases: &Databases, name: SegmentRef) -> Result<SegmentType> {
        let database = Arc::clone(databases.get(name.dbd)?);
        let code = database.dbd().segment_named(name.segment).map(|segment| segment.code);
        let code = code.ok_or_else(|| database.corrupt(format!("it has no segment {}", name.segment)))?;
        Ok(SegmentType { database, code })
    }

    #[inline]
    pub(crate) fn definition(&self) -> &Segment {
        self.database.dbd().segment(self.code)
    }

    pub(crate) fn name(&self) -> SegmentRef {
        SegmentRef { dbd: self.database.dbd().name, segment: self.definition().name }
    }

    /// Another segment type of the same database.
    pub(crate) fn relative(&self, code: SegmentCode) -> SegmentType {
        SegmentType { database: Arc::clone(&self.database), code }
    }

    pub(crate) fn parent(&self) -> Option<SegmentType> {
        self.definition().parent.map(|code| self.relative(code))
    }

    /// The path of the ancestor of this type within `path`; empty if `path` does not reach its level.
    pub(crate) fn within<'a>(&self, path: &'a [u8]) -> &'a [u8] {
        let step = self.database.steps(path).nth(usize::from(self.definition().level) - 1);
        &path[..step.map_or(0, |step| step.end)]
    }

    /// The path of the parent of the occurrence at `path`; empty for a root.
    pub(crate) fn parent_path<'a>(&self, path: &'a [u8]) -> &'a [u8] {
        let above = self.database.steps(path).take_while(|step| step.end < path.len()).last();
        &path[..above.map_or(0, |step| step.end)]
    }

    pub(crate) fn concatenated_key(&self, path: &[u8]) -> Path {
        self.database.steps(path).flat_map(|step| path[step.key].iter().copied()).collect()
    }

    /// The bytes and the delete byte of the occurrence at `path`, if it is stored.
    pub(crate) fn fetch(&self, view: &View, path: &[u8]) -> Result<Option<(Vec<u8>, Deleted)>> {
        self.database.read(view, self.code, path, |stored| (stored.data.to_vec(), stored.deleted))
    }

    /// The delete byte of the occurrence at `path`, if it is stored.
    pub(crate) fn deleted(&self, view: &View, path: &[u8]) -> Result<Option<Deleted>> {
        self.database.read(view, self.code, path, |stored| stored.deleted)
    }

    /// For a logical child: its logical parent, and how it is paired.
    #[inline]
    pub(crate) fn relationship(&self) -> Option<(SegmentRef, Pairing)> {
        match self.definition().logical {
            Logical::Child { parent, pairing, .. } => Some((parent, pairing)),
            _ => None,
        }
    }

    /// The logical parent's concatenated key in the bytes of a logical child; empty in any other segment.
    pub(crate) fn parent_key<'a>(&self, bytes: &'a [u8]) -> &'a [u8] {
        bytes.get(parent_key_range(self.definition())).unwrap_or_default()
    }

    /// The occurrence of `pair` that is physically paired with this logical child. Among several between the same
    /// two parents, that is the first with the same intersection data. One that is not deleted is preferred.
    pub(crate) fn find_pair(
        &self,
        view: &View,
        pair: &SegmentType,
        (path, bytes): (&[u8], &[u8]),
    ) -> Result<Option<(Path, Deleted)>> {
        let own_parent = self.concatenated_key(self.parent_path(path));
        let expected = with_parent_key(self.definition(), bytes, pair.definition(), &own_parent);
        let (mut links, mut found) = (pair.database.links(view, pair.code)?, None);
        let mut on_link = links.seek(&own_parent)?;
        while on_link && links.position().starts_with(&own_parent) {
            let candidate = links.child();
            if *pair.concatenated_key(pair.parent_path(candidate)) == *self.parent_key(bytes)
                && let Some((data, deleted)) = pair.fetch(view, candidate)?
                && (data == expected || pair.has_same_unique_key(&data, &expected))
            {
                found = Some((Path::from_slice(candidate), deleted));
                if !deleted.physical {
                    break;
                }
            }
            on_link = links.next()?;
        }
        Ok(found)
    }

    fn has_same_unique_key(&self, one: &[u8], other: &[u8]) -> bool {
        let key = self.definition().key_range();
        self.definition().has_unique_key() && one.get(key.clone()) == other.get(key)
    }
}

/// A logical child of type `from` as its pair of type `to` has it: the other parent's key, then the same
/// intersection data.
pub(crate) fn with_parent_key(from: &Segment, bytes: &[u8], to: &Segment, key: &[u8]) -> Vec<u8> {
    let mut turned = vec![0; parent_key_range(to).start];
    turned.extend_from_slice(key);
    turned.extend_from_slice(bytes.get(parent_key_range(from).end..).unwrap_or_default());
    match to.length {
        Length::Fixed(length) => turned.resize(length, 0),
        Length::Variable { max, .. } => {
            turned.truncate(max);
            set_length_field(&mut turned);
        }
    }
    turned
}

/// Makes the first two bytes of a variable-length segment give its length.
pub(super) fn set_length_field(segment: &mut [u8]) {
    let length = (segment.len() as u16).to_be_bytes();
    if let Some(field) = segment.first_chunk_mut() {
        *field = length;
    }
}
