//! A scan of a logical or inverted PCB, which goes from twin to twin as calls do.

use std::ops::ControlFlow;
use std::sync::Arc;

use espalier_storage::View;
use twox_hash::XxHash64;

use super::interval::Interval;
use super::request::Test;
use super::row::Level;
use super::scope::Sight;
use super::{Counters, Progress, Request, Row, estimate};
use crate::database::{MAX_SEQUENCE, Path, RowId, sequence_of};
use crate::error::Result;
use crate::navigator::{Navigator, Occurrence, Seek};
use crate::structure::{Node, Order, Step, Structure};

#[derive(Clone)]
pub(super) struct NavigatedScan {
    sight: Arc<Sight>,
    navigator: Navigator,
    view: View,
    tests: Vec<Test>,
    ancestors: bool,
    /// For a scan of one row, the place of each of its levels.
    places: Option<Vec<Vec<u8>>>,
    occurrences: Vec<Occurrence>,
    /// For each level that is being searched: the interval of keys, and whether its first twin has been found.
    searches: Vec<(usize, bool)>,
    levels: Vec<Level>,
    keys: Vec<u8>,
    id: Vec<u8>,
    pub(super) counters: Counters,
}

impl NavigatedScan {
    pub(super) fn new(
        sight: &Arc<Sight>,
        (mut navigator, view): (Navigator, &View),
        mut tests: Vec<Test>,
        request: &Request,
    ) -> Result<NavigatedScan> {
        for test in &mut tests {
            let node = &sight.structure.nodes[test.node];
            test.keys = test.keys.take().filter(|keys| match node.key.order {
                _ if matches!(node.step, Step::Parent(_)) || request.row.is_some() => false,
                Order::Ascending => true,
                Order::Randomized => keys.are_single(node.key.bytes),
                Order::None => false,
            });
        }
        let (mut occurrences, mut places, mut exists) =
            (vec![Occurrence::default(); tests.len()], None, true);
        if let Some(row) = &request.row {
            exists = navigator.locate(sight.node(request.segment)?, row.as_bytes(), &mut occurrences)?;
            places = Some(occurrences.iter().map(|occurrence| occurrence.place.clone()).collect());
        }
        Ok(NavigatedScan {
            sight: Arc::clone(sight),
            navigator,
            view: view.clone(),
            ancestors: request.ancestors,
            places,
            occurrences,
            searches: Vec::from_iter(exists.then_some((0, false))),
            levels: vec![Level::default(); tests.len()],
            tests,
            keys: Vec::new(),
            id: Vec::new(),
            counters: Counters::default(),
        })
    }

    pub(super) fn run(
        &mut self,
        budget: usize,
        mut each: impl FnMut(&Row) -> ControlFlow<()>,
    ) -> Result<Progress> {
        for _ in 0..budget {
            let Some(depth) = self.searches.len().checked_sub(1) else { return Ok(Progress::Done) };
            if !self.next_twin(depth)? {
                self.searches.pop();
            } else if !self.qualifies(depth)? {
                continue;
            } else if depth + 1 < self.tests.len() {
                self.searches.push((0, false));
            } else {
                self.id.clear();
                self.navigator.row_id(&self.occurrences, &mut self.id);
                let row = Row {
                    id: &self.id,
                    keys: &self.keys,
                    segment: &self.levels[depth].bytes,
                    levels: &self.levels,
                };
                if each(&row).is_break() {
                    break;
                }
            }
        }
        Ok(Progress::More)
    }

    /// Moves to the next twin of a level whose key can pass.
    fn next_twin(&mut self, depth: usize) -> Result<bool> {
        let (node, keys) = (&self.sight.structure.nodes[self.tests[depth].node], &self.tests[depth].keys);
        let (above, own) = self.occurrences.split_at_mut(depth);
        let (parent, twin, (interval, started)) = (above.last(), &mut own[0], &mut self.searches[depth]);
        loop {
            let (place, after) = (Path::from_slice(&twin.place), std::mem::replace(started, true));
            let Some(keys) = keys else {
                let seek = match &self.places {
                    Some(_) if after => return Ok(false),
                    Some(places) => Seek::At(&places[depth]),
                    None if after => Seek::After(&place),
                    None => Seek::First,
                };
                return self.navigator.twin(node, parent, seek, twin);
            };
            let Some(range @ Interval { low, .. }) = keys.as_slice().get(*interval) else { return Ok(false) };
            let found = match after {
                true => self.navigator.twin(node, parent, Seek::After(&place), twin)?,
                false => match self.navigator.key_place(node, parent, low) {
                    Err(error) if error.is_placeless() => false,
                    start => self.navigator.twin(node, parent, Seek::From(&start?), twin)?,
                },
            };
            if found && range.holds(twin.key()) {
                return Ok(true);
            }
            (*interval, *started) = (*interval + 1, false);
        }
    }

    /// Tests the current twin of a level, and records it if it passes.
    fn qualifies(&mut self, depth: usize) -> Result<bool> {
        let (test, twin) = (&self.tests[depth], &self.occurrences[depth]);
        let node = &self.sight.structure.nodes[test.node];
        self.counters.segments += 1;
        self.counters.records += u64::from(depth == 0);
        if !self.navigator.satisfies(node, &test.predicate, twin)? {
            return Ok(false);
        }
        self.keys.truncate(self.levels[..depth].last().map_or(0, |above| above.key.end));
        let level = &mut self.levels[depth];
        level.key = self.keys.len()..self.keys.len() + twin.key().len();
        level.sequence = sequence(&self.sight.structure, node, twin);
        self.keys.extend_from_slice(twin.key());
        if self.ancestors || depth + 1 == self.tests.len() {
            let Some(image) = self.navigator.read(node, twin)? else { return Ok(false) };
            self.sight.show(node.index, image.bytes, &mut level.bytes);
        }
        Ok(true)
    }

    pub(super) fn estimate(&self) -> Result<u64> {
        let count = |test: &Test| {
            let kind = &self.sight.structure.nodes[test.node].source.kind;
            estimate::everywhere(&kind.database, &self.view, kind.code)
        };
        let rows = count(&self.tests[self.tests.len() - 1])?;
        Ok(match self.tests[0].keys.as_ref().filter(|_| self.is_keyed()) {
            _ if self.places.is_some() => 1,
            Some(keys) => rows
                .saturating_mul(keys.as_slice().len() as u64)
                .div_ceil(count(&self.tests[0])?.max(1))
                .min(rows),
            None => rows,
        })
    }

    pub(super) fn is_keyed(&self) -> bool {
        let key_bytes = self.sight.structure.nodes[0].key.bytes;
        self.places.is_some() || self.tests[0].keys.as_ref().is_some_and(|keys| keys.are_single(key_bytes))
    }
}

/// The twin sequence number of an occurrence. Entries of an index that differ only in their subsequence have no
/// tie, and get a number from their place.
pub(super) fn sequence(structure: &Structure, node: &Node, twin: &Occurrence) -> Option<i64> {
    let (kind, place) = (&node.source.kind, twin.place.as_slice());
    match (node.step, node.indexes.first()) {
        (Step::Indexed, Some(index)) => {
            let tie = structure.databases[index.slot].step(place, 0)?.sequence(place);
            Some(tie.unwrap_or_else(|| (XxHash64::oneshot(0, place) % MAX_SEQUENCE as u64) as i64))
        }
        (Step::LogicalChild(_), _) => sequence_of(
            place.get(kind.database.relationship(kind.code)?.parent_key().len() + node.key.bytes..)?,
        ),
        _ => kind.database.steps(place).last()?.sequence(place),
    }
}

/// The row that has these keys and sequence numbers on the levels from the root down.
pub(super) fn locate<'a>(
    navigator: &mut Navigator,
    structure: &Structure,
    levels: impl Iterator<Item = (&'a Node, (&'a [u8], Option<i64>))>,
) -> Result<Option<RowId>> {
    let mut found: Vec<Occurrence> = Vec::new();
    for (node, (key, number)) in levels {
        let by_key = node.key.order != Order::None && !matches!(node.step, Step::Parent(_));
        let (parent, mut twin) = (found.last(), Occurrence::default());
        let start = if by_key { navigator.key_place(node, parent, key)? } else { Path::new() };
        let mut on_twin =
            navigator.twin(node, parent, if by_key { Seek::From(&start) } else { Seek::First }, &mut twin)?;
        while on_twin
            && twin.key() == key
            && number.is_some_and(|number| sequence(structure, node, &twin) != Some(number))
        {
            let place = Path::from_slice(&twin.place);
            on_twin = navigator.twin(node, parent, Seek::After(&place), &mut twin)?;
        }
        if !on_twin || twin.key() != key {
            return Ok(None);
        }
        found.push(twin);
    }
    let mut id = Vec::new();
    navigator.row_id(&found, &mut id);
    Ok(Some(RowId::from_bytes(&id)))
}
