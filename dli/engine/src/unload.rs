//! Bulk data: HD unload files, as IMS's DFSURGU0 writes them, and rows from other formats.

mod add;
mod build;
mod format;
mod framing;
mod load;
mod read;
mod sequence;
mod write;

pub use add::Adder;
pub use format::UnloadWriter;

use std::sync::Arc;

use espalier_definitions::{Dbd, Name};
use espalier_storage::Unit;

use crate::database::{Database, Databases};
use crate::error::{Error, Result};

/// What a load or an unload moved.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Loaded {
    /// Each stored segment type, in hierarchic order, with how many of it there were.
    pub counts: Vec<(Name, u64)>,
    /// What the user should know: the code page that was chosen, logical parents that are missing.
    pub notes: Vec<String>,
}

impl Loaded {
    /// `counts` has an entry for every segment type of `dbd`.
    fn of(dbd: &Dbd, counts: &[u64]) -> Loaded {
        let stored = dbd.segments.iter().zip(counts).filter(|(segment, _)| segment.is_stored());
        Loaded { counts: stored.map(|(segment, count)| (segment.name, *count)).collect(), notes: Vec::new() }
    }

    /// The number of segments of all types.
    pub fn total(&self) -> u64 {
        self.counts.iter().map(|(_, count)| count).sum()
    }
}

/// The database `dbd`, if it is of a kind that can be loaded and all its areas are started.
fn loadable(databases: &Databases, dbd: Name) -> Result<Arc<Database>> {
    if let Some(indexed) = databases.catalog().dbd(dbd).and_then(|dbd| dbd.indexed.as_ref()) {
        let target = indexed.target.dbd;
        return Err(Error::Refused(format!(
            "{dbd} is an index, and is built from its database; load {target} instead"
        )));
    }
    let database = databases.get(dbd)?;
    (0..database.parts()).try_for_each(|part| database.ensure_started(part))?;
    Ok(Arc::clone(database))
}

/// Empties a database, its links and its indexes. The unit holds their locks.
fn clear(unit: &mut Unit, database: &Database) -> Result<()> {
    Ok(database.all_trees().into_iter().try_for_each(|tree| unit.clear_tree(tree))?)
}
