//! ISRT in load mode, which takes segments only in hierarchic sequence.

use espalier_definitions::dbd::Placement;

use super::context::{Call, State};
use super::insert::Among;
use super::point::Stand;
use super::rules;
use super::work::Halt;
use crate::error::Result;
use crate::navigator::Seek;
use crate::status::Status;
use crate::structure::{Node, Step};

impl Call<'_> {
    pub(super) fn load(&mut self) -> Result<Status, Halt> {
        self.open_for_load()?;
        let (criteria, parents) = (self.request.criteria(), self.request.parent_depth());
        let loaded = self.loaded_parents()?;
        if loaded < parents {
            return Ok(self.refuse_load(loaded, Status::LoadNoParent));
        }
        for criterion in &criteria[parents..] {
            let node = self.node(criterion.node);
            if let Some(status) = self.check_sequence(node)? {
                return Ok(status);
            }
            // Roots that the randomizer places have no sequence of their own to keep.
            let kind = &node.source.kind;
            let by_rule = node.step == Step::Root && kind.database.dbd().organisation.is_randomized();
            let first =
                kind.definition().sequential || by_rule && kind.definition().placement != Placement::Last;
            if let Some(duplicate) =
                self.insert_level(node, if first { &Among::First } else { &Among::Last })?
            {
                self.report_duplicate(node, &duplicate.key);
                // The dependents that follow a rejected segment must not go to some other twin.
                let standing = &mut self.pcb.standing;
                if standing.point.stand(node.depth, node.index) != (Stand::On, &duplicate.place) {
                    standing.established = standing.established.min(node.depth);
                }
                return Ok(Status::LoadDuplicate);
            }
        }
        self.pcb.standing.settle(self.structure, criteria.len());
        self.move_subset_pointers()?;
        self.report();
        Ok(Status::Ok)
    }

    /// A load starts on an empty database.
    fn open_for_load(&mut self) -> Result<(), Halt> {
        let State { navigator, scratch, .. } = &mut *self.pcb;
        let name = self.structure.dbd.name;
        if !self.work.loading.contains(&name) {
            if navigator.twin(&self.structure.nodes[0], None, Seek::First, &mut scratch.candidate)? {
                return Err(Status::OpenFailed.into());
            }
            self.work.loading.push(name);
        }
        Ok(())
    }

    /// How many of the new segment's ancestors are the ones loaded last, and satisfy their SSAs.
    fn loaded_parents(&mut self) -> Result<usize> {
        let State { navigator, standing, .. } = &mut *self.pcb;
        let parents = &self.request.criteria()[..self.request.parent_depth()];
        let mut loaded = 0;
        for (criterion, level) in parents.iter().zip(standing.levels()) {
            let node = &self.structure.nodes[criterion.node];
            if level.node != node.index || !navigator.satisfies(node, &criterion.predicate, level)? {
                break;
            }
            loaded += 1;
        }
        Ok(loaded)
    }

    /// Refuses a segment that would not come after the one loaded last.
    fn check_sequence(&mut self, node: &Node) -> Result<Option<Status>, Halt> {
        let (kind, point) = (&node.source.kind, &self.pcb.standing.point);
        let organisation = kind.database.dbd().organisation;
        if organisation.is_partitioned() && kind.relationship().is_some() {
            return Err(Status::LoadLogicalChild.into());
        }
        let key = rules::key_of(self.work, kind, &self.pcb.scratch.parts[node.depth].source)?;
        let in_any_order =
            node.depth == 0 && organisation.is_randomized() && !self.structure.options.ascending();
        let status = match point.stand(node.depth, node.index).0 {
            Stand::Behind => Status::LoadOutOfHierarchy,
            Stand::On if !in_any_order && key.as_slice() < point.levels()[node.depth].key() => {
                Status::LoadOutOfSequence
            }
            _ => return Ok(None),
        };
        Ok(Some(self.refuse_load(node.depth + 1, status)))
    }

    /// Names the first `depth` levels of what was loaded last. The position stays.
    fn refuse_load(&mut self, depth: usize, status: Status) -> Status {
        let State { standing, feedback, .. } = &mut *self.pcb;
        feedback.describe(self.structure, &standing.point.levels()[..depth]);
        status
    }
}
