//! The physical layer: where segments lie in the store, and what must change along with them.
//!
//! It knows no PCB, SSA or rule of DL/I. A segment is known by its [`Path`], and a [`Cursor`] moves over paths in
//! hierarchic sequence, whatever data set group, area or partition holds them. `docs/records.md` gives the bytes.

mod access;
mod change;
mod cursor;
mod derived;
mod exit;
mod generation;
mod index;
mod link;
mod loaders;
mod lock;
mod migration;
mod path;
mod randomizer;
mod retirement;
mod row_id;
mod serial;
mod shape;
mod stored;
mod subset;
mod tie;
mod trees;

pub(crate) use change::{NewSegment, Outcome, Place};
pub(crate) use cursor::Cursor;
pub(crate) use derived::{Derivation, Derived, DerivedTree};
pub use exit::{EditRoutine, Exits};
pub(crate) use generation::Databases;
pub(crate) use index::Index;
pub(crate) use link::{Links, Relationship};
pub(crate) use loaders::Loaders;
pub(crate) use migration::Migration;
pub(crate) use path::Step;
pub(crate) use retirement::Replacement;
pub use row_id::RowId;
pub(crate) use shape::{LL_BYTES, parent_key_range};
pub(crate) use stored::{Deleted, Stored};
pub(crate) use tie::{MAX_SEQUENCE, push_tie, sequence_of};
pub(crate) use trees::tree_names;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU8, Ordering};

use espalier_definitions::{Dbd, Name, SegmentCode};
use espalier_storage::View;
use smallvec::SmallVec;

use crate::error::{Error, Result};
use randomizer::Randomizer;
use retirement::Retirement;
use serial::Serials;
use shape::Shape;
use trees::Trees;

/// The bytes of a path, whose layout `path` gives.
pub(crate) type Path = SmallVec<[u8; 64]>;

/// A physical or index database of one generation of the catalog.
pub(crate) struct Database {
    dbd: Arc<Dbd>,
    shapes: Vec<Shape>,
    trees: Trees,
    randomizer: Option<Randomizer>,
    indexes: Vec<Index>,
    relationships: Vec<Relationship>,
    /// For the primary index of a HIDAM database, which is not stored: the database whose roots it shows.
    primary_of: Option<Arc<Database>>,
    state: Arc<State>,
}

/// What a database keeps across generations, until a change retires it.
struct State {
    serials: Serials,
    retirement: Retirement,
    access: AtomicU8,
    /// One for each part.
    stopped: Vec<AtomicBool>,
}

impl Database {
    #[inline]
    pub(crate) fn dbd(&self) -> &Arc<Dbd> {
        &self.dbd
    }

    /// The secondary indexes on this database.
    pub(crate) fn indexes(&self) -> &[Index] {
        &self.indexes
    }

    /// The logical relationships whose child is stored here.
    pub(crate) fn relationships(&self) -> &[Relationship] {
        &self.relationships
    }

    /// Whether this is the primary index of a HIDAM database.
    pub(crate) fn is_primary_index(&self) -> bool {
        self.primary_of.is_some()
    }

    /// Whether `view` has no segment of this database, stopped areas included.
    pub(crate) fn is_empty(&self, view: &View) -> Result<bool> {
        for part in 0..self.parts() {
            if !view.is_empty(self.tree(part, 0))? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Whether an area is stopped.
    #[inline]
    pub(crate) fn is_stopped(&self, part: usize) -> bool {
        self.state.stopped.get(part).is_some_and(|stopped| stopped.load(Ordering::Acquire))
    }

    /// Stops or starts an area. The caller holds its lock.
    pub(crate) fn set_stopped(&self, part: usize, stopped: bool) {
        if let Some(flag) = self.state.stopped.get(part) {
            flag.store(stopped, Ordering::Release);
        }
    }

    /// Fails if the area is stopped.
    #[inline]
    pub(crate) fn ensure_started(&self, part: usize) -> Result<()> {
        match self.is_stopped(part).then(|| self.part_name(part)).flatten() {
            Some(part) => Err(Error::Unavailable { database: self.dbd.name, part }),
            None => Ok(()),
        }
    }

    /// The error for stored data that breaks a rule.
    pub(crate) fn corrupt(&self, problem: impl Into<String>) -> Error {
        Error::Corrupt { database: self.dbd.name, problem: problem.into() }
    }

    #[inline]
    fn shape(&self, code: SegmentCode) -> &Shape {
        &self.shapes[code.index()]
    }

    /// How many areas or partitions there are; one if there are none.
    #[inline]
    pub(crate) fn parts(&self) -> usize {
        self.trees.parts
    }

    /// The name of an area or a partition.
    pub(crate) fn part_name(&self, part: usize) -> Option<Name> {
        let area = self.dbd.areas.get(part).map(|area| area.name);
        area.or_else(|| self.dbd.partitions.get(part).map(|partition| partition.name))
    }
}
