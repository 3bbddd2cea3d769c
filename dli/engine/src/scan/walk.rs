//! A walk: the batch form of a GN without SSAs.

use std::sync::Arc;

use super::navigated::sequence;
use super::scope::Sight;
use crate::database::{Path, RowId};
use crate::error::Result;
use crate::navigator::{Navigator, Occurrence, Seek};

/// Goes through the sensitive segments in hierarchic sequence.
#[derive(Clone)]
pub struct Walk {
    sight: Arc<Sight>,
    navigator: Navigator,
    /// The way down to the current segment.
    levels: Vec<Occurrence>,
    /// How many of those levels stay as they are.
    floor: usize,
    stage: Stage,
    shown: Vec<u8>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    /// The last of the levels has still to be given.
    AtRow,
    Walking,
    Ended,
}

impl Walk {
    pub(super) fn new(
        sight: &Arc<Sight>,
        mut navigator: Navigator,
        from: Option<(usize, &RowId)>,
    ) -> Result<Walk> {
        let (start, mut levels) = (sight.readable(from.map_or(0, |(segment, _)| segment))?, Vec::new());
        let stage = match from {
            Some((_, row)) if navigator.locate(start, row.as_bytes(), &mut levels)? => Stage::AtRow,
            Some(_) => Stage::Ended,
            None => Stage::Walking,
        };
        Ok(Walk {
            sight: Arc::clone(sight),
            navigator,
            floor: levels.len(),
            levels,
            stage,
            shown: Vec::new(),
        })
    }

    /// The next segment: its place among the PCB's segments, and its bytes as a [`Row`](super::Row) has them.
    #[expect(clippy::should_implement_trait, reason = "each item borrows from the walk")]
    pub fn next(&mut self) -> Result<Option<(usize, &[u8])>> {
        let found = self.stage == Stage::AtRow || self.stage == Stage::Walking && self.advance()?;
        self.stage = Stage::Ended;
        let Some(current) = self.levels.last().filter(|_| found) else { return Ok(None) };
        let Some(image) = self.navigator.read(&self.sight.structure.nodes[current.node], current)? else {
            return Ok(None);
        };
        self.stage = Stage::Walking;
        if !self.sight.hides_any(current.node) {
            return Ok(Some((current.node, image.bytes)));
        }
        self.sight.show(current.node, image.bytes, &mut self.shown);
        Ok(Some((current.node, &self.shown)))
    }

    /// The twin sequence number of the segment last given, if its key is not unique.
    pub fn sequence(&self) -> Option<i64> {
        let current = self.levels.last()?;
        sequence(&self.sight.structure, &self.sight.structure.nodes[current.node], current)
    }

    /// Moves to the first dependent, or else the next twin or sibling of this or a higher level.
    fn advance(&mut self) -> Result<bool> {
        let structure = &self.sight.structure;
        let (mut twin, mut left) = (Occurrence::default(), None::<(usize, Path)>);
        loop {
            let parent = self.levels.last();
            for node in structure.children(parent.map(|parent| parent.node)) {
                let seek = match &left {
                    Some((passed, _)) if node < passed => continue,
                    Some((passed, place)) if node == passed => Seek::After(place),
                    _ => Seek::First,
                };
                if self.navigator.twin(&structure.nodes[*node], parent, seek, &mut twin)? {
                    self.levels.push(twin);
                    return Ok(true);
                }
            }
            let Some(done) = (self.levels.len() > self.floor).then(|| self.levels.pop()).flatten() else {
                return Ok(false);
            };
            left = Some((done.node, Path::from_slice(&done.place)));
            twin = done;
        }
    }
}
