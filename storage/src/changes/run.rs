//! Changes that were spilled: a tree in a work file, whose values start with a byte that tells a put from a
//! deletion.

use std::sync::Arc;

use crate::error::Result;
use crate::page::Space;
use crate::tree::{Builder, Entry, Tree, Value};

#[derive(Clone)]
pub(super) struct Run {
    pub(super) tree: Arc<Tree>,
    /// How many merges it came through.
    pub(super) level: u32,
    /// Its lowest and highest key. They spare most searches when a unit works in key order.
    bounds: Arc<[Vec<u8>; 2]>,
}

impl Run {
    /// Writes the entries that `source` gives, in key order, to the function that it is passed.
    pub(super) fn write(
        space: Arc<Space>,
        level: u32,
        source: impl FnOnce(&mut dyn FnMut(&Entry) -> Result<()>) -> Result<()>,
    ) -> Result<Self> {
        let mut builder = Builder::new(space);
        let mut tagged = Vec::new();
        source(&mut |entry| {
            tagged.clear();
            tagged.push(entry.value().is_some().into());
            tagged.extend_from_slice(entry.value().unwrap_or_default());
            builder.push(entry.key(), &tagged)
        })?;
        let tree = builder.finish()?;
        let bounds = [tree.key_at(0)?, tree.key_at(tree.entries().saturating_sub(1))?];
        Ok(Self { tree, level, bounds: Arc::new(bounds.map(Option::unwrap_or_default)) })
    }

    /// What it says of `key`, if anything: a value, or that there is none.
    pub(super) fn get(&self, key: &[u8]) -> Result<Option<Option<Value>>> {
        if key < &self.bounds[0][..] || key > &self.bounds[1][..] {
            return Ok(None);
        }
        Ok(self.tree.get(key)?.map(|tagged| untag(&tagged).is_some().then(|| tagged.without_first_byte())))
    }
}

pub(super) fn untag(tagged: &[u8]) -> Option<&[u8]> {
    tagged.strip_prefix(&[1])
}
