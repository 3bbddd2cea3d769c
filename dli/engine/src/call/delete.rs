//! DLET.

use super::context::Call;
use super::rules;
use super::work::Halt;
use crate::status::Status;
use crate::structure::Node;

impl Call<'_> {
    /// Deletes the held segment that the SSA names, or else the highest. An empty `area` is not checked.
    pub(super) fn delete(&mut self, area: &[u8]) -> Result<Status, Halt> {
        self.check_hold()?;
        let named = self.request.criteria().last().map(|criterion| criterion.node);
        let held = self.pcb.held.iter().position(|held| named.is_none_or(|named| named == held.segment));
        let place = held.ok_or(Status::NoHold)?;
        let node = self.node(self.pcb.held[place].segment);
        let level = &self.pcb.standing.point.levels()[node.depth];
        if !node.can_delete() || !self.work.owns(&node.source.kind.database, level.key()) {
            return Err(Status::NotAllowed.into());
        }
        if !self.pcb.navigator.exists(node, level)? {
            return Err(Status::NoHold.into());
        }
        if !area.is_empty() {
            self.check_area(place, area)?;
        }
        self.atomically(|call| call.delete_level(node))
    }

    fn check_area(&mut self, place: usize, mut area: &[u8]) -> Result<(), Halt> {
        for held in 0..=place {
            self.read_changed(self.node(self.pcb.held[held].segment), &mut area)?;
        }
        self.check_keys(self.node(self.pcb.held[place].segment))
    }

    fn delete_level(&mut self, node: &Node) -> Result<Status, Halt> {
        self.move_subset_pointers()?;
        let standing = &mut self.pcb.standing;
        let (kind, path) = (&node.source.kind, standing.point.levels()[node.depth].path());
        if node.is_virtual() {
            rules::delete_logically(self.work, kind, path)?;
        } else {
            rules::delete_physically(self.work, kind, path)?;
        }
        standing.point.pass(node.depth);
        standing.established = node.depth;
        standing.limit_parentage(node.depth);
        standing.forget_below(self.structure, node.index);
        self.pcb.held.clear();
        Ok(Status::Ok)
    }
}
