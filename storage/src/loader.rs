//! Bulk loading.

use crate::error::{Result, check_entry};
use crate::store::Store;
use crate::tree::Builder;
use crate::tree_id::TreeId;

/// New content for a tree, written straight to a data set of its own in full pages.
///
/// It takes effect through `Unit::install`. Dropping it frees the data set.
pub struct Loader {
    pub(crate) tree: TreeId,
    pub(crate) builder: Builder,
    /// The volumes must stay ours while it writes to them.
    pub(crate) _store: Store,
}

impl Loader {
    /// Adds an entry, whose key must be above the one before. An entry that is refused changes nothing.
    pub fn push(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        check_entry(key, value)?;
        self.builder.push(key, value)
    }
}
