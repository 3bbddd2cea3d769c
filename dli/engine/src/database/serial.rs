//! The serial numbers of a database, from which ties and stamps are made. None is given out twice.
//!
//! They are counted in memory, without a lock. A unit of work that draws one also stores a marker for its block
//! of numbers, so the marker is durable whenever the number is. After a restart, counting goes on above the
//! highest marker.

use std::sync::atomic::{AtomicI64, Ordering};

use espalier_definitions::Name;
use espalier_storage::{TreeId, Unit, View};

use super::{Database, Path};
use crate::error::Result;

const BLOCK: i64 = 32;

pub(super) struct Serials {
    tree: TreeId,
    prefix: Vec<u8>,
    next: AtomicI64,
}

impl Serials {
    /// Finds the markers of `database` in the catalog's tree.
    pub(super) fn open(view: &View, tree: TreeId, database: Name) -> Result<Serials> {
        let prefix = format!("serial/{database}/").into_bytes();
        let mut cursor = view.cursor(tree)?;
        cursor.seek_last(&prefix)?;
        let block = cursor.key().strip_prefix(prefix.as_slice()).and_then(|block| block.try_into().ok());
        let next = block.map_or(1, |block| (i64::from_be_bytes(block) + 1) * BLOCK);
        Ok(Serials { tree, prefix, next: AtomicI64::new(next) })
    }

    /// The number that will be drawn next.
    pub(super) fn peek(&self) -> i64 {
        self.next.load(Ordering::Relaxed)
    }

    fn mark(&self, unit: &mut Unit, serial: i64) -> Result<()> {
        let mut marker = Path::from_slice(&self.prefix);
        marker.extend_from_slice(&(serial / BLOCK).to_be_bytes());
        if unit.view().get(self.tree, &marker)?.is_some() {
            return Ok(());
        }
        let mut older = unit.view().cursor(self.tree)?;
        older.seek(&self.prefix)?;
        while older.is_valid() && older.key() < marker.as_slice() {
            unit.delete(self.tree, older.key())?;
            older.next()?;
        }
        Ok(unit.put(self.tree, &marker, &[])?)
    }
}

impl Database {
    /// A number above the magnitude of every sequence number in this database.
    pub(crate) fn draw_serial(&self, unit: &mut Unit) -> Result<i64> {
        let serial = self.state.serials.next.fetch_add(1, Ordering::Relaxed);
        self.state.serials.mark(unit, serial)?;
        Ok(serial)
    }

    /// Keeps every number up to `highest` from being drawn, for a load that numbers its own segments.
    pub(crate) fn reserve_serials(&self, unit: &mut Unit, highest: i64) -> Result<()> {
        if highest == 0 {
            return Ok(());
        }
        self.state.serials.next.fetch_max(highest + 1, Ordering::Relaxed);
        self.state.serials.mark(unit, highest)
    }
}
