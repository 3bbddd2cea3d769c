//! The bytes of a row's identity.
//!
//! A physical node's row is named by its path. Any other has, for each level, its place and its path (empty if
//! the same), each after a two-byte length.

use super::{Navigator, Occurrence};
use crate::error::Result;
use crate::structure::{Node, Step};

impl Navigator {
    /// Appends the identity of the last of `levels`, which lead down from a root.
    pub(crate) fn row_id(&self, levels: &[Occurrence], id: &mut Vec<u8>) {
        match levels.last() {
            Some(row) if self.structure.nodes[row.node].is_physical => id.extend_from_slice(&row.place),
            _ => {
                for bytes in levels.iter().flat_map(|level| [&level.place, &level.path]) {
                    id.extend_from_slice(&(bytes.len() as u16).to_be_bytes());
                    id.extend_from_slice(bytes);
                }
            }
        }
    }

    /// Fills `levels` with the way down to the row of `node` that `id` names. False if it names none. The row
    /// itself need not exist any more.
    pub(crate) fn locate(&mut self, node: &Node, id: &[u8], levels: &mut Vec<Occurrence>) -> Result<bool> {
        let structure = std::sync::Arc::clone(&self.structure);
        levels.resize_with(levels.len().max(node.path.len()), Occurrence::default);
        let (mut rest, mut retained) = (id, false);
        for (level, occurrence) in node.path.iter().map(|level| &structure.nodes[*level]).zip(levels) {
            let (place, path) = match node.is_physical {
                true => (Some(level.source.kind.within(id)), Some(&[][..])),
                false => (take(&mut rest), take(&mut rest)),
            };
            if !place.zip(path).is_some_and(|(place, path)| self.restore(level, place, path, occurrence)) {
                return Ok(false);
            }
            if level.is_virtual() || retained && matches!(level.step, Step::Child(_)) {
                let deleted = level.source.kind.deleted(&self.view, occurrence.path())?;
                occurrence.retained = deleted.is_some_and(|deleted| deleted.physical);
            }
            retained = occurrence.retained;
            self.find_destination(level, occurrence)?;
        }
        Ok(if node.is_physical { node.source.kind.within(id).len() == id.len() } else { rest.is_empty() })
    }

    /// Makes `occurrence` the one with this place and path, if those can be of `node`.
    pub(crate) fn restore(
        &self,
        node: &Node,
        place: &[u8],
        path: &[u8],
        occurrence: &mut Occurrence,
    ) -> bool {
        let (kind, stored) = (&node.source.kind, if node.place_is_path() { place } else { path });
        let last = kind.database.steps(stored).last();
        let Some(step) = last.filter(|step| step.code == kind.code && step.end == stored.len()) else {
            return false;
        };
        let start = match (node.step, node.indexes.first()) {
            (Step::Indexed, Some(index)) => {
                let entry = self.structure.databases[index.slot].step(place, 0);
                entry.map(|entry| entry.key.start + index.search.start)
            }
            (Step::LogicalChild(_), _) => {
                kind.database.relationship(kind.code).map(|link| link.parent_key().len())
            }
            _ => Some(step.key.start),
        };
        let Some(key) = start.map(|start| start..start + node.key.bytes).filter(|key| key.end <= place.len())
        else {
            return false;
        };
        occurrence.set(node.index, place, key);
        if !node.place_is_path() {
            occurrence.path.extend_from_slice(path);
        }
        true
    }
}

fn take<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let (length, after) = rest.split_first_chunk()?;
    let (bytes, after) = after.split_at_checked(usize::from(u16::from_be_bytes(*length)))?;
    *rest = after;
    Some(bytes)
}
