//! Where a migration's entries go: into the trees that it builds, or in a trial nowhere.

use espalier_storage::{TreeId, Unit};

use crate::database::Loaders;
use crate::error::Result;

pub(super) struct Output<'a> {
    /// `None` in a trial.
    unit: Option<&'a mut Unit>,
    loaders: Loaders,
}

impl<'a> Output<'a> {
    pub(super) fn new(unit: Option<&'a mut Unit>) -> Output<'a> {
        Output { unit, loaders: Loaders::default() }
    }

    /// Adds an entry, whose key must be above all that the tree has had.
    #[inline]
    pub(super) fn push(&mut self, tree: TreeId, key: &[u8], value: &[u8]) -> Result<()> {
        self.unit.as_deref().map_or(Ok(()), |unit| self.loaders.push(unit, tree, key, value))
    }

    /// Completes the trees that have had entries, and gives the unit for changes to them.
    pub(super) fn install(&mut self) -> Result<Option<&mut Unit>> {
        let Some(unit) = self.unit.as_deref_mut() else { return Ok(None) };
        self.loaders.install(unit)?;
        Ok(Some(unit))
    }
}
