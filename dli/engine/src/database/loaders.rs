//! Trees that are built afresh from entries in key order, a page at a time.

use espalier_storage::{Loader, TreeId, Unit};

use crate::error::Result;

/// The trees that are being built.
#[derive(Default)]
pub(crate) struct Loaders(Vec<(TreeId, Loader)>);

impl Loaders {
    /// Adds an entry, whose key must be above all that the tree has had.
    #[inline]
    pub(crate) fn push(&mut self, unit: &Unit, tree: TreeId, key: &[u8], value: &[u8]) -> Result<()> {
        let at = self.0.iter().position(|(own, _)| *own == tree).unwrap_or(self.0.len());
        if at == self.0.len() {
            self.0.push((tree, unit.loader(tree)?));
        }
        Ok(self.0[at].1.push(key, value)?)
    }

    /// Completes the trees that have had entries.
    pub(crate) fn install(&mut self, unit: &mut Unit) -> Result<()> {
        Ok(self.0.drain(..).try_for_each(|(_, loader)| unit.install(loader))?)
    }
}
