//! Reads an occurrence, and tests it.

use espalier_storage::View;

use super::{Navigator, Occurrence};
use crate::database::Cursor;
use crate::error::{Error, Result};
use crate::ssa::predicate::{EntryTests, Predicate};
use crate::structure::{Image, Node, Step, with_parent_key};

impl Navigator {
    /// Whether the occurrence can still be reached by the path that found it.
    #[inline]
    pub(crate) fn exists(&mut self, node: &Node, occurrence: &Occurrence) -> Result<bool> {
        let cursor = &mut self.cursors[node.source.slot];
        if !go_to(cursor, occurrence.path())? {
            return Ok(false);
        }
        Ok(match node.step {
            Step::Parent(_) => true,
            Step::LogicalChild(_) => !cursor.deleted().logical,
            _ => occurrence.retained || !cursor.deleted().physical,
        })
    }

    /// The occurrence's bytes as they are now, unless it is gone.
    #[inline]
    pub(crate) fn read(&mut self, node: &Node, occurrence: &Occurrence) -> Result<Option<Image<'_>>> {
        if !self.exists(node, occurrence)? {
            return Ok(None);
        }
        if node.destination.is_none() && !node.is_virtual() {
            return Ok(Some(Image::single(self.cursors[node.source.slot].segment())));
        }
        self.compose(node, occurrence).map(Some)
    }

    /// Whether the occurrence qualifies. It is read only if the predicate looks at more than its key.
    #[inline]
    pub(crate) fn satisfies(
        &mut self,
        node: &Node,
        predicate: &Predicate,
        occurrence: &Occurrence,
    ) -> Result<bool> {
        if !predicate.is_qualified() {
            return Ok(true);
        }
        let view = predicate.uses_index().then(|| self.view.clone());
        let bytes = match predicate.needs_bytes() {
            true => self.read(node, occurrence)?.map(|image| image.bytes),
            false => Some(&[][..]),
        };
        match (bytes, view) {
            (None, _) => Ok(false),
            (Some(bytes), None) => Ok(predicate.matches(occurrence.key(), bytes)),
            (Some(bytes), Some(view)) => predicate.matches_with(occurrence.key(), bytes, |index, tests| {
                has_entry(&view, node, index, occurrence.path(), &tests)
            }),
        }
    }

    /// Builds the image of a virtual or concatenated segment, whose source the cursor is on.
    fn compose(&mut self, node: &Node, occurrence: &Occurrence) -> Result<Image<'_>> {
        let (source, stored) = (&node.source, self.cursors[node.source.slot].segment());
        self.image.clear();
        if node.is_virtual() {
            let key = source.kind.concatenated_key(source.kind.parent_path(occurrence.path()));
            self.image.extend(with_parent_key(
                source.kind.definition(),
                stored,
                source.face.definition(),
                &key,
            ));
        } else {
            self.image.extend_from_slice(stored);
        }
        let source_bytes = self.image.len();
        if let Some(destination) = &node.destination {
            let cursor = &mut self.cursors[destination.slot];
            if !occurrence.destination.is_empty() && go_to(cursor, &occurrence.destination)? {
                self.image.resize(destination.offset.max(source_bytes), 0);
                self.image.extend_from_slice(cursor.segment());
            } else if destination.shown {
                let (child, parent) = (source.kind.definition().name, destination.kind.definition().name);
                return Err(Error::Refused(format!(
                    "a {child} points to a {parent} that {} does not hold; load that database, and `espalier check` \
                     lists what is still missing",
                    destination.kind.database.dbd().name
                )));
            }
        }
        Ok(Image { bytes: &self.image, source_bytes })
    }
}

#[inline]
fn go_to(cursor: &mut Cursor, path: &[u8]) -> Result<bool> {
    Ok(cursor.is_valid() && cursor.path() == path || cursor.find(path)?)
}

/// Whether the target at `path` has an index entry that passes. The entries are derived from the target's own
/// source segments, since the index may hold any number of other targets under the same key.
fn has_entry(view: &View, node: &Node, index: usize, path: &[u8], tests: &EntryTests<'_>) -> Result<bool> {
    let (index, database) = (&node.indexes[index], &node.source.kind.database);
    let mut cursor = database.cursor(view)?;
    cursor.set_crossing(false);
    let mut on_segment = cursor.seek(path)?;
    while on_segment && cursor.path().starts_with(path) {
        if database.last_step(cursor.path())?.code == index.source {
            let entry = database.indexes()[index.place].entry(database, cursor.path(), &cursor.stored())?;
            if entry
                .is_some_and(|entry| tests.admit(entry.bytes.get(index.search.clone()).unwrap_or_default()))
            {
                return Ok(true);
            }
            if cursor.path() == path {
                break;
            }
        }
        on_segment = cursor.next()?;
    }
    Ok(false)
}
