//! The buffer pool: a bounded cache of pages, shared by all trees.
//!
//! Readers evict only clean pages and so never write. Writers keep the dirty ones within a share of the pool.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use foldhash::HashMap;
use parking_lot::{Mutex, MutexGuard};

use super::file::{PageFile, Writes};
use super::node::{Node, PageRef};
use crate::error::Result;

const SHARDS_MAX: usize = 64;
const SHARD_BYTES_MIN: usize = 1 << 20;
/// What a page costs beyond its bytes: its frame and its counts.
const FRAME_BYTES: usize = 128;
/// Pages written in one turn, between which other writers get theirs.
const PAGES_PER_TURN: usize = 1024;

thread_local! {
    static READS: Cell<u64> = const { Cell::new(0) };
}

/// How many pages this thread has had to read from a disk. The difference around a call is that call's I/O.
#[inline]
pub fn reads_by_this_thread() -> u64 {
    READS.get()
}

/// How the buffer pool has done since the store was opened.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct PoolStatistics {
    /// The size that it keeps to.
    pub capacity_bytes: u64,
    /// The memory that its pages take now.
    pub used_bytes: u64,
    /// Of the used bytes, those not yet written to their data sets.
    pub dirty_bytes: u64,
    /// Requests for a page that was in the pool.
    pub hits: u64,
    /// Requests that read a data set.
    pub reads: u64,
    /// Of the pages that it has written. Those of loads go past it.
    pub written_bytes: u64,
}

/// Every search reads one of these at random, so it is small.
struct Frame {
    node: Node,
    /// The shard's `clock` when it was last wanted.
    used: u64,
}

/// For a page that is not on disk yet: where it goes, and its birth.
type Dirty = (Arc<PageFile>, u64);

#[derive(Default)]
struct Shard {
    frames: HashMap<u64, Frame>,
    dirty: HashMap<u64, Dirty>,
    bytes: usize,
    clock: u64,
    hits: u64,
    reads: u64,
}

#[derive(Default)]
#[repr(align(128))]
struct OwnCacheLine(Mutex<Shard>);

pub(crate) struct Pool {
    shards: Box<[OwnCacheLine]>,
    shard_bytes: usize,
    dirty_bytes: AtomicUsize,
    written_bytes: AtomicU64,
    /// Writes take turns, so that the late write of a freed page cannot land on its successor.
    writing: Mutex<()>,
}

#[inline]
fn key(file: &PageFile, block: u32) -> u64 {
    u64::from(file.id) << 32 | u64::from(block)
}

fn cost(node: &Node) -> usize {
    node.bytes().len() + FRAME_BYTES
}

/// The memory that a page takes. Allocators round a size up to one of four between two powers of two, which
/// in a large pool comes to hundreds of megabytes.
fn footprint(node: &Node) -> usize {
    let bytes = node.bytes().len();
    bytes.next_multiple_of((bytes.next_power_of_two() / 8).max(1)) + FRAME_BYTES
}

impl Pool {
    pub(crate) fn new(capacity_bytes: usize) -> Self {
        let count = 1 << (capacity_bytes / SHARD_BYTES_MIN).clamp(1, SHARDS_MAX).ilog2();
        Self {
            shards: (0..count).map(|_| OwnCacheLine::default()).collect(),
            shard_bytes: capacity_bytes / count,
            dirty_bytes: AtomicUsize::new(0),
            written_bytes: AtomicU64::new(0),
            writing: Mutex::default(),
        }
    }

    /// Shows a page to `look`, which must be brief, reading it first if need be.
    #[inline]
    pub(super) fn with<T>(&self, file: &PageFile, page: PageRef, look: impl FnOnce(&Node) -> T) -> Result<T> {
        let key = key(file, page.block);
        {
            let shard = &mut *self.shard(key);
            if let Some(frame) = shard.frames.get_mut(&key) {
                shard.clock += 1;
                shard.hits += 1;
                frame.used = shard.clock;
                return Ok(look(&frame.node));
            }
        }
        Ok(look(&self.load(file, page)?))
    }

    /// Starts fetching a leaf into the processor's cache, if the pool has it.
    pub(super) fn prefetch(&self, file: &PageFile, leaf: PageRef) {
        let key = key(file, leaf.block);
        if let Some(frame) = self.shard(key).frames.get(&key) {
            frame.node.prefetch_start(leaf.entries as usize);
        }
    }

    #[cold]
    fn load(&self, file: &PageFile, page: PageRef) -> Result<Node> {
        let node = file.read(page)?;
        READS.set(READS.get() + 1);
        let key = key(file, page.block);
        let mut shard = self.shard(key);
        shard.reads += 1;
        if !shard.frames.contains_key(&key) {
            shard.insert(key, node.clone(), None, self.shard_bytes);
        }
        Ok(node)
    }

    /// Adds a new page, to be written later.
    pub(super) fn insert(&self, file: &Arc<PageFile>, page: PageRef, node: Node) {
        let key = key(file, page.block);
        self.dirty_bytes.fetch_add(cost(&node), Relaxed);
        self.shard(key).insert(key, node, Some((file.clone(), page.born)), self.shard_bytes);
    }

    /// Forgets a page that nothing refers to any more.
    pub(super) fn remove(&self, file: &PageFile, block: u32) {
        let key = key(file, block);
        let mut shard = self.shard(key);
        if let Some(frame) = shard.frames.remove(&key) {
            shard.bytes -= footprint(&frame.node);
            if shard.dirty.remove(&key).is_some() {
                self.dirty_bytes.fetch_sub(cost(&frame.node), Relaxed);
            }
        }
    }

    /// Forgets a page if it can be read again.
    pub(super) fn remove_if_clean(&self, file: &PageFile, block: u32) {
        let key = key(file, block);
        let shard = &mut *self.shard(key);
        if !shard.dirty.contains_key(&key)
            && let Some(frame) = shard.frames.remove(&key)
        {
            shard.bytes -= footprint(&frame.node);
        }
    }

    /// If dirty pages fill three quarters of the pool, writes the oldest eighth of them.
    pub(super) fn make_room(&self) -> Result<()> {
        if self.dirty_bytes.load(Relaxed) <= self.shard_bytes * self.shards.len() / 4 * 3 {
            return Ok(());
        }
        let mut dirty = self.dirty_pages(u64::MAX);
        dirty.sort_unstable();
        dirty.truncate(dirty.len().div_ceil(8));
        self.write(dirty, || Ok(()))
    }

    /// Writes every dirty page born up to commit `sequence`. `after_turn` is called every few megabytes.
    pub(crate) fn write_through(&self, sequence: u64, after_turn: impl FnMut() -> Result<()>) -> Result<()> {
        self.write(self.dirty_pages(sequence), after_turn)
    }

    /// The bytes of all pages that have been made since the pool was, and are either written or still dirty.
    pub(crate) fn changed_bytes(&self) -> u64 {
        self.written_bytes.load(Relaxed) + self.dirty_bytes.load(Relaxed) as u64
    }

    pub(crate) fn statistics(&self) -> PoolStatistics {
        let mut statistics = PoolStatistics {
            capacity_bytes: (self.shard_bytes * self.shards.len()) as u64,
            dirty_bytes: self.dirty_bytes.load(Relaxed) as u64,
            written_bytes: self.written_bytes.load(Relaxed),
            ..PoolStatistics::default()
        };
        for shard in self.shards.iter().map(|shard| shard.0.lock()) {
            statistics.used_bytes += shard.bytes as u64;
            statistics.hits += shard.hits;
            statistics.reads += shard.reads;
        }
        statistics
    }

    #[inline]
    fn shard(&self, key: u64) -> MutexGuard<'_, Shard> {
        let spread = key.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 56;
        self.shards[spread as usize & (self.shards.len() - 1)].0.lock()
    }

    /// The birth and key of each.
    fn dirty_pages(&self, born_max: u64) -> Vec<(u64, u64)> {
        let mut pages = Vec::new();
        for shard in self.shards.iter().map(|shard| shard.0.lock()) {
            let dirty = shard.dirty.iter().map(|(&key, &(_, born))| (born, key));
            pages.extend(dirty.filter(|&(born, _)| born <= born_max));
        }
        pages
    }

    fn write(&self, mut pages: Vec<(u64, u64)>, mut after_turn: impl FnMut() -> Result<()>) -> Result<()> {
        pages.sort_unstable_by_key(|&(_, key)| key);
        for (index, turn) in pages.chunks(PAGES_PER_TURN).enumerate() {
            if index > 0 {
                after_turn()?;
            }
            let writing = self.writing.lock();
            turn.chunk_by(|a, b| a.1 >> 32 == b.1 >> 32)
                .try_for_each(|pages| self.write_to_one_file(pages))?;
            MutexGuard::unlock_fair(writing);
        }
        Ok(())
    }

    fn write_to_one_file(&self, pages: &[(u64, u64)]) -> Result<()> {
        let mut writes = None;
        let mut written = Vec::new();
        for &(born, key) in pages {
            let frame = {
                let shard = self.shard(key);
                shard.frames.get(&key).map(|frame| (frame.node.clone(), shard.dirty.get(&key).cloned()))
            };
            // A page that was freed meanwhile may have a successor, which could overlap one gathered before it.
            if let Some((node, Some((file, current)))) = frame
                && current == born
            {
                writes.get_or_insert_with(|| Writes::new(file)).push(key as u32, born, &node)?;
                written.push((key, node));
            }
        }
        writes.as_mut().map_or(Ok(0), Writes::flush)?;
        for (key, node) in written {
            self.written_bytes.fetch_add(cost(&node) as u64, Relaxed);
            let mut shard = self.shard(key);
            if shard.frames.get(&key).is_some_and(|frame| Arc::ptr_eq(&frame.node.0, &node.0))
                && shard.dirty.remove(&key).is_some()
            {
                self.dirty_bytes.fetch_sub(cost(&node), Relaxed);
            }
        }
        Ok(())
    }
}

impl Shard {
    fn insert(&mut self, key: u64, node: Node, dirty: Option<Dirty>, capacity_bytes: usize) {
        if self.bytes + footprint(&node) > capacity_bytes {
            self.evict((capacity_bytes / 16 * 15).saturating_sub(footprint(&node)));
        }
        self.clock += 1;
        self.bytes += footprint(&node);
        let replaced = self.frames.insert(key, Frame { node, used: self.clock });
        self.dirty.extend(dirty.map(|dirty| (key, dirty)));
        assert!(replaced.is_none(), "a page leaves the pool before its block is free");
    }

    /// Drops the clean pages that were wanted least recently. Doing many at once pays for the sort.
    fn evict(&mut self, target_bytes: usize) {
        let clean = self.frames.iter().filter(|(key, _)| !self.dirty.contains_key(key));
        let mut clean: Vec<_> = clean.map(|(&key, frame)| (frame.used, key)).collect();
        clean.sort_unstable();
        for (_, key) in clean {
            if self.bytes <= target_bytes {
                break;
            }
            self.bytes -= self.frames.remove(&key).map_or(0, |frame| footprint(&frame.node));
        }
    }
}
