//! The search for a path of occurrences that satisfies a call's SSAs.
//!
//! It goes down the levels and along each chain, and moves the PCB's point as it goes. `resuming` says that the
//! levels above are still the ones on which the call found the PCB, so that the position below them counts.

use std::ops::Bound;

use super::point::Stand;
use super::position::Standing;
use super::request::{self, Criterion};
use crate::database::Path;
use crate::error::Result;
use crate::navigator::{Navigator, Occurrence, Seek};
use crate::ssa::CommandCodes;
use crate::ssa::predicate::KeyRange;
use crate::structure::{Node, Order, Structure};

/// Where a search starts, and how far it may go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mode {
    /// From the start, as for GU.
    Unique,
    /// The same, for the parents of an ISRT.
    Parents,
    /// From the current position to the end of the database.
    Next,
    /// From the current position, under the occurrences of this many levels.
    Within(usize),
}

/// How a search ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Ending {
    Found,
    NotFound,
    EndOfDatabase,
    /// An ISRT relied on an occurrence that has been deleted.
    PositionLost,
}

pub(super) struct Search<'a> {
    structure: &'a Structure,
    criteria: &'a [Criterion],
    mode: Mode,
    navigator: &'a mut Navigator,
    standing: &'a mut Standing,
    candidate: &'a mut Occurrence,
    /// The most levels that have been satisfied together.
    satisfied: usize,
    /// Whether the point is still where the search gave up under those levels. If not, that is in `overrun`.
    at_satisfied: bool,
    /// The highest level that is no longer on the occurrence where the call found it.
    moved: usize,
    /// What failure means.
    failure: Ending,
}

impl<'a> Search<'a> {
    pub(super) fn new(
        (structure, criteria, mode): (&'a Structure, &'a [Criterion], Mode),
        navigator: &'a mut Navigator,
        standing: &'a mut Standing,
        candidate: &'a mut Occurrence,
    ) -> Search<'a> {
        Search {
            satisfied: if let Mode::Within(floor) = mode { floor } else { 0 },
            at_satisfied: true,
            moved: usize::MAX,
            failure: if mode == Mode::Next { Ending::EndOfDatabase } else { Ending::NotFound },
            structure,
            criteria,
            mode,
            navigator,
            standing,
            candidate,
        }
    }

    /// Searches. The point may afterwards reach below the levels that were found, if those have not moved.
    /// `keyed` says that a unique key names every level.
    #[inline]
    pub(super) fn run(mut self, keyed: bool) -> Result<Ending> {
        self.standing.has_overrun = false;
        let found = keyed && !self.criteria.is_empty() && self.restarts() && self.descend()?
            || self.level(0, true)?;
        if let Some(moved) = self.criteria.get(self.moved) {
            self.standing.forget_below(self.structure, moved.node);
            self.standing.limit_parentage(self.moved);
        }
        if found {
            return Ok(Ending::Found);
        }
        if !self.at_satisfied {
            std::mem::swap(&mut self.standing.point, &mut self.standing.overrun);
            self.standing.has_overrun = true;
        }
        self.standing.established = self.satisfied;
        self.standing.limit_parentage(self.satisfied);
        Ok(self.failure)
    }

    /// Finds the whole path in one descent. On a miss nothing has moved.
    #[inline]
    fn descend(&mut self) -> Result<bool> {
        let (nodes, mut buffer) = (&self.structure.nodes, Path::new());
        let database = &nodes[0].source.kind.database;
        let path = request::keyed_path(self.structure, self.criteria, &mut buffer)?;
        if self.navigator.find_stored(&nodes[0], path)?.is_none() {
            return Ok(false);
        }
        for (depth, (step, criterion)) in database.steps(path).zip(self.criteria).enumerate() {
            let point = &mut self.standing.point;
            if point.stand(depth, criterion.node) != (Stand::On, &path[..step.end]) {
                point.enter(depth).set(criterion.node, &path[..step.end], step.key);
                self.moved = self.moved.min(depth);
            }
        }
        Ok(true)
    }

    fn level(&mut self, depth: usize, resuming: bool) -> Result<bool> {
        let Some(criterion) = self.criteria.get(depth) else { return Ok(true) };
        let node = &self.structure.nodes[criterion.node];
        let (stand, place) =
            if resuming { self.standing.point.stand(depth, node.index) } else { (Stand::Ahead, &[][..]) };
        if stand == Stand::On && self.is_pinned(depth, criterion) {
            return self.pinned(node);
        }
        let last = depth > 0 && criterion.has(CommandCodes::LAST);
        let (start, place) = if let Some(number) = criterion.codes.subset() {
            match self.subset_start(node, number)? {
                Some(first) => (Stand::Before, first),
                None => return Ok(self.end(node, Stand::Behind, &[])),
            }
        } else if self.restarts() || depth > 0 && criterion.has(CommandCodes::FIRST) && !last {
            (Stand::Ahead, Path::new())
        } else {
            (stand, Path::from_slice(place))
        };
        let keys = self.keys(node, criterion);
        let may_return = self.restarts() && stand == Stand::On;
        match start {
            Stand::Behind => Ok(self.give_up(depth)),
            _ if last => self.backwards(node, keys, (start, &place), may_return),
            _ => self.forwards(node, keys, (start, place), may_return),
        }
    }

    fn restarts(&self) -> bool {
        matches!(self.mode, Mode::Unique | Mode::Parents)
    }

    fn is_pinned(&self, depth: usize, criterion: &Criterion) -> bool {
        let by_position = criterion.stays || !criterion.given && self.restarts();
        matches!(self.mode, Mode::Within(floor) if depth < floor)
            || by_position && depth < self.standing.established
    }

    /// Searches a level that may not leave its current occurrence.
    fn pinned(&mut self, node: &'a Node) -> Result<bool> {
        if self.restarts() && !self.navigator.exists(node, &self.standing.point.levels()[node.depth])? {
            if self.mode == Mode::Unique {
                return self.level(node.depth, false);
            }
            self.failure = Ending::PositionLost;
            return Ok(self.give_up(node.depth));
        }
        if node.depth == 0 {
            self.failure = Ending::NotFound;
        }
        Ok(self.revisit(node)? || self.give_up(node.depth))
    }

    /// Goes on under the current occurrence of a level, if that qualifies.
    fn revisit(&mut self, node: &Node) -> Result<bool> {
        let (criterion, current) = (&self.criteria[node.depth], &self.standing.point.levels()[node.depth]);
        let qualifies = self.navigator.satisfies(node, &criterion.predicate, current)?
            && (!criterion.has(CommandCodes::PATH) || self.navigator.exists(node, current)?);
        Ok(qualifies && self.level(node.depth + 1, true)?)
    }

    /// The keys between which a level is searched. An upper bound on the root turns GB into GE.
    fn keys(&mut self, node: &Node, criterion: &'a Criterion) -> KeyRange<'a> {
        if !criterion.predicate.is_qualified() || node.key.order == Order::None {
            return KeyRange::ALL;
        }
        let keys = criterion.predicate.key_span(node.key.bytes);
        if node.depth == 0 && keys.high != Bound::Unbounded {
            self.failure = Ending::NotFound;
        }
        let direct = keys.single().is_some() && !criterion.has(CommandCodes::SEQUENTIAL);
        if node.key.order == Order::Ascending || direct { keys } else { KeyRange::ALL }
    }

    fn subset_start(&self, node: &Node, number: u8) -> Result<Option<Path>> {
        let (kind, parent) = (&node.source.kind, self.standing.point.parent(node.depth));
        let parent = parent.map(Occurrence::path).unwrap_or_default();
        kind.database.subset_pointer(self.navigator.view(), parent, kind.code, number)
    }

    /// Tries the twins from `start` on. With `may_return`, coming upon the current occurrence resumes below it.
    fn forwards(
        &mut self,
        node: &Node,
        keys: KeyRange<'_>,
        start: (Stand, Path),
        mut may_return: bool,
    ) -> Result<bool> {
        let (depth, (mut stand, mut place)) = (node.depth, start);
        if stand == Stand::On {
            if depth + 1 < self.criteria.len() && self.revisit(node)? {
                return Ok(true);
            }
            if ends_with(node, keys, self.standing.point.levels()[depth].key()) {
                return Ok(self.give_up(depth));
            }
        }
        let mut exact = false;
        if let Some(low) = self.low_place(node, keys, stand, &place)? {
            exact = node.key.unique && keys.single().is_some();
            (stand, place) =
                (if matches!(keys.low, Bound::Excluded(_)) { Stand::After } else { Stand::Before }, low);
        }
        loop {
            let seek = match stand {
                Stand::Ahead => Seek::First,
                Stand::Before if exact => Seek::At(&place),
                Stand::Before => Seek::From(&place),
                _ => Seek::After(&place),
            };
            if !self.navigator.twin(node, self.standing.point.parent(depth), seek, self.candidate)? {
                return Ok(self.end(node, if exact { Stand::Before } else { Stand::Behind }, &place));
            }
            place.clear();
            place.extend_from_slice(&self.candidate.place);
            if is_beyond(node, keys, self.candidate.key()) {
                return Ok(self.end(node, Stand::Before, &place));
            }
            let is_last = ends_with(node, keys, self.candidate.key());
            if self.navigator.satisfies(node, &self.criteria[depth].predicate, self.candidate)? {
                let found = self.accept(depth, std::mem::take(&mut may_return))?;
                if found || is_last {
                    return Ok(found);
                }
            } else if is_last {
                return Ok(self.end(node, Stand::After, &place));
            }
            stand = Stand::After;
        }
    }

    /// The place of the lowest key, if the search can jump there from where it stands.
    fn low_place(&self, node: &Node, keys: KeyRange<'_>, stand: Stand, place: &[u8]) -> Result<Option<Path>> {
        let (Bound::Included(low) | Bound::Excluded(low)) = keys.low else { return Ok(None) };
        let low = self.navigator.key_place(node, self.standing.point.parent(node.depth), low)?;
        let jumps = match node.key.order {
            _ if stand == Stand::Ahead => true,
            Order::Randomized => !place.starts_with(&low),
            _ => place < low.as_slice(),
        };
        Ok(jumps.then_some(low))
    }

    /// Tries only the last twin that qualifies, unless that lies before `start`.
    fn backwards(
        &mut self,
        node: &Node,
        keys: KeyRange<'_>,
        start: (Stand, &[u8]),
        may_return: bool,
    ) -> Result<bool> {
        let (depth, (stand, limit)) = (node.depth, start);
        let mut place = match keys.high {
            Bound::Included(high) | Bound::Excluded(high) => {
                self.navigator.key_place(node, self.standing.point.parent(depth), high)?
            }
            Bound::Unbounded => Path::new(),
        };
        let mut inclusive = matches!(keys.high, Bound::Included(_));
        let found = loop {
            let seek = match inclusive {
                _ if place.is_empty() => Seek::Last,
                true => Seek::Through(&place),
                false => Seek::Before(&place),
            };
            if !self.navigator.twin(node, self.standing.point.parent(depth), seek, self.candidate)? {
                break false;
            }
            (place, inclusive) = (Path::from_slice(&self.candidate.place), false);
            let below_keys =
                matches!(keys.low, Bound::Included(low) | Bound::Excluded(low) if self.candidate.key() < low);
            if below_keys || place.as_slice() < limit {
                break false;
            } else if place.as_slice() == limit && stand != Stand::Before {
                break stand == Stand::On && depth + 1 < self.criteria.len() && self.revisit(node)?;
            } else if self.navigator.satisfies(node, &self.criteria[depth].predicate, self.candidate)? {
                break self.accept(depth, may_return)?;
            }
        };
        Ok(found || self.end(node, Stand::Behind, &[]))
    }

    /// Takes the candidate for its level, and searches under it.
    fn accept(&mut self, depth: usize, may_return: bool) -> Result<bool> {
        let returns = may_return && self.standing.point.levels()[depth].is_same(self.candidate);
        if !returns {
            self.prepare_to_move(depth, depth + 1);
            std::mem::swap(self.standing.point.enter(depth), self.candidate);
        }
        self.level(depth + 1, returns)
    }

    /// Gives up a chain at a place in it.
    fn end(&mut self, node: &Node, mark: Stand, place: &[u8]) -> bool {
        self.prepare_to_move(node.depth, node.depth);
        self.standing.point.set_mark(node.depth, node.index, mark, place);
        self.give_up(node.depth)
    }

    /// Gives up the chain at `depth` without moving. The levels above it are satisfied.
    fn give_up(&mut self, depth: usize) -> bool {
        if depth >= self.satisfied {
            (self.satisfied, self.at_satisfied) = (depth, true);
        }
        false
    }

    /// Keeps the deepest satisfied path, if the level at `depth` is about to move to one that satisfies fewer.
    fn prepare_to_move(&mut self, depth: usize, satisfying: usize) {
        self.moved = self.moved.min(depth);
        if self.at_satisfied && self.satisfied > satisfying {
            self.standing.overrun.copy_from(&self.standing.point);
            self.at_satisfied = false;
        }
    }
}

/// Whether a twin with this key, and every one after it, lies outside the keys.
fn is_beyond(node: &Node, keys: KeyRange<'_>, key: &[u8]) -> bool {
    match keys.high {
        Bound::Included(high) if node.key.order == Order::Randomized => key != high,
        Bound::Included(high) => key > high,
        Bound::Excluded(high) => key >= high,
        Bound::Unbounded => false,
    }
}

/// Whether no twin after one with this key is worth a look.
fn ends_with(node: &Node, keys: KeyRange<'_>, key: &[u8]) -> bool {
    match keys.high {
        Bound::Included(high) => key > high || key == high && node.key.unique,
        Bound::Excluded(high) => key >= high,
        Bound::Unbounded => false,
    }
}
