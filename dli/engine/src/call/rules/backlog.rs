//! The consequences of a deletion that have yet to be drawn. There may be more than memory holds.

use std::collections::VecDeque;
use std::ops::Range;

use espalier_definitions::dbd::DeleteRule;
use espalier_storage::{Store, TreeId, Unit};

use crate::database::Path;
use crate::error::Result;
use crate::structure::SegmentType;

/// How many wait in memory. Later ones overflow.
const HELD_MAX: usize = 1024;

/// What is to become of a segment.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Consequence {
    /// Delete it physically. A deletion that spreads across a relationship does not heed rule P.
    Delete,
    /// Remove it if it is physically deleted and nothing reaches it any more.
    Collect,
    /// The same, or delete it if it has this rule and has lost its last relationship.
    Release(DeleteRule),
}

/// A queue, first in and first out.
#[derive(Default)]
pub(super) struct Backlog {
    /// All of them came before any that waits in the overflow.
    held: VecDeque<(Consequence, SegmentType, Path)>,
    overflow: Option<Box<Overflow>>,
}

/// A tree in a unit of work that is never committed, and so spills to work files and leaves no trace. A key is an
/// entry's number, and a value its place in `sorts` (4) and its path.
struct Overflow {
    unit: Unit,
    tree: TreeId,
    waiting: Range<u64>,
    sorts: Vec<(Consequence, SegmentType)>,
}

impl Backlog {
    pub(super) fn push(
        &mut self,
        store: &Store,
        consequence: Consequence,
        kind: SegmentType,
        path: &[u8],
    ) -> Result<()> {
        let overflow = match &mut self.overflow {
            Some(overflow) if !overflow.waiting.is_empty() => overflow,
            _ if self.held.len() < HELD_MAX => {
                self.held.push_back((consequence, kind, Path::from_slice(path)));
                return Ok(());
            }
            Some(overflow) => overflow,
            none => none.insert(Overflow::new(store)?),
        };
        overflow.push((consequence, kind), path)
    }

    pub(super) fn pop(&mut self) -> Result<Option<(Consequence, SegmentType, Path)>> {
        match (self.held.pop_front(), &mut self.overflow) {
            (None, Some(overflow)) => overflow.pop(),
            (first, _) => Ok(first),
        }
    }
}

impl Overflow {
    fn new(store: &Store) -> Result<Box<Overflow>> {
        let mut unit = store.begin();
        let tree = unit.create_tree("the backlog of a deletion")?;
        Ok(Box::new(Overflow { unit, tree, waiting: 0..0, sorts: Vec::new() }))
    }

    fn push(&mut self, sort: (Consequence, SegmentType), path: &[u8]) -> Result<()> {
        let place = self.sorts.iter().position(|known| *known == sort).unwrap_or_else(|| {
            self.sorts.push(sort);
            self.sorts.len() - 1
        });
        let value = [&(place as u32).to_be_bytes(), path].concat();
        self.unit.put(self.tree, &self.waiting.end.to_be_bytes(), &value)?;
        self.waiting.end += 1;
        Ok(())
    }

    fn pop(&mut self) -> Result<Option<(Consequence, SegmentType, Path)>> {
        let Some(number) = self.waiting.next() else { return Ok(None) };
        let value = self.unit.view().get(self.tree, &number.to_be_bytes())?;
        let (place, path) =
            value.as_deref().and_then(<[u8]>::split_first_chunk).expect("every waiting number was pushed");
        let (consequence, kind) = self.sorts[u32::from_be_bytes(*place) as usize].clone();
        Ok(Some((consequence, kind, Path::from_slice(path))))
    }
}
