//! FLD.

use super::context::{Call, State};
use super::fsa::{Failure, Fsa, STATUS_OFFSET};
use super::search::{Ending, Mode};
use super::work::Halt;
use crate::database::LL_BYTES;
use crate::status::Status;
use crate::structure::Node;

impl Call<'_> {
    /// Tries the FSAs on the segment as it is now. If all pass, they wait for the sync point.
    pub(super) fn field(&mut self, area: &[u8]) -> Result<Status, Halt> {
        if area.len() <= STATUS_OFFSET {
            return Err(Status::NoIoArea.into());
        }
        self.pcb.held.clear();
        self.pcb.standing.parentage = 0;
        let ending = self.find(Mode::Unique)?;
        self.report();
        let State { navigator, standing, feedback, .. } = &mut *self.pcb;
        let (Ending::Found, Some(level)) = (ending, standing.levels().last()) else {
            return Ok(Status::NotFound);
        };
        let node = &self.structure.nodes[level.node];
        let Some(image) = navigator.read(node, level)?.filter(|_| node.options.get()) else {
            return Err(Status::NotAllowed.into());
        };
        let owner = self.work.owns(&node.source.kind.database, level.key());
        let Some(fsas) = try_fsas(node, (image.bytes, owner), area, &mut feedback.data)? else {
            return Ok(Status::FieldFailed);
        };
        if fsas.iter().any(Fsa::is_change) {
            node.source.kind.database.ensure_changeable()?;
        }
        self.work.field_calls.push(&node.source.kind, level.path(), fsas)?;
        Ok(Status::Ok)
    }
}

/// Gives the FSAs if all of them pass. `answer` gets the area with the status of each.
fn try_fsas(
    node: &Node,
    (old, owner): (&[u8], bool),
    area: &[u8],
    answer: &mut Vec<u8>,
) -> Result<Option<Vec<Fsa>>, Status> {
    let (mut new, mut fsas, mut passed, mut next) = (old.to_vec(), Vec::new(), true, Some(0));
    answer.extend_from_slice(area);
    while let Some(start) = next.take() {
        let result = match Fsa::parse(node, &area[start..]) {
            Ok((fsa, _)) if fsa.is_change() && !(node.can_replace() && node.can_change(&fsa.field)) => {
                answer.clear();
                return Err(Status::NotAllowed);
            }
            Ok((fsa, length)) => {
                next = length.map(|length| start + length);
                let result = check_change(node, &fsa, owner).and_then(|()| fsa.perform(old, &mut new));
                fsas.push(fsa);
                result
            }
            Err(failure) => Err(failure),
        };
        passed &= result.is_ok();
        if let Some(status) = answer.get_mut(start + STATUS_OFFSET) {
            *status = result.map_or_else(|failure| failure as u8, |()| b' ');
        }
    }
    Ok(passed.then_some(fsas))
}

/// Neither the key nor the length field can change, and only its owner can change a terminal's segment.
fn check_change(node: &Node, fsa: &Fsa, owner: bool) -> Result<(), Failure> {
    let definition = node.definition();
    let key = definition.key_range();
    let on_length = definition.length.is_variable() && fsa.field.start < LL_BYTES;
    match fsa.is_change() {
        true if on_length || fsa.field.start < key.end && key.start < fsa.field.end => Err(Failure::KeyField),
        true if !owner => Err(Failure::NotOwner),
        _ => Ok(()),
    }
}
