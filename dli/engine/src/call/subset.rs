//! The command codes that move the subset pointers of a DEDB.

use super::context::{Call, State};
use super::locks::Reason;
use crate::error::Result;
use crate::navigator::Seek;
use crate::ssa::PointerUse;

impl Call<'_> {
    /// Applies S, W, M and Z to the levels of the position.
    pub(super) fn move_subset_pointers(&mut self) -> Result<()> {
        if !self.request.codes.changes_pointers() {
            return Ok(());
        }
        for (depth, criterion) in self.request.criteria().iter().enumerate().skip(1) {
            for (usage, number) in criterion.codes.pointer_uses() {
                self.lock_level(depth, Reason::Change)?;
                self.follow()?;
                self.move_subset_pointer(depth, usage, number)?;
            }
        }
        self.follow().map(drop)
    }

    fn move_subset_pointer(&mut self, depth: usize, usage: PointerUse, number: u8) -> Result<()> {
        let State { navigator, standing, scratch, .. } = &mut *self.pcb;
        let [.., parent, current] = &standing.point.levels()[..=depth] else { return Ok(()) };
        let node = &self.structure.nodes[current.node];
        let (database, code, unit) = (&node.source.kind.database, node.source.kind.code, &mut self.work.unit);
        let twin = match usage {
            PointerUse::Retrieve => return Ok(()),
            PointerUse::SetIfZero
                if database.subset_pointer(unit.view(), parent.path(), code, number)?.is_some() =>
            {
                return Ok(());
            }
            PointerUse::Set | PointerUse::SetIfZero => Some(current.path()),
            PointerUse::MoveNext => {
                let has_next = navigator.twin(
                    node,
                    Some(parent),
                    Seek::After(&current.place),
                    &mut scratch.candidate,
                )?;
                has_next.then(|| scratch.candidate.path())
            }
            PointerUse::Zero => None,
        };
        database.set_subset_pointer(unit, parent.path(), code, number, twin)
    }
}
