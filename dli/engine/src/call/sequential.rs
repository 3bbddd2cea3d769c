//! POS: where the sequential dependents of a DEDB lie.

use espalier_definitions::Name;

use super::context::{Call, State};
use super::search::{Ending, Mode};
use super::work::Halt;
use crate::database::Database;
use crate::error::Result;
use crate::navigator::Seek;
use crate::status::Status;

/// What POS reports as free control intervals. An area grows as needed, so it never runs short.
const FREE_INTERVALS: u32 = i32::MAX as u32;
/// The position of a sequential dependent that is not committed yet.
const UNCOMMITTED: [u8; 8] = [0xFF; 8];

impl Call<'_> {
    pub(super) fn position(&mut self) -> Result<Status, Halt> {
        self.pcb.held.clear();
        let sequential = self.structure.nodes.iter().find(|node| node.source.kind.definition().sequential);
        let node = sequential.ok_or(Status::NotAllowed)?;
        let database = &node.source.kind.database;
        let found = match self.request.criteria() {
            [] => return Ok(self.report_areas(database)),
            [_] => self.find(Mode::Unique)? == Ending::Found && self.enter_newest(node.index)?,
            [_, dependent] if dependent.node != node.index => return Err(Status::Hierarchy.into()),
            [root, _] if root.given || self.pcb.standing.established == 0 => {
                self.find(Mode::Unique)? == Ending::Found
            }
            [_, _] => self.find(Mode::Within(1))? == Ending::Found,
            _ => return Err(Status::Hierarchy.into()),
        };
        self.pcb.standing.parentage = self.pcb.standing.established.min(1);
        self.report();
        let (true, Some(level)) = (found, self.pcb.standing.levels().last()) else {
            return Ok(Status::NotFound);
        };
        let committed = node.source.kind.deleted(&self.work.store.view(), level.path())?.is_some();
        let position = if committed { database.sequential_position(level.path()) } else { UNCOMMITTED };
        write_area(
            &mut self.pcb.feedback.data,
            database,
            [(database.part(level.path()), position)].into_iter(),
        );
        Ok(Status::Ok)
    }

    /// Without an SSA, POS tells where each area will put its next sequential dependent.
    fn report_areas(&mut self, database: &Database) -> Status {
        let next = database.next_sequential_position();
        let areas =
            (0..database.parts()).map(|part| (part, if database.is_stopped(part) { [0; 8] } else { next }));
        write_area(&mut self.pcb.feedback.data, database, areas);
        Status::Ok
    }

    fn enter_newest(&mut self, node: usize) -> Result<bool> {
        let State { navigator, standing, scratch, .. } = &mut *self.pcb;
        let found = navigator.twin(
            &self.structure.nodes[node],
            standing.point.parent(1),
            Seek::First,
            &mut scratch.candidate,
        )?;
        if found {
            std::mem::swap(standing.point.enter(1), &mut scratch.candidate);
            standing.settle(self.structure, 2);
        }
        Ok(found)
    }
}

/// LL, and for each area its name in ASCII, a position, and its free sequential and overflow intervals.
fn write_area(area: &mut Vec<u8>, database: &Database, entries: impl Iterator<Item = (usize, [u8; 8])>) {
    area.extend_from_slice(&[0, 0]);
    for (part, position) in entries {
        area.extend(database.part_name(part).map_or([b' '; Name::LENGTH], |name| *name.padded()));
        area.extend_from_slice(&position);
        area.extend_from_slice(&[FREE_INTERVALS.to_be_bytes(); 2].concat());
    }
    let length = (area.len() as u16).to_be_bytes();
    area[..2].copy_from_slice(&length);
}
