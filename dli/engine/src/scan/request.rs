//! What a scan is asked for.

use espalier_definitions::Name;

use super::interval::Intervals;
use crate::database::RowId;
use crate::error::{Error, Result};
use crate::ssa::predicate::Predicate;
use crate::ssa::{Ssa, Term};
use crate::status::Status;
use crate::structure::{Node, Structure};

/// Which rows to scan.
#[derive(Clone, Debug)]
pub struct Request {
    /// The place in the PSB's PCBs.
    pub pcb: usize,
    /// The place in that PCB's segments.
    pub segment: usize,
    /// For any levels of the path, top down. Their tests on keys decide what is read at all.
    pub ssas: Vec<Ssa>,
    /// Whether rows carry the bytes of their ancestors. They always carry their keys and sequence numbers.
    pub ancestors: bool,
    /// If present, only this row.
    pub row: Option<RowId>,
    pub index: Option<IndexSearch>,
}

/// A way to the rows of a physical PCB through a secondary index whose source is the scanned segment or one of its
/// ancestors. Each row comes once. A row whose source has no entry is not found.
#[derive(Clone, Debug)]
pub struct IndexSearch {
    /// The index database.
    pub dbd: Name,
    /// An OR of ANDs. Each term names the XDFLD, or bytes within it.
    pub groups: Vec<Vec<Term>>,
}

/// What a request asks of one level.
#[derive(Clone)]
pub(super) struct Test {
    pub(super) node: usize,
    pub(super) predicate: Predicate,
    /// The keys that can pass, if not all can.
    pub(super) keys: Option<Intervals>,
}

impl Request {
    /// Every occurrence of a segment type, without its ancestors' bytes.
    pub fn new(pcb: usize, segment: usize) -> Request {
        Request { pcb, segment, ssas: Vec::new(), ancestors: false, row: None, index: None }
    }

    /// A test for each level from the root down to `target`.
    pub(super) fn tests(&self, structure: &Structure, target: &Node) -> Result<Vec<Test>> {
        let mut ssas = self.ssas.iter().peekable();
        let mut tests = Vec::with_capacity(target.path.len());
        for node in target.path.iter().map(|node| &structure.nodes[*node]) {
            let predicate = match ssas.next_if(|ssa| ssa.segment == node.name) {
                Some(ssa) => node
                    .predicate(&ssa.qualification)
                    .map_err(|status| Error::Call { status, segment: node.name })?,
                None => Predicate::default(),
            };
            tests.push(Test { node: node.index, keys: Intervals::of(&predicate, node.key.bytes), predicate });
        }
        ssas.next()
            .map_or(Ok(tests), |stray| Err(Error::Call { status: Status::Hierarchy, segment: stray.segment }))
    }
}
