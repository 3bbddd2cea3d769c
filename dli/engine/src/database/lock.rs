//! Locks on database records.

use espalier_storage::{LockMode, TreeId, Unit};

use super::Database;
use crate::error::{Error, Result};

impl Database {
    /// The name of the lock on the record that holds `path`.
    #[inline]
    pub(crate) fn lock_name<'a>(&self, path: &'a [u8]) -> (TreeId, &'a [u8]) {
        let root = self.step(path, 0).map_or(path, |root| &path[..root.end]);
        (self.tree(self.part(path), 0), root)
    }

    /// Locks the record that holds `path`, and moves the unit on to the newest commit. True if the lock is new.
    pub(crate) fn lock_record(
        &self,
        unit: &mut Unit,
        path: &[u8],
        mode: LockMode,
        wait: bool,
    ) -> Result<bool> {
        self.ensure_started(self.part(path))?;
        let (tree, root) = self.lock_name(path);
        let taken = lock(unit, tree, root, mode, wait)?;
        // Whoever replaces a definition or stops an area does so under a lock that conflicts with this one.
        self.ensure_current(unit.view())?;
        self.ensure_readable()?;
        self.ensure_started(self.part(path))?;
        Ok(taken)
    }

    /// Locks every record, and moves the unit on to the newest commit.
    pub(crate) fn lock_all(&self, unit: &mut Unit, mode: LockMode) -> Result<()> {
        self.locked_trees().try_for_each(|tree| unit.lock_tree(tree, mode))?;
        unit.refresh_latest();
        self.ensure_current(unit.view())
    }

    /// The trees in which the locks on its records lie.
    pub(crate) fn locked_trees(&self) -> impl Iterator<Item = TreeId> {
        (0..self.parts()).map(|part| self.tree(part, 0))
    }

    /// Locks this database and its indexes against every change.
    pub(crate) fn lock_for_utility(&self, unit: &mut Unit) -> Result<()> {
        self.lock_all(unit, LockMode::Exclusive)?;
        self.ensure_changeable()?;
        self.indexes.iter().try_for_each(|index| index.database().lock_all(unit, LockMode::Exclusive))
    }
}

pub(super) fn lock(unit: &mut Unit, tree: TreeId, name: &[u8], mode: LockMode, wait: bool) -> Result<bool> {
    let taken = if wait {
        unit.lock(tree, name, mode)?
    } else {
        let new = unit.held(tree, name).is_none();
        unit.try_lock(tree, name, mode).then_some(new).ok_or(Error::WouldBlock)?
    };
    unit.refresh_latest();
    Ok(taken)
}
