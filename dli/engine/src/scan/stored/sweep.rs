//! A sweep: the scan's way through the rest of a page, without moving the cursor.
//!
//! One tight loop finds the rows and the ancestors that they need, and a second hands them on. The first looks at
//! every entry, and so meets each parent before its dependents. It therefore knows whose dependent a segment is
//! without comparing paths, and spells a path out only for a segment that may qualify.

use std::ops::{ControlFlow, Range};

use espalier_definitions::SegmentCode;

use super::sieve::Sieve;
use super::{Plan, StoredScan, keep, leave_ancestors};
use crate::database::{Database, Step, Stored};
use crate::error::Result;
use crate::scan::request::Test;
use crate::scan::{Counters, Row};

/// What a sweep knows beforehand of one level.
pub(super) struct Stage {
    code: u8,
    /// Where the key lies, from the end of the parent's path.
    key: Range<usize>,
    tied: bool,
    /// Whether the type has no dependents, so that its tie need not be measured.
    childless: bool,
    qualified: bool,
    sieve: Sieve,
}

/// A segment that has qualified.
struct Hit<'a> {
    suffix: &'a [u8],
    value: &'a [u8],
    depth: usize,
    /// Up to and with this one.
    tally: Tally,
}

/// How far a sweep has come.
#[derive(Clone, Copy, Default)]
struct Tally {
    entries: usize,
    read: Counters,
}

/// A stage for each level, unless seeking the keys of dependents is the better way.
pub(super) fn stages(database: &Database, tests: &[(SegmentCode, Test)]) -> Option<Vec<Stage>> {
    let stage = |(code, test): &(SegmentCode, Test)| Stage {
        code: code.get(),
        key: database.key_in_level(*code),
        tied: database.is_tied(*code),
        childless: database.dbd().segments.iter().all(|segment| segment.parent != Some(*code)),
        qualified: test.predicate.is_qualified(),
        sieve: Sieve::of(&test.predicate),
    };
    tests[1..].iter().all(|(_, test)| test.keys.is_none()).then(|| tests.iter().map(stage).collect())
}

impl StoredScan {
    /// Hands on the rows from the cursor to the end of its page or its span, and takes what it has looked at from
    /// `budget`. It stops at an entry that it cannot decode, which the cursor then reports.
    #[inline(never)]
    pub(super) fn sweep(
        &mut self,
        budget: &mut usize,
        each: &mut impl FnMut(&Row) -> ControlFlow<()>,
    ) -> Result<ControlFlow<()>> {
        let mut flow = ControlFlow::Continue(());
        let StoredScan { plan, entrances, cursor, path, ends, levels, expanded, counters, .. } = self;
        let Some(stages) = &plan.stages else { return Ok(flow) };
        let Some((prefix, entries)) = cursor.rest_of_page(entrances.limit(), *budget) else {
            return Ok(flow);
        };
        leave_ancestors(ends, path, cursor.path());
        cursor.path().clone_into(path);
        let mut tester = Tester { plan, prefix, path: Vec::new(), expanded };
        let (hits, mut tally, mut open) = find_hits(prefix, entries, stages, ends.len(), &mut tester);

        let (last, tests) = (stages.len() - 1, plan.tests.as_slice());
        let hidden = plan.sight.hides_any(tests[last].1.node);
        for hit in &hits {
            ends.truncate(hit.depth);
            let Some(Stored { data: segment, .. }) = Stored::read(hit.value, expanded) else {
                (tally, open) = (Tally { entries: hit.tally.entries - 1, ..hit.tally }, hit.depth);
                break;
            };
            path.truncate(prefix.len());
            path.extend_from_slice(hit.suffix);
            let (start, key) = (ends.last().copied().unwrap_or(0), &stages[hit.depth].key);
            let step =
                Step { code: tests[hit.depth].0, key: start + key.start..start + key.end, end: path.len() };
            keep(plan, levels, hit.depth, (path, &step), segment);
            if hit.depth < last {
                ends.push(step.end);
                continue;
            }
            let segment = if hidden { &levels[last].bytes } else { segment };
            flow = each(&Row { id: path, keys: path, segment, levels });
            if flow.is_break() {
                (tally, open) = (hit.tally, last);
                break;
            }
        }
        ends.truncate(open);
        counters.records += tally.read.records;
        counters.segments += tally.read.segments;
        *budget -= tally.entries;
        cursor.pass(tally.entries)?;
        Ok(flow)
    }
}

/// The rows of a page with their ancestors, and how many ancestors have qualified at its end. At its start they
/// are `open`.
#[inline(never)]
fn find_hits<'a>(
    prefix: &[u8],
    entries: impl Iterator<Item = (&'a [u8], &'a [u8])>,
    stages: &[Stage],
    mut open: usize,
    tester: &mut Tester,
) -> (Vec<Hit<'a>>, Tally, usize) {
    let (mut hits, mut tally) = (Vec::<Hit>::with_capacity(entries.size_hint().0), Tally::default());
    'entries: for (suffix, value) in entries {
        tally.entries += 1;
        let (length, mut depth, mut start) = (prefix.len() + suffix.len(), 0, 0);
        let stage = loop {
            let stage = &stages[depth];
            let end = match stage.tied {
                false => start + stage.key.end,
                true if stage.childless => length.max(start + stage.key.end),
                true => tester.end_of_level(suffix, start),
            };
            if end == length {
                break stage;
            } else if depth == open {
                continue 'entries;
            }
            (depth, start) = (depth + 1, end);
            let code = suffix.get(start.wrapping_sub(prefix.len())).or_else(|| prefix.get(start));
            if code != Some(&stages[depth].code) {
                open = depth;
                continue 'entries;
            }
        };
        open = depth;
        let plain = Stored::plain_data(value);
        if plain.is_none() && Stored::is_physically_deleted(value) {
            continue;
        }
        tally.read.segments += 1;
        tally.read.records += u64::from(depth == 0);
        if stage.qualified
            && (plain.is_some_and(|segment| !stage.sieve.passes(segment))
                || !tester.matches(depth, (suffix, start + stage.key.start..start + stage.key.end), value))
        {
            continue;
        }
        if depth + 1 < stages.len() {
            open = depth + 1;
            // The ancestors that this one replaces have had no row.
            while hits.pop_if(|hit| (depth..stages.len() - 1).contains(&hit.depth)).is_some() {}
        }
        hits.push(Hit { suffix, value, depth, tally });
    }
    (hits, tally, open)
}

/// What needs a whole path, and is kept out of the tight loop.
struct Tester<'a> {
    plan: &'a Plan,
    prefix: &'a [u8],
    path: Vec<u8>,
    expanded: &'a mut Vec<u8>,
}

impl Tester<'_> {
    fn spell(&mut self, suffix: &[u8]) {
        if self.path.is_empty() {
            self.path.extend_from_slice(self.prefix);
        }
        self.path.truncate(self.prefix.len());
        self.path.extend_from_slice(suffix);
    }

    /// Where the level that starts at `start` ends. Bytes that are no level end past the path.
    #[inline(never)]
    fn end_of_level(&mut self, suffix: &[u8], start: usize) -> usize {
        self.spell(suffix);
        self.plan.database.step(&self.path, start).map_or(self.path.len() + 1, |step| step.end)
    }

    /// A value that cannot be decoded passes, and so comes to be reported.
    #[inline(never)]
    fn matches(&mut self, depth: usize, (suffix, key): (&[u8], Range<usize>), value: &[u8]) -> bool {
        self.spell(suffix);
        let predicate = &self.plan.tests[depth].1.predicate;
        Stored::read(value, self.expanded)
            .is_none_or(|stored| predicate.matches(&self.path[key], stored.data))
    }
}
