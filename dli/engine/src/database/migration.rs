//! Takes a database, with its links and indexes, from one definition to another.
//!
//! It does the least that will do. New fields only describe the same bytes anew. A new index or relationship is
//! built beside the records. Anything that changes a path or a value has the records written to new trees.

mod essence;
mod output;
mod steps;
mod successor;
mod transfer;

use std::sync::Arc;

use espalier_definitions::dbd::{Logical, Segment, SegmentRef};
use espalier_definitions::{Catalog, Dbd, Diagnostic, Diagnostics, Span};
use espalier_storage::View;

use super::link::LinkLayout;
use super::shape::Shape;
use super::trees::{link_tree_name, segment_tree_names, subset_tree_name, tree_names};
use super::{Database, Index};
use crate::error::{Error, Result};
use crate::hex::Hex;
use essence::essence;
use successor::{Obstacle, Successor};

/// How many segments go between two reports of progress.
const PROGRESS_STEP: u64 = 4096;

/// Hears that so many more segments have been read, and ends the work if it fails.
pub(crate) type Pace<'a> = &'a mut dyn FnMut(u64) -> Result<()>;

/// What a new catalog means for one database that has records of its own.
pub(crate) struct Migration {
    old: Arc<Database>,
    new: Arc<Dbd>,
    /// For each old segment type, what becomes of its occurrences. Empty if the database is.
    successors: Vec<Result<Successor, Obstacle>>,
    /// Whether the user's routines on which the data depends stay the same.
    same_routines: bool,
    /// Whether the records go to new trees.
    rewrites: bool,
    /// The trees that stay as they are.
    kept: Vec<String>,
    /// The trees that are made afresh.
    built: Vec<String>,
    /// Whether programs can go on under the old definition, beside those under the new.
    compatible: bool,
}

impl Migration {
    pub(crate) fn plan(
        old: &Arc<Database>,
        new: &Arc<Dbd>,
        (before, after): (&Catalog, &Catalog),
        holds_data: bool,
        same_routines: bool,
    ) -> Migration {
        let segments = old.dbd.segments.iter().filter(|_| holds_data);
        let successors =
            segments.map(|segment| Successor::of((&old.dbd, segment), new, (before, after))).collect();
        let (old, new, kept, built) = (Arc::clone(old), Arc::clone(new), Vec::new(), Vec::new());
        let mut migration =
            Migration { old, new, successors, same_routines, rewrites: true, kept, built, compatible: false };
        let alike = essence(&migration.old.dbd) == essence(&migration.new);
        if same_routines && (alike || holds_data && migration.keeps_records()) {
            migration.rewrites = false;
            migration.kept = migration.unchanged_trees(after);
        }
        let indexes = migration.new.secondary_indexes().filter_map(|(_, index)| after.dbd(index.dbd));
        migration.built = indexes.chain([&migration.new]).flat_map(|dbd| tree_names(dbd)).collect();
        migration.built.retain(|name| !migration.kept.contains(name));
        migration.compatible = alike && migration.built.is_empty();
        migration
    }

    pub(crate) fn old(&self) -> &Arc<Database> {
        &self.old
    }

    pub(crate) fn kept_trees(&self) -> &[String] {
        &self.kept
    }

    pub(crate) fn is_compatible(&self) -> bool {
        self.compatible
    }

    /// How many segments [`Migration::verify`] and [`Migration::transfer`] read, at the most.
    pub(crate) fn work(&self, view: &View) -> Result<u64> {
        let passes = u64::from(self.obstacles().next().is_some()) + u64::from(self.transfers());
        Ok(if passes == 0 { 0 } else { passes * self.old.segment_count(view)? })
    }

    /// Fails if a segment type whose occurrences cannot be carried over has any.
    pub(crate) fn verify(&self, view: &View, pace: Pace) -> Result<()> {
        let (mut open, mut errors): (Vec<_>, _) = (self.obstacles().collect(), Diagnostics::default());
        if open.is_empty() {
            return Ok(());
        }
        let (mut cursor, mut count) = (self.old.cursor_with_deleted(view)?, 0);
        cursor.seek(&[])?;
        while cursor.is_valid() && !open.is_empty() {
            let code = self.old.last_step(cursor.path())?.code;
            for (_, obstacle) in open.extract_if(.., |(index, _)| *index == code.index()) {
                let cause = format!("{}; the first is {}", obstacle.cause, self.old.describe(cursor.path()));
                errors.push(self.refusal(&cause, &obstacle.span).help(obstacle.help));
            }
            step(&mut count, pace)?;
            cursor.next()?;
        }
        if errors.has_errors() { Err(errors.into()) } else { Ok(()) }
    }

    /// Whether there is data from which trees must be built, or user data that may be lost with an index.
    fn transfers(&self) -> bool {
        let may_lose = || self.ending_indexes().any(|index| index.has_room_for_user_data(&self.old));
        !self.successors.is_empty() && (!self.built.is_empty() || may_lose())
    }

    /// The old indexes whose trees do not stay.
    fn ending_indexes(&self) -> impl Iterator<Item = &Index> {
        let ends =
            |index: &&Index| tree_names(&index.database.dbd).iter().any(|tree| !self.kept.contains(tree));
        self.old.indexes.iter().filter(ends)
    }

    /// Those of the stored segment types, each with its place.
    fn obstacles(&self) -> impl Iterator<Item = (usize, &Obstacle)> {
        let stored =
            self.successors.iter().enumerate().filter(|(index, _)| self.old.dbd.segments[*index].is_stored());
        stored.filter_map(|(index, successor)| Some((index, successor.as_ref().err()?)))
    }

    /// Whether every path and every value stays what it is, and is sure to suit the new definition.
    fn keeps_records(&self) -> bool {
        let (old, new) = (&*self.old.dbd, &*self.new);
        let stays = |(from, successor): (&Segment, &Result<Successor, Obstacle>)| {
            let Ok(successor) = successor else { return true };
            let (to, was) = (new.segment(successor.code), self.old.shape(from.code));
            let is = Shape::of(new, to);
            (to.code, successor.same_key) == (from.code, true)
                && is.lengths.start() <= was.lengths.start()
                && is.lengths.end() >= was.lengths.end()
                && Shape { lengths: was.lengths.clone(), ..is } == *was
                && to.subset_pointers >= from.subset_pointers
                && (from.without_twins || !to.without_twins)
        };
        self.keeps_root_order()
            && segment_tree_names(old) == segment_tree_names(new)
            && !self.ends_a_relationship()
            && old.segments.iter().zip(&self.successors).all(stays)
    }

    fn keeps_root_order(&self) -> bool {
        let (old, new) = (&*self.old.dbd, &*self.new);
        (&old.randomizer, &old.areas, &old.partitions) == (&new.randomizer, &new.areas, &new.partitions)
    }

    /// Whether a logical path into this database is gone, or has lost its way back.
    fn ends_a_relationship(&self) -> bool {
        let ends = |dbd: &Dbd| -> Vec<_> {
            let of_segment = |segment: &Segment| {
                let parent = match segment.logical {
                    Logical::Child { parent, pairing, .. } => Some((parent, Some(pairing))),
                    _ => None,
                };
                let children = segment.logical_children.iter().map(|child| (child.child, None));
                let own = SegmentRef { dbd: dbd.name, segment: segment.name };
                children.chain(parent).map(move |other| (own, other)).collect::<Vec<_>>()
            };
            dbd.segments.iter().flat_map(of_segment).collect()
        };
        let remaining = ends(&self.new);
        ends(&self.old.dbd).iter().any(|end| !remaining.contains(end))
    }

    /// The trees that stay if the records do.
    fn unchanged_trees(&self, after: &Catalog) -> Vec<String> {
        let (old, new) = (&*self.old, &*self.new);
        let mut kept = segment_tree_names(new);
        kept.extend(subset_tree_name(new).filter(|_| old.trees.subsets.is_some()));
        for child in &new.segments {
            let was = old.relationship(child.code).filter(|_| old.dbd.segment(child.code).name == child.name);
            if was.is_some_and(|was| Some(&was.layout) == LinkLayout::of(after, child).as_ref()) {
                kept.push(link_tree_name(new, child.name));
            }
        }
        let indexes = old.indexes.iter().filter(|index| self.keeps_index(index, after));
        kept.extend(indexes.flat_map(|index| tree_names(&index.database.dbd)));
        kept
    }

    fn keeps_index(&self, index: &Index, after: &Catalog) -> bool {
        let is_same = |(target, new): (&Segment, _)| {
            target.code == index.target && essence::of_index(new) == essence::of_index(&index.definition)
        };
        self.new.secondary_indexes().any(is_same)
            && after.dbd(index.name()).is_some_and(|dbd| essence(dbd) == essence(&index.database.dbd))
    }

    fn refusal(&self, cause: &str, span: &Span) -> Diagnostic {
        Diagnostic::error(format!("{} holds data, and {cause}", self.new.name)).at(span)
    }

    fn refuse(&self, cause: &str, span: &Span, help: &str) -> Error {
        Diagnostics::from(self.refusal(cause, span).help(help)).into()
    }
}

/// Counts a segment.
#[inline]
fn step(count: &mut u64, pace: Pace) -> Result<()> {
    *count += 1;
    if count.is_multiple_of(PROGRESS_STEP) { pace(PROGRESS_STEP) } else { Ok(()) }
}

impl Database {
    /// How many segments `view` has of this database.
    pub(crate) fn segment_count(&self, view: &View) -> Result<u64> {
        let trees = (0..self.parts()).flat_map(|part| self.trees_in(part));
        Ok(trees.map(|tree| view.estimate(*tree, &[], None)).sum::<espalier_storage::Result<u64>>()?)
    }

    /// The type and the concatenated key of the segment at `path`.
    fn describe(&self, path: &[u8]) -> String {
        let mut key = Vec::new();
        self.concatenated_key(path, &mut key);
        let name = self.steps(path).last().map_or(self.dbd.name, |step| self.dbd.segment(step.code).name);
        format!("{name} {}", Hex(&key))
    }
}
