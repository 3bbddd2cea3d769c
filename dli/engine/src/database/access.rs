//! Whether a database may be read or changed.

use std::sync::atomic::Ordering;

use super::Database;
use crate::access::Access;
use crate::error::{Error, Result};

impl Database {
    #[inline]
    pub(crate) fn access(&self) -> Access {
        Access::from_byte(self.state.access.load(Ordering::Acquire))
    }

    /// The caller holds every lock.
    pub(crate) fn set_access(&self, access: Access) {
        self.state.access.store(access as u8, Ordering::Release);
    }

    /// Fails if the database is stopped.
    #[inline]
    pub(crate) fn ensure_readable(&self) -> Result<()> {
        match self.access() {
            Access::Stopped => Err(Error::Restricted { database: self.dbd.name, access: Access::Stopped }),
            Access::Update | Access::ReadOnly => Ok(()),
        }
    }

    /// Fails unless the database may be changed.
    pub(crate) fn ensure_changeable(&self) -> Result<()> {
        let database = self.dbd.name;
        match (&self.primary_of, self.access()) {
            (Some(indexed), _) => Err(Error::Refused(format!(
                "{database} is the primary index of {}, and changes only with it",
                indexed.dbd.name
            ))),
            (None, Access::Update) => Ok(()),
            (None, access) => Err(Error::Restricted { database, access }),
        }
    }
}
