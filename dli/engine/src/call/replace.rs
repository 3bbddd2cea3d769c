//! REPL.

use espalier_definitions::dbd::Rule;

use super::context::{Call, State};
use super::rules;
use super::work::Halt;
use crate::error::Result;
use crate::navigator::Seek;
use crate::ssa::CommandCodes;
use crate::status::Status;
use crate::structure::{Node, Part, Parts, Step};

/// Which parts of a held segment the I/O area alters.
#[derive(Clone, Copy)]
pub(super) struct Altered {
    source: bool,
    destination: bool,
}

impl Call<'_> {
    pub(super) fn replace(&mut self, area: &[u8]) -> Result<Status, Halt> {
        self.check_hold()?;
        if !self.pcb.held.iter().any(|held| self.node(held.segment).can_replace()) {
            return Err(Status::NotAllowed.into());
        }
        self.atomically(|call| {
            let mut rest = area;
            for place in 0..call.pcb.held.len() {
                let node = call.node(call.pcb.held[place].segment);
                let altered = call.read_changed(node, &mut rest)?;
                let criterion = call.request.criteria().get(node.depth);
                if !criterion.is_some_and(|criterion| criterion.has(CommandCodes::NO_REPLACE)) {
                    call.replace_level(node, altered)?;
                }
            }
            call.move_subset_pointers()?;
            call.check_index_entry()?;
            Ok(Status::Ok)
        })
    }

    /// A REPL or DLET needs a hold, and its SSAs must lie on the held path.
    pub(super) fn check_hold(&self) -> Result<(), Status> {
        let (criteria, levels) = (self.request.criteria(), self.pcb.standing.levels());
        if self.pcb.held.is_empty() {
            return Err(Status::NoHold);
        }
        match criteria.last() {
            Some(lowest) if levels.get(criteria.len() - 1).is_none_or(|level| level.node != lowest.node) => {
                Err(Status::Hierarchy)
            }
            _ => Ok(()),
        }
    }

    /// Takes a held segment from the start of `area` into the scratch parts of its level.
    pub(super) fn read_changed(&mut self, node: &Node, area: &mut &[u8]) -> Result<Altered, Halt> {
        self.follow()?;
        let State { navigator, standing, scratch, .. } = &mut *self.pcb;
        let old = navigator.read(node, &standing.point.levels()[node.depth])?.ok_or(Status::NoHold)?;
        scratch.parts.resize_with(scratch.parts.len().max(node.depth + 1), Parts::default);
        let parts = &mut scratch.parts[node.depth];
        *area = &area[node.accept_changed(area, old, parts)?..];
        Ok(Altered {
            source: old.part(&node.source) != parts.source,
            destination: node.destination.as_ref().is_some_and(|part| old.part(part) != parts.destination),
        })
    }

    /// Fails if the scratch parts of a held level have other keys than the stored segments.
    pub(super) fn check_keys(&mut self, node: &Node) -> Result<(), Halt> {
        let State { navigator, standing, scratch, .. } = &mut *self.pcb;
        let old = navigator.read(node, &standing.point.levels()[node.depth])?.ok_or(Status::NoHold)?;
        let Parts { source, destination } = &scratch.parts[node.depth];
        let keeps_keys = |(part, new): (&Part, &Vec<u8>)| rules::keeps_keys(&part.face, old.part(part), new);
        if node.parts().zip([source, destination]).all(keeps_keys) {
            Ok(())
        } else {
            Err(Status::KeyChanged.into())
        }
    }

    fn replace_level(&mut self, node: &Node, altered: Altered) -> Result<(), Halt> {
        let key = self.pcb.standing.point.levels()[node.depth].key();
        let is_altered = altered.source || altered.destination;
        if is_altered && !node.can_replace() || !self.work.owns(&node.source.kind.database, key) {
            return Err(Status::NotAllowed.into());
        }
        if !is_altered {
            return Ok(());
        }
        self.check_keys(node)?;
        let (level, parts) =
            (&self.pcb.standing.point.levels()[node.depth], &self.pcb.scratch.parts[node.depth]);
        if altered.source && (!node.by_logical_path || takes_logical_replace(&node.source)?) {
            rules::replace(self.work, &node.source, level.path(), &parts.source)?;
        }
        if let Some(destination) = node.destination.as_ref().filter(|_| altered.destination)
            && takes_logical_replace(destination)?
        {
            rules::replace(self.work, destination, &level.destination, &parts.destination)?;
        }
        Ok(())
    }

    /// Under PROCSEQ, parentage goes with the index entry that led to the position.
    fn check_index_entry(&mut self) -> Result<()> {
        let root = self.node(0);
        if root.step == Step::Indexed {
            self.follow()?;
            let State { navigator, standing, scratch, .. } = &mut *self.pcb;
            if !navigator.twin(root, None, Seek::At(standing.point.stand(0, 0).1), &mut scratch.candidate)? {
                standing.parentage = 0;
            }
        }
        Ok(())
    }
}

/// The replace rule of a segment that was reached by a logical path.
fn takes_logical_replace(part: &Part) -> Result<bool, Status> {
    match part.kind.definition().rules.replace {
        Rule::Physical => Err(Status::ReplaceRule),
        Rule::Logical => Ok(false),
        Rule::Virtual => Ok(true),
    }
}
