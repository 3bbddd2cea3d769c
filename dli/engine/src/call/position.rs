//! Where a PCB stands: its current position, its occurrence on each level, and its parentage.

use super::point::{Point, Stand};
use crate::navigator::Occurrence;
use crate::structure::{Node, Structure};

/// All that one call on a PCB leaves for the next.
#[derive(Debug, Default)]
pub(super) struct Standing {
    /// Where a GN or GNP with SSAs goes on.
    pub(super) point: Point,
    /// How many of the point's levels satisfied the last call. Missing SSAs and codes U and V stay on these.
    pub(super) established: usize,
    /// Where a failed search ended, if it went on beyond the last path that satisfied some of its SSAs. A GN or
    /// GNP without SSAs goes on from there.
    pub(super) overrun: Point,
    pub(super) has_overrun: bool,
    /// How many levels down the parent of a GNP is; 0 without parentage.
    pub(super) parentage: usize,
    /// The node of the last feedback, with which GA and GK compare.
    pub(super) reported: Option<usize>,
    /// Whether the last call retrieved the segment at the point in stored sequence, and so left the cursor on it and
    /// its key in the feedback.
    pub(super) in_step: bool,
    /// Under multiple positioning, the positions in the chains beside the point's own.
    parked: Vec<Parked>,
    /// Whether a call without SSAs brought the point here, and so has passed all the chains before it.
    swept: bool,
}

#[derive(Debug, Default)]
struct Parked {
    /// The chain in which the point lies. `None` leaves the entry free for reuse.
    node: Option<usize>,
    point: Point,
    established: usize,
}

impl Standing {
    /// The occurrences that the last call established.
    #[inline]
    pub(super) fn levels(&self) -> &[Occurrence] {
        let levels = self.point.levels();
        &levels[..self.established.min(levels.len())]
    }

    /// Goes back to before the first root.
    #[inline]
    pub(super) fn cancel(&mut self) {
        self.point.truncate(0);
        (self.established, self.has_overrun, self.parentage, self.reported) = (0, false, 0, None);
        self.parked.iter_mut().for_each(|parked| parked.node = None);
        (self.swept, self.in_step) = (false, false);
    }

    /// Comes to rest just past the segment that a call has retrieved or inserted, `depth` levels down.
    #[inline]
    pub(super) fn settle(&mut self, structure: &Structure, depth: usize) {
        self.point.truncate(depth);
        (self.established, self.has_overrun) = (depth, false);
        if let Some(lowest) = self.point.levels().last() {
            self.forget_below(structure, lowest.node);
        }
    }

    /// Notes that a call has retrieved a segment of `node`, which the point is on.
    #[inline(always)]
    pub(super) fn arrive(&mut self, node: &Node, parentage: usize, in_step: bool) {
        (self.established, self.reported) = (node.depth + 1, Some(node.index));
        (self.parentage, self.in_step) = (parentage, in_step);
    }

    /// Ends the parentage unless the parent is among the first `depth` levels.
    #[inline]
    pub(super) fn limit_parentage(&mut self, depth: usize) {
        if self.parentage > depth {
            self.parentage = 0;
        }
    }

    /// Drops the positions among the dependents of a node whose occurrence has changed.
    #[inline]
    pub(super) fn forget_below(&mut self, structure: &Structure, node: usize) {
        for parked in &mut self.parked {
            parked.node = parked.node.filter(|chain| !structure.is_below(*chain, node));
        }
    }

    /// Makes ready for a call without SSAs that stays under the first `floor` levels.
    #[inline]
    pub(super) fn start_sweep(&mut self, floor: usize) {
        if std::mem::take(&mut self.has_overrun) && self.overrun.agrees_with(&self.point, floor) {
            std::mem::swap(&mut self.point, &mut self.overrun);
        }
        self.parked.iter_mut().for_each(|parked| parked.node = None);
        self.swept = true;
    }

    /// Under multiple positioning, takes up the position along `path`, and parks the one that it leaves.
    pub(super) fn turn_to(&mut self, structure: &Structure, path: &[usize]) {
        if std::mem::take(&mut self.swept) {
            self.park_passed_chains(structure);
        }
        for (depth, wanted) in path.iter().enumerate().skip(1) {
            let present = self.point.node_at(depth);
            if self.point.depth() < depth || present == Some(*wanted) {
                continue;
            }
            if let Some(present) = present {
                self.park(present);
            }
            self.limit_parentage(depth);
            self.point.truncate(depth);
            self.established = self.established.min(depth);
            if let Some(parked) = self.parked.iter_mut().find(|parked| parked.node == Some(*wanted)) {
                parked.node = None;
                std::mem::swap(&mut self.point, &mut parked.point);
                if self.established == depth {
                    self.established = parked.established.max(depth);
                }
            }
        }
    }

    pub(super) fn copy_from(&mut self, other: &Standing) {
        self.point.copy_from(&other.point);
        if other.has_overrun {
            self.overrun.copy_from(&other.overrun);
        }
        (self.established, self.has_overrun, self.swept) =
            (other.established, other.has_overrun, other.swept);
        (self.parentage, self.reported, self.in_step) = (other.parentage, other.reported, false);
        self.parked.resize_with(other.parked.len(), Parked::default);
        for (own, other) in self.parked.iter_mut().zip(&other.parked) {
            (own.node, own.established) = (other.node, other.established);
            if other.node.is_some() {
                own.point.copy_from(&other.point);
            }
        }
    }

    fn park_passed_chains(&mut self, structure: &Structure) {
        for depth in 1..=self.point.depth() {
            let Some(present) = self.point.node_at(depth) else { return };
            let siblings = structure.children(structure.nodes[present].parent);
            for &passed in siblings.iter().take_while(|sibling| **sibling < present) {
                let parked = self.park(passed);
                parked.point.set_mark(depth, passed, Stand::Behind, &[]);
                parked.established = depth;
            }
        }
    }

    fn park(&mut self, node: usize) -> &mut Parked {
        let free = self.parked.iter().position(|parked| parked.node.is_none()).unwrap_or_else(|| {
            self.parked.push(Parked::default());
            self.parked.len() - 1
        });
        let parked = &mut self.parked[free];
        (parked.node, parked.established) = (Some(node), self.established);
        parked.point.copy_from(&self.point);
        parked
    }
}
