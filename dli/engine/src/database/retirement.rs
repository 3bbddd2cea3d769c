//! The end of a definition under which the stored bytes can no longer be used.
//!
//! Each commit of a new catalog raises a counter in the catalog's tree, so a view shows by itself whether it is from
//! before or after. A retired database keeps the last view from before, for those who are still reading it.

use std::sync::atomic::{AtomicBool, Ordering};

use espalier_storage::{TreeId, Unit, View};
use parking_lot::Mutex;

use super::Database;
use crate::error::{Error, Result};

const GENERATION_KEY: &[u8] = b"generation";

#[derive(Default)]
pub(super) struct Retirement {
    /// Whether there is a replacement. It spares a database that is in force all other tests.
    announced: AtomicBool,
    replacement: Mutex<Option<Replacement>>,
}

/// The commit that puts a new catalog in force.
#[derive(Clone)]
pub(crate) struct Replacement {
    catalog_tree: TreeId,
    generation: u64,
    last: View,
}

impl Replacement {
    /// Makes `unit` that commit. `last` shows every change to the databases that it retires.
    pub(crate) fn by(unit: &mut Unit, catalog_tree: TreeId, last: View) -> Result<Replacement> {
        let generation = generation(&last, catalog_tree)? + 1;
        unit.put(catalog_tree, GENERATION_KEY, &generation.to_be_bytes())?;
        Ok(Replacement { catalog_tree, generation, last })
    }
}

fn generation(view: &View, catalog_tree: TreeId) -> Result<u64> {
    let stored = view.get(catalog_tree, GENERATION_KEY)?;
    Ok(stored.and_then(|bytes| bytes.first_chunk().copied()).map_or(0, u64::from_be_bytes))
}

impl Database {
    /// Announces the commit that will retire this database, or withdraws one that failed.
    pub(crate) fn retire(&self, replacement: Option<Replacement>) {
        let Retirement { announced, replacement: slot } = &self.state.retirement;
        let mut slot = slot.lock();
        announced.store(replacement.is_some(), Ordering::Release);
        *slot = replacement;
    }

    /// Whether it has been retired, or is about to be.
    pub(crate) fn is_retiring(&self) -> bool {
        self.state.retirement.announced.load(Ordering::Acquire)
    }

    /// If `view` is from after its retirement, the last view from before.
    #[inline]
    pub(crate) fn last_view(&self, view: &View) -> Result<Option<View>> {
        if self.is_retiring() { self.last_view_once_announced(view) } else { Ok(None) }
    }

    /// Fails if `view` is from after its retirement.
    #[inline]
    pub(crate) fn ensure_current(&self, view: &View) -> Result<()> {
        match self.last_view(view)? {
            Some(_) => Err(Error::Redefined { database: self.dbd.name }),
            None => Ok(()),
        }
    }

    #[cold]
    fn last_view_once_announced(&self, view: &View) -> Result<Option<View>> {
        let Some(replacement) = self.state.retirement.replacement.lock().clone() else { return Ok(None) };
        Ok((generation(view, replacement.catalog_tree)? >= replacement.generation)
            .then_some(replacement.last))
    }
}
