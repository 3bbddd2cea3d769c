//! Pages on disk, under their checksums.

use std::ops::Range;
use std::sync::Arc;

use espalier_devices::DataSet;

use super::node::{CHECKSUM_BYTES, Node, PageRef};
use crate::error::{Error, Result};
use crate::limits::{MAX_KEY_LEN, MAX_VALUE_LEN};

/// Pages in consecutive blocks are written together, up to this many bytes.
const WRITE_BYTES: usize = 1 << 20;
/// More than a page of the longest entry takes.
const PAGE_BYTES_MAX: usize = MAX_VALUE_LEN + 2 * MAX_KEY_LEN;

/// A data set that holds pages.
pub(crate) struct PageFile {
    /// Tells this data set's pages from those that another left on the same tracks.
    pub(super) id: u32,
    pub(super) name: String,
    pub(super) data_set: DataSet,
    pub(super) block_bytes: usize,
}

impl PageFile {
    pub(super) fn blocks(&self, page: PageRef) -> Range<u32> {
        page.block..page.block.saturating_add(page.bytes.div_ceil(self.block_bytes as u32))
    }

    pub(super) fn offset(&self, block: u32) -> u64 {
        u64::from(block) * self.block_bytes as u64
    }

    pub(super) fn read(&self, page: PageRef) -> Result<Node> {
        if page.bytes as usize > PAGE_BYTES_MAX {
            return Err(self.damage(page.block, "it is recorded as longer than any page"));
        }
        let mut bytes = vec![0; page.bytes as usize];
        self.data_set.read(self.offset(page.block), &mut bytes)?;
        let stored = bytes.split_first_chunk::<CHECKSUM_BYTES>();
        if stored.is_none_or(|(checksum, rest)| *checksum != self.checksum(page.block, page.born, rest)) {
            return Err(self.damage(page.block, "its checksum is wrong"));
        }
        Some(Node(bytes.into()))
            .filter(Node::is_well_formed)
            .ok_or_else(|| self.damage(page.block, "it is malformed"))
    }

    pub(super) fn damage(&self, block: u32, problem: &str) -> Error {
        let address = self.data_set.address(self.offset(block));
        Error::damaged(format!("block {block} of {} ({address})", self.name), problem)
    }

    /// It covers the page's place and birth too, so that a lost or misplaced write is caught.
    fn checksum(&self, block: u32, born: u64, content: &[u8]) -> [u8; CHECKSUM_BYTES] {
        let mut hasher = crc32fast::Hasher::new();
        hasher
            .update(&(u128::from(self.id) | u128::from(block) << 32 | u128::from(born) << 64).to_le_bytes());
        hasher.update(content);
        hasher.finalize().to_le_bytes()
    }
}

/// Gathers pages of one file, given in ascending order, into few writes.
pub(crate) struct Writes {
    file: Arc<PageFile>,
    offset: u64,
    bytes: Vec<u8>,
}

impl Writes {
    pub(super) fn new(file: Arc<PageFile>) -> Self {
        Self { file, offset: 0, bytes: Vec::new() }
    }

    pub(crate) fn push(&mut self, block: u32, born: u64, node: &Node) -> Result<()> {
        let padded = self.bytes.len().next_multiple_of(self.file.block_bytes);
        if self.file.offset(block) == self.offset + padded as u64 && padded < WRITE_BYTES {
            self.bytes.resize(padded, 0);
        } else {
            self.flush()?;
            self.offset = self.file.offset(block);
        }
        let content = &node.bytes()[CHECKSUM_BYTES..];
        self.bytes.extend_from_slice(&self.file.checksum(block, born, content));
        self.bytes.extend_from_slice(content);
        Ok(())
    }

    /// The offset in the data set at which the bytes that are gathered and not yet written start.
    pub(crate) fn written_to(&self) -> u64 {
        self.offset
    }

    /// Writes what has been gathered. Returns the offset in the data set at which it ended.
    pub(crate) fn flush(&mut self) -> Result<u64> {
        self.file.data_set.write(self.offset, &self.bytes)?;
        self.offset += self.bytes.len() as u64;
        self.bytes.clear();
        Ok(self.offset)
    }
}
