//! The hierarchy that a database PCB shows, resolved to stored segment types.
//!
//! Each sensitive segment is a [`Node`], reached from its parent in the PCB by a [`Step`]. A physical database, a
//! logical one and the inverted hierarchy of a secondary index differ only in their steps.

mod area;
mod node;
mod operand;
mod resolve;
mod segment_type;

pub(crate) use area::{Image, Parts};
pub(crate) use node::{Node, Order, Part, Side, Step};
pub(crate) use operand::arithmetic;
pub(crate) use segment_type::{SegmentType, with_parent_key};

use std::ops::Range;
use std::sync::Arc;

use espalier_definitions::dbd::Organisation;
use espalier_definitions::psb::{DatabasePcb, ProcOpt};
use espalier_definitions::{Dbd, Name, SegmentCode};

use crate::database::{Database, Databases};
use crate::error::Result;

/// What a PCB can see, and how each part of it is reached.
pub(crate) struct Structure {
    /// The PCB's own DBD, which may be a logical one.
    pub(crate) dbd: Arc<Dbd>,
    pub(crate) options: ProcOpt,
    /// One for each sensitive segment, in the PCB's order. The root is the first.
    pub(crate) nodes: Vec<Node>,
    /// Every database that the nodes read. A `slot` is a place in this list.
    pub(crate) databases: Vec<Arc<Database>>,
    pub(crate) multiple_positioning: bool,
    /// Whether a GN or GNP can be answered from the segment that is stored next. An MSDB refuses GNP.
    pub(crate) can_step: bool,
    /// For each segment code, the node that a GN returns. Empty unless the PCB's hierarchic sequence is the stored one.
    stored_sequence: Vec<Option<usize>>,
}

impl Structure {
    pub(crate) fn new(databases: &Databases, pcb: &DatabasePcb) -> Result<Structure> {
        let (dbd, nodes, databases) = resolve::resolve(databases, pcb)?;
        let stored_sequence = stored_sequence(&nodes).unwrap_or_default();
        Ok(Structure {
            can_step: !stored_sequence.is_empty()
                && databases.len() == 1
                && !matches!(dbd.organisation, Organisation::Msdb(_)),
            multiple_positioning: pcb.multiple_positioning || dbd.organisation == Organisation::Dedb,
            stored_sequence,
            options: pcb.options,
            dbd,
            nodes,
            databases,
        })
    }

    pub(crate) fn node_named(&self, name: Name) -> Option<&Node> {
        self.nodes.iter().find(|node| node.name == name)
    }

    /// The child nodes of a node, or the root for none.
    #[inline]
    pub(crate) fn children(&self, parent: Option<usize>) -> &[usize] {
        parent.map_or(&[0], |parent| &self.nodes[parent].children)
    }

    /// Whether `node` is a dependent of `ancestor`, at any depth.
    #[inline]
    pub(crate) fn is_below(&self, node: usize, ancestor: usize) -> bool {
        node != ancestor && self.nodes[node].path.get(self.nodes[ancestor].depth) == Some(&ancestor)
    }

    /// Whether a GN without SSAs returns the stored segments in their order, less those that it may not see.
    #[inline]
    pub(crate) fn follows_stored_sequence(&self) -> bool {
        !self.stored_sequence.is_empty()
    }

    /// The node that such a GN returns for a stored segment of this type.
    #[inline(always)]
    pub(crate) fn node_in_sequence(&self, code: SegmentCode) -> Option<&Node> {
        let node = (*self.stored_sequence.get(code.index())?)?;
        Some(&self.nodes[node])
    }

    /// The same for the segment at `path`, and where that has its key.
    #[inline(always)]
    pub(crate) fn stored_node(&self, path: &[u8]) -> Option<(&Node, Range<usize>)> {
        let database = self.databases.first()?;
        let mut step = database.step(path, 0)?;
        while step.end < path.len() {
            step = database.step(path, step.end)?;
        }
        Some((self.node_in_sequence(step.code)?, step.key))
    }

    /// Whether the PCB allows any call that changes data.
    pub(crate) fn can_update(&self) -> bool {
        self.nodes.iter().any(|node| node.options.insert() || node.options.replace() || node.options.delete())
    }
}

fn stored_sequence(nodes: &[Node]) -> Option<Vec<Option<usize>>> {
    let stored = nodes.iter().all(|node| node.is_physical && node.destination.is_none());
    if !stored || !nodes.is_sorted_by_key(|node| node.source.kind.code) {
        return None;
    }
    let mut by_code = vec![None; nodes.last()?.source.kind.code.index() + 1];
    for node in nodes.iter().filter(|node| node.options.get()) {
        by_code[node.source.kind.code.index()] = Some(node.index);
    }
    Some(by_code)
}
