//! The blocks of one tree's data set: which are in use, and the pages in them.

use std::ops::Range;
use std::sync::Arc;

use espalier_devices::DataSet;
use parking_lot::Mutex;

use super::bitmap::Bitmap;
use super::file::{PageFile, Writes};
use super::node::{Node, PageRef};
use super::pool::Pool;
use crate::error::{Error, Result};

/// All versions of a tree share one space. Dropping it frees the data set.
pub(crate) struct Space {
    file: Arc<PageFile>,
    pool: Arc<Pool>,
    /// The blocks of every page that some version may still read.
    allocated: Mutex<Bitmap>,
    /// Days since 1970.
    pub(crate) created_day: u32,
}

impl Space {
    pub(crate) fn new(
        pool: &Arc<Pool>,
        id: u32,
        name: &str,
        data_set: DataSet,
        used: Bitmap,
        day: u32,
    ) -> Self {
        let block_bytes = data_set.device().block_bytes();
        let file = Arc::new(PageFile { id, name: name.into(), data_set, block_bytes });
        Self { file, pool: pool.clone(), allocated: Mutex::new(used), created_day: day }
    }

    pub(crate) fn id(&self) -> u32 {
        self.file.id
    }

    /// The tree's name.
    pub(crate) fn name(&self) -> &str {
        &self.file.name
    }

    pub(crate) fn data_set(&self) -> &DataSet {
        &self.file.data_set
    }

    pub(crate) fn block_bytes(&self) -> usize {
        self.file.block_bytes
    }

    pub(crate) fn blocks(&self, page: PageRef) -> Range<u32> {
        self.file.blocks(page)
    }

    pub(crate) fn allocated(&self) -> Bitmap {
        self.allocated.lock().clone()
    }

    /// Shows a page to `look`, which must be brief.
    #[inline]
    pub(crate) fn with<T>(&self, page: PageRef, look: impl FnOnce(&Node) -> T) -> Result<T> {
        self.pool.with(&self.file, page, look)
    }

    /// Says that a walk will soon come to this leaf. It reads nothing from the disk.
    pub(crate) fn prefetch(&self, leaf: PageRef) {
        self.pool.prefetch(&self.file, leaf);
    }

    pub(crate) fn read(&self, page: PageRef) -> Result<Node> {
        self.with(page, Node::clone)
    }

    /// Reads a page that is known to be written, whatever the pool holds.
    pub(crate) fn read_from_disk(&self, page: PageRef) -> Result<Node> {
        self.file.read(page)
    }

    pub(crate) fn damage(&self, block: u32, problem: &str) -> Error {
        self.file.damage(block, problem)
    }

    /// Finds blocks for a page. The caller writes it, through [`Self::writes`].
    pub(crate) fn allocate(&self, node: &Node, born: u64, entries: u64) -> PageRef {
        let block = self.allocated.lock().take_run(node.bytes().len().div_ceil(self.block_bytes()) as u32);
        PageRef { block, bytes: node.bytes().len() as u32, born, entries }
    }

    /// A way to write pages past the pool.
    pub(crate) fn writes(&self) -> Writes {
        Writes::new(self.file.clone())
    }

    /// Finds blocks for a page, and leaves it to the pool to write.
    pub(crate) fn add(&self, node: Node, born: u64, entries: u64) -> Result<PageRef> {
        self.pool.make_room()?;
        let page = self.allocate(&node, born, entries);
        self.pool.insert(&self.file, page, node);
        Ok(page)
    }

    /// Takes a page that is unlikely to be read again out of the pool, unless it has yet to be written.
    pub(crate) fn uncache(&self, page: PageRef) {
        self.pool.remove_if_clean(&self.file, page.block);
    }

    /// Frees a page that nothing refers to any more.
    pub(crate) fn free(&self, page: PageRef) {
        self.pool.remove(&self.file, page.block);
        self.allocated.lock().remove(self.blocks(page));
    }
}

impl Drop for Space {
    fn drop(&mut self) {
        self.allocated.get_mut().iter().for_each(|block| self.pool.remove(&self.file, block));
    }
}
