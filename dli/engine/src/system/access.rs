//! Stopping a database, or keeping it from change.

use espalier_definitions::Name;
use espalier_storage::LockMode;

use super::System;
use crate::access::Access;
use crate::error::Result;

impl System {
    /// How far `dbd` is open. One that stores nothing of its own is always open for update.
    pub fn access(&self, dbd: Name) -> Access {
        self.0.databases.read().get(dbd).map_or(Access::Update, |database| database.access())
    }

    /// Changes how far `dbd` is open, once the units of work that hold locks in it have ended. It outlasts a restart.
    pub fn set_access(&self, dbd: Name, access: Access) -> Result<()> {
        let _redefining = self.0.redefining.lock();
        let (databases, mut unit) = (self.databases(), self.store().begin());
        let database = databases.get(dbd)?;
        let before = database.access();
        database.lock_all(&mut unit, LockMode::Exclusive)?;
        database.record_access(&mut unit, self.0.catalog_tree, access)?;
        database.set_access(access);
        Ok(unit.commit().inspect_err(|_| database.set_access(before))?)
    }
}
