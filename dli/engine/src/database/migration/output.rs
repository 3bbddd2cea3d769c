//! Where a migration's entries go: into the trees that it builds, or in a trial nowhere.

use espalier_storage::{Loader, TreeId, Unit};

use crate::error::Result;

pub(super) struct Output<'a> {
    /// `None` in a trial.
    unit: Option<&'a mut Unit>,
    loaders: Vec<(TreeId, Loader)>,
}

impl<'a> Output<'a> {
    pub(super) fn new(unit: Option<&'a mut Unit>) -> Output<'a> {
        Output { unit, loaders: Vec::new() }
    }

    /// Adds an entry, whose key must be above all that the tree has had.
    #[inline]
    pub(super) fn push(&mut self, tree: TreeId, key: &[u8], value: &[u8]) -> Result<()> {
        let Some(unit) = &self.unit else { return Ok(()) };
        let at = self.loaders.iter().position(|(own, _)| *own == tree).unwrap_or(self.loaders.len());
        if at == self.loaders.len() {
            self.loaders.push((tree, unit.loader(tree)?));
        }
        Ok(self.loaders[at].1.push(key, value)?)
    }

    /// Completes the trees that have had entries, and gives the unit for changes to them.
    pub(super) fn install(&mut self) -> Result<Option<&mut Unit>> {
        let Some(unit) = self.unit.as_deref_mut() else { return Ok(None) };
        self.loaders.drain(..).try_for_each(|(_, loader)| unit.install(loader))?;
        Ok(Some(unit))
    }
}
