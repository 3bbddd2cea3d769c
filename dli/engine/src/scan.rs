//! The batch form of GN: every occurrence of one segment type that some SSAs select, from a frozen view.
//!
//! A scan tests segments with the predicates that calls use. On a physical PCB it reads the stored sequence with
//! one cursor. On a logical or inverted one it moves as calls do.

mod estimate;
mod interval;
mod lookup;
mod navigated;
mod request;
mod row;
mod scope;
mod span;
mod stored;
mod view;
mod walk;

pub use request::{IndexSearch, Request};
pub use row::Row;
pub(crate) use scope::{Scope, Scopes};
pub use view::View;
pub use walk::Walk;

use std::ops::ControlFlow;

use espalier_definitions::Name;

use crate::error::Result;
use navigated::NavigatedScan;
use stored::StoredScan;

/// A scan in progress.
#[derive(Clone)]
pub struct Scan(Method);

#[derive(Clone)]
enum Method {
    Stored(Box<StoredScan>),
    Navigated(Box<NavigatedScan>),
}

/// Whether a scan has reached its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    More,
    Done,
}

/// How much a scan has read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counters {
    /// The roots that were tested.
    pub records: u64,
    /// The segments that were tested, on all levels.
    pub segments: u64,
}

impl Scan {
    /// Hands rows to `each` until it breaks, or until about `budget` segments have been looked at. The next run goes on
    /// from there.
    #[inline]
    pub fn run(&mut self, budget: usize, each: impl FnMut(&Row) -> ControlFlow<()>) -> Result<Progress> {
        match &mut self.0 {
            Method::Stored(scan) => scan.run(budget, each),
            Method::Navigated(scan) => scan.run(budget, each),
        }
    }

    /// At most `parts` scans that give the same rows, one after the other, as this one does. It must not have run.
    pub fn split(&self, parts: usize) -> Result<Vec<Scan>> {
        match &self.0 {
            Method::Stored(scan) => {
                Ok(scan.split(parts)?.into_iter().map(|part| Scan(Method::Stored(Box::new(part)))).collect())
            }
            Method::Navigated(_) => Ok(vec![self.clone()]),
        }
    }

    /// About how many rows lie within the ranges of root or index keys. Other tests are not allowed for.
    pub fn estimate(&self) -> Result<u64> {
        match &self.0 {
            Method::Stored(scan) => scan.estimate(),
            Method::Navigated(scan) => scan.estimate(),
        }
    }

    /// What has been read so far.
    pub fn counters(&self) -> Counters {
        match &self.0 {
            Method::Stored(scan) => scan.counters,
            Method::Navigated(scan) => scan.counters,
        }
    }

    /// The areas or partitions that the scan reads: the index's if it goes through one.
    pub fn parts(&self) -> Vec<Name> {
        match &self.0 {
            Method::Stored(scan) => scan.parts(),
            Method::Navigated(_) => Vec::new(),
        }
    }

    /// Whether roots come in the byte order of their keys. Twins always do under their parent.
    pub fn in_key_order(&self) -> bool {
        match &self.0 {
            Method::Stored(scan) => scan.in_key_order(),
            Method::Navigated(_) => false,
        }
    }

    /// Whether only single keys of the root, or of an index, are read: a GU for each, rather than a GN.
    pub fn is_keyed(&self) -> bool {
        match &self.0 {
            Method::Stored(scan) => scan.keyed,
            Method::Navigated(scan) => scan.is_keyed(),
        }
    }
}
