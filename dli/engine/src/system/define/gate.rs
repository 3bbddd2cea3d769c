//! Waits for the units of work in the databases that change, and keeps new ones out.

use std::sync::Arc;
use std::time::{Duration, Instant};

use espalier_definitions::Name;
use espalier_storage::{Error as StorageError, LockMode, TreeId, Unit};

use super::plan::Plan;
use super::{DefineEvent, DefineOptions};
use crate::error::{Error, Result};
use crate::system::System;

/// After this long the user hears who is being waited for.
const SILENCE: Duration = Duration::from_secs(1);

/// The key, in the catalog's tree, that a program locks for each unit of work in which it may update `dbd`.
pub(super) fn reservation(dbd: Name) -> [u8; Name::LENGTH + 1] {
    std::array::from_fn(|at| dbd.padded().get(at).copied().unwrap_or(b'/'))
}

/// Holds its locks in a unit of its own, so that they outlast the commit until the new catalog is in force.
pub(super) struct Gate {
    unit: Unit,
    catalog_tree: TreeId,
    /// In the order in which they are taken.
    locks: Vec<Lock>,
    started: Instant,
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct Lock {
    database: Name,
    /// Without one, the database's reservation.
    tree: Option<TreeId>,
}

impl Gate {
    pub(super) fn new(system: &System, options: &DefineOptions) -> Gate {
        let mut unit = system.store().begin();
        unit.set_label("define");
        unit.set_yielding();
        unit.set_cancel_flag(Arc::clone(&options.cancel));
        Gate { unit, catalog_tree: system.0.catalog_tree, locks: Vec::new(), started: Instant::now() }
    }

    /// Takes the locks that `plan` needs. False if it had them all.
    pub(super) fn close(&mut self, plan: &Plan, options: &mut DefineOptions) -> Result<bool> {
        let reservations = plan.retired.iter().map(|&database| Lock { database, tree: None });
        let records = plan.locked.iter().flat_map(|database| {
            database.locked_trees().map(|tree| Lock { database: database.dbd().name, tree: Some(tree) })
        });
        let more: Vec<_> = reservations.chain(records).filter(|lock| !self.locks.contains(lock)).collect();
        let (mut next, mut has_spoken) = (self.locks.len(), false);
        self.locks.extend(&more);
        while let Some(&lock) = self.locks.get(next) {
            let left = options.wait.saturating_sub(self.started.elapsed());
            self.unit.set_lock_timeout(if has_spoken { left } else { left.min(SILENCE) });
            let holder = match self.take(lock) {
                Ok(()) => {
                    next += 1;
                    continue;
                }
                Err(StorageError::LockTimeout { holder }) => holder,
                // Programs take this lock before one that is held here, so it goes first from now on.
                Err(StorageError::Deadlock { other }) => {
                    self.unit.rollback();
                    self.locks[..=next].rotate_right(1);
                    next = 0;
                    other
                }
                Err(error) => return Err(error.into()),
            };
            if self.started.elapsed() >= options.wait {
                return Err(held_up(&holder, lock.database, options.wait));
            }
            if self.started.elapsed() >= SILENCE && !std::mem::replace(&mut has_spoken, true) {
                options.tell(DefineEvent::Waiting { holder, database: lock.database });
            }
        }
        Ok(!more.is_empty())
    }

    fn take(&mut self, lock: Lock) -> espalier_storage::Result<()> {
        match lock.tree {
            Some(tree) => self.unit.lock_tree(tree, LockMode::Exclusive),
            None => {
                self.unit.lock(self.catalog_tree, &reservation(lock.database), LockMode::Exclusive).map(drop)
            }
        }
    }
}

fn held_up(holder: &str, database: Name, wait: Duration) -> Error {
    Error::Refused(format!(
        "a unit of work of {holder} in {database} did not end within {} s, so nothing was defined\n\
         help: have it commit or end, or allow more time with --wait",
        wait.as_secs_f64()
    ))
}
