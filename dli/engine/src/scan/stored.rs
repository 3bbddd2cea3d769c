//! A scan of a physical PCB: one cursor goes through the stored sequence, and skips what cannot qualify.

mod entrances;
mod sieve;
mod sweep;

use std::cmp::Ordering;
use std::ops::ControlFlow;
use std::sync::Arc;

use espalier_definitions::{Name, SegmentCode};
use espalier_storage::View;

use super::request::Test;
use super::row::Level;
use super::scope::Sight;
use super::{Counters, Progress, Request, Row, estimate};
use crate::database::{Cursor, Database, Path, Step};
use crate::error::Result;
use crate::hex::Hex;
use entrances::{Entrance, Entrances};

#[derive(Clone)]
pub(super) struct StoredScan {
    plan: Arc<Plan>,
    entrances: Entrances,
    cursor: Cursor,
    /// It starts with the path of the lowest ancestor that has qualified.
    path: Vec<u8>,
    /// For each ancestor that has qualified, the length of its path.
    ends: Vec<usize>,
    levels: Vec<Level>,
    /// Room for a compressed segment that a sweep meets.
    expanded: Vec<u8>,
    /// How many of those ancestors the current entrance fixes. `None` between entrances.
    floor: Option<usize>,
    pub(super) keyed: bool,
    pub(super) counters: Counters,
}

/// What the parts of a split scan share.
struct Plan {
    sight: Arc<Sight>,
    database: Arc<Database>,
    view: View,
    /// For each level, its segment type and its test.
    tests: Vec<(SegmentCode, Test)>,
    ancestors: bool,
    /// One for each level, if the scan sweeps through pages.
    stages: Option<Vec<sweep::Stage>>,
}

impl StoredScan {
    pub(super) fn new(
        sight: &Arc<Sight>,
        view: &View,
        tests: Vec<Test>,
        request: &Request,
    ) -> Result<StoredScan> {
        let nodes = &sight.structure.nodes;
        let database = Arc::clone(&nodes[0].source.kind.database);
        let tests: Vec<_> = tests.into_iter().map(|test| (nodes[test.node].source.kind.code, test)).collect();
        let (entrances, keyed) = Entrances::new(&database, view, &tests, request)?;
        let sweeps = !keyed && matches!(entrances, Entrances::Spans(_));
        let stages = sweeps.then(|| sweep::stages(&database, &tests)).flatten();
        let mut cursor = database.cursor(view)?;
        cursor.set_crossing(false);
        Ok(StoredScan {
            levels: vec![Level::default(); tests.len()],
            plan: Arc::new(Plan {
                sight: Arc::clone(sight),
                database,
                view: view.clone(),
                tests,
                ancestors: request.ancestors,
                stages,
            }),
            entrances,
            cursor,
            path: Vec::new(),
            ends: Vec::new(),
            expanded: Vec::new(),
            floor: None,
            keyed,
            counters: Counters::default(),
        })
    }

    #[inline]
    pub(super) fn run(
        &mut self,
        mut budget: usize,
        mut each: impl FnMut(&Row) -> ControlFlow<()>,
    ) -> Result<Progress> {
        let (last, end) = (self.levels.len() - 1, self.counters.segments.saturating_add(budget as u64));
        while budget > 0 && self.counters.segments < end {
            budget -= 1;
            let Some(floor) = self.floor else {
                if !self.enter()? {
                    return Ok(Progress::Done);
                }
                continue;
            };
            // The cursor takes the first entry of each page, and so seeks past whatever fills pages to no purpose.
            if self.examine(floor)? {
                let (id, hidden) =
                    (self.cursor.path(), self.plan.sight.hides_any(self.plan.tests[last].1.node));
                let segment = if hidden { &self.levels[last].bytes } else { self.cursor.segment() };
                let flow = each(&Row { id, keys: id, segment, levels: &self.levels });
                self.move_on()?;
                if flow.is_break() {
                    break;
                }
            }
            if self.floor.is_some() && self.sweep(&mut budget, &mut each)?.is_break() {
                break;
            }
        }
        Ok(Progress::More)
    }

    /// Moves to the next entrance. False if there is none.
    fn enter(&mut self) -> Result<bool> {
        self.ends.clear();
        match self.entrances.next()? {
            Entrance::End => return Ok(false),
            Entrance::Passed => {}
            Entrance::Span(from) => {
                self.cursor.seek(from)?;
                self.floor = Some(0);
            }
            Entrance::Segment(path) => {
                let path = Path::from_slice(path);
                self.floor = self.descend_to(&path)?.then_some(self.ends.len());
            }
        }
        Ok(true)
    }

    /// Tests the ancestors of the segment at `path`, and leaves the cursor on it. False if it cannot qualify.
    fn descend_to(&mut self, path: &[u8]) -> Result<bool> {
        let plan = Arc::clone(&self.plan);
        for (step, (code, test)) in plan.database.steps(path).zip(&plan.tests) {
            if step.code != *code {
                break;
            } else if step.end == path.len() {
                return self.cursor.find(path);
            }
            let needs_bytes = plan.ancestors || test.predicate.needs_bytes();
            if needs_bytes && !self.cursor.find(&path[..step.end])? {
                break;
            }
            self.count();
            if !test.predicate.matches(&path[step.key.clone()], self.cursor.segment()) {
                break;
            }
            keep(&plan, &mut self.levels, self.ends.len(), (path, &step), self.cursor.segment());
            self.ends.push(step.end);
            path.clone_into(&mut self.path);
        }
        Ok(false)
    }

    /// Looks at the segment under the cursor. True if it is a row; otherwise the cursor has moved on.
    #[inline]
    fn examine(&mut self, floor: usize) -> Result<bool> {
        let path = self.cursor.path();
        leave_ancestors(&mut self.ends, &self.path, path);
        let (depth, start) = (self.ends.len(), self.ends.last().copied().unwrap_or(0));
        if !self.cursor.is_valid() || depth <= floor && !self.entrances.holds(path) {
            self.floor = None;
            return Ok(false);
        }
        let Some(step) = self.plan.database.step(path, start) else {
            return Err(self.plan.database.corrupt(format!("{} is not the path of a segment", Hex(path))));
        };
        let (code, test) = &self.plan.tests[depth];
        if step.code != *code || step.end != path.len() {
            return self.skip(&step, start).map(|()| false);
        }
        self.counters.segments += 1;
        self.counters.records += u64::from(depth == 0);
        if test.predicate.is_qualified()
            && !test.predicate.matches(&path[step.key.clone()], self.cursor.segment())
        {
            return self.reject(&step, start).map(|()| false);
        }
        keep(&self.plan, &mut self.levels, depth, (path, &step), self.cursor.segment());
        if depth + 1 == self.levels.len() {
            return Ok(true);
        }
        self.ends.push(step.end);
        path.clone_into(&mut self.path);
        self.cursor.next().map(|_| false)
    }

    /// Moves on from a row. A row that is itself the entrance ends it, without a look at what follows.
    #[inline]
    fn move_on(&mut self) -> Result<()> {
        if self.entrances.ends_at(self.cursor.path()) {
            self.floor = None;
            return Ok(());
        }
        self.cursor.next().map(drop)
    }

    /// Moves past a segment of another type, or a dependent of a twin that is done with.
    fn skip(&mut self, step: &Step, start: usize) -> Result<()> {
        let (code, mut path) =
            (self.plan.tests[self.ends.len()].0, Path::from_slice(&self.cursor.path()[..step.end]));
        match step.code.cmp(&code) {
            Ordering::Equal => self.cursor.seek_past(&path)?,
            Ordering::Greater => self.cursor.seek_past(&path[..start])?,
            Ordering::Less => {
                path.truncate(start);
                path.push(code.get());
                self.cursor.seek(&path)?
            }
        };
        Ok(())
    }

    /// Moves on from a twin that failed its test, to the next whose key can pass.
    fn reject(&mut self, step: &Step, start: usize) -> Result<()> {
        let (path, test) = (self.cursor.path(), &self.plan.tests[self.ends.len()].1);
        let key = &path[step.key.clone()];
        match test.keys.as_ref().filter(|_| start > 0).map(|keys| keys.reaching(key)) {
            Some(None) => self.cursor.seek_past(&self.path[..start])?,
            Some(Some(next)) if !next.holds(key) => {
                let place: Path = path[..step.key.start].iter().chain(&next.low).copied().collect();
                self.cursor.seek(&place)?
            }
            _ => self.cursor.next()?,
        };
        Ok(())
    }

    fn count(&mut self) {
        self.counters.segments += 1;
        self.counters.records += u64::from(self.ends.is_empty());
    }

    pub(super) fn split(&self, parts: usize) -> Result<Vec<StoredScan>> {
        let split = self.entrances.split(&self.plan.view, parts)?;
        Ok(split.into_iter().map(|entrances| StoredScan { entrances, ..self.clone() }).collect())
    }

    pub(super) fn estimate(&self) -> Result<u64> {
        let Plan { database, view, tests, .. } = &*self.plan;
        let code = tests[tests.len() - 1].0;
        match &self.entrances {
            Entrances::Row { .. } => Ok(1),
            Entrances::Spans(spans) => estimate::within(database, view, spans.all(), code),
            Entrances::Index(index) => {
                let entries = estimate::within(index.database(), view, index.spans.all(), SegmentCode::ROOT)?;
                if index.source == code {
                    return Ok(entries);
                }
                let sources = estimate::everywhere(database, view, index.source)?;
                Ok(entries
                    .saturating_mul(estimate::everywhere(database, view, code)?)
                    .div_ceil(sources.max(1)))
            }
        }
    }

    pub(super) fn parts(&self) -> Vec<Name> {
        match &self.entrances {
            Entrances::Row { path, .. } => {
                Vec::from_iter(self.plan.database.part_name(self.plan.database.part(path)))
            }
            Entrances::Spans(spans) => spans.part_names(),
            Entrances::Index(index) => index.spans.part_names(),
        }
    }

    pub(super) fn in_key_order(&self) -> bool {
        self.plan.database.roots_in_key_order() && !matches!(self.entrances, Entrances::Index(_))
    }
}

/// Drops from `ends` the ancestors in `qualified` that are not those of the segment at `path`.
#[inline]
fn leave_ancestors(ends: &mut Vec<usize>, qualified: &[u8], path: &[u8]) {
    while ends.pop_if(|end| !path.starts_with(&qualified[..*end])).is_some() {}
}

/// Records a segment that has qualified as the current one of its level.
#[inline(always)]
fn keep(plan: &Plan, levels: &mut [Level], depth: usize, (path, step): (&[u8], &Step), segment: &[u8]) {
    let node = plan.tests[depth].1.node;
    let copied = if depth + 1 == levels.len() { plan.sight.hides_any(node) } else { plan.ancestors };
    let level = &mut levels[depth];
    (level.key, level.sequence) = (step.key.clone(), step.sequence(path));
    if copied {
        plan.sight.show(node, segment, &mut level.bytes);
    }
}
