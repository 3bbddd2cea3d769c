//! The subset pointers of a DEDB. Each lies under its parent's path, the child's segment code and its own number.

use std::sync::Arc;

use espalier_definitions::SegmentCode;
use espalier_storage::{Unit, View};

use super::{Database, Path};
use crate::error::Result;

pub(super) fn name(parent: &[u8], code: SegmentCode, number: u8) -> Path {
    let mut name = Path::from_slice(parent);
    // No segment has code zero, so this name is no prefix of a dependent's path, nor does it start with one.
    name.extend_from_slice(&[0, code.get(), number]);
    name
}

impl Database {
    /// The twin that a subset pointer of `parent` is on.
    pub(crate) fn subset_pointer(
        &self,
        view: &View,
        parent: &[u8],
        code: SegmentCode,
        number: u8,
    ) -> Result<Option<Path>> {
        let Some(tree) = self.trees.subsets else { return Ok(None) };
        Ok(view.get(tree, &name(parent, code, number))?.map(|twin| Path::from_slice(&twin)))
    }

    /// Puts a subset pointer of `parent` on a twin, or sets it to zero.
    pub(crate) fn set_subset_pointer(
        &self,
        unit: &mut Unit,
        parent: &[u8],
        code: SegmentCode,
        number: u8,
        to: Option<&[u8]>,
    ) -> Result<()> {
        self.ensure_changeable()?;
        match (self.trees.subsets, to) {
            (Some(tree), Some(twin)) => Ok(unit.put(tree, &name(parent, code, number), twin)?),
            (Some(tree), None) => Ok(unit.delete(tree, &name(parent, code, number))?),
            (None, _) => Ok(()),
        }
    }

    /// The twins that subset pointers are on, but which do not exist.
    pub(crate) fn dangling_subset_pointers(self: &Arc<Self>, view: &View) -> Result<u64> {
        let Some(tree) = self.trees.subsets else { return Ok(0) };
        let (mut pointers, mut segments, mut dangling) = (view.cursor(tree)?, self.cursor(view)?, 0);
        pointers.seek(&[])?;
        while pointers.is_valid() {
            let twin = pointers.value();
            dangling += u64::from(!self.is_stopped(self.part(twin)) && !segments.find(twin)?);
            pointers.next()?;
        }
        Ok(dangling)
    }

    /// Drops the pointers in and below the segment at `path`, and moves those on it to its next twin.
    pub(super) fn release_subset_pointers(&self, unit: &mut Unit, path: &[u8]) -> Result<()> {
        let Some(tree) = self.trees.subsets else { return Ok(()) };
        unit.delete_prefix(tree, path)?;
        let step = self.last_step(path)?;
        let twins = &path[..step.key.start];
        let Some((_, parent)) = twins.split_last() else { return Ok(()) };
        for number in 1..=self.dbd.segment(step.code).subset_pointers {
            if self.subset_pointer(unit.view(), parent, step.code, number)?.as_deref() == Some(path) {
                let mut next = unit.view().cursor(self.tree_of(step.code, path))?;
                next.seek_past(path)?;
                let twin = Some(next.key()).filter(|next| next.starts_with(twins));
                self.set_subset_pointer(unit, parent, step.code, number, twin)?;
            }
        }
        Ok(())
    }
}
