//! Counters and sizes.

use std::sync::atomic::Ordering::Relaxed;

use crate::locks::LockStatistics;
use crate::page::PoolStatistics;
use crate::store::Store;
use crate::tree_id::TreeId;

/// What a store has done since it was opened.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Statistics {
    /// Of the buffer pool.
    pub pool: PoolStatistics,
    /// Of the locks.
    pub locks: LockStatistics,
    /// Durable commits that changed something.
    pub commits: u64,
    /// Writes of the log, each with one sync. There are fewer than commits when commits share them.
    pub log_syncs: u64,
    /// What those wrote.
    pub log_bytes: u64,
    /// Checkpoints written, those that commit a load included.
    pub checkpoints: u64,
    /// The size of the data volumes' files.
    pub volume_bytes: u64,
}

/// The space that one tree takes.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct DataSetStatistics {
    /// The tree's number.
    pub tree: TreeId,
    /// The tree's name.
    pub name: String,
    /// As of the newest durable commit.
    pub entries: u64,
    /// In blocks that hold pages, those of older snapshots included.
    pub used_bytes: u64,
    /// In all the blocks of its tracks. Pages get tracks when they are first written, so this can be the lesser.
    pub allocated_bytes: u64,
    /// On all volumes.
    pub tracks: u32,
    /// The runs that those tracks make.
    pub extents: usize,
}

impl Store {
    /// The counters as they stand.
    pub fn statistics(&self) -> Statistics {
        let kernel = self.kernel();
        let (log_syncs, log_bytes) = kernel.log.written();
        Statistics {
            pool: kernel.forest.pool.statistics(),
            locks: kernel.locks.statistics(),
            commits: kernel.log.durable.sequence() - kernel.first_sequence,
            log_syncs,
            log_bytes,
            checkpoints: kernel.checkpoints_written.load(Relaxed),
            volume_bytes: kernel.forest.group.volumes().iter().map(|volume| volume.size_bytes()).sum(),
        }
    }

    /// The space of every tree.
    pub fn data_sets(&self) -> Vec<DataSetStatistics> {
        let version = self.view().version;
        let data_sets = version.trees.iter().map(|(id, tree)| {
            let (space, data_set) = (&tree.space, tree.space.data_set());
            DataSetStatistics {
                tree: id,
                name: space.name().into(),
                entries: tree.entries(),
                used_bytes: space.allocated().count() * space.block_bytes() as u64,
                allocated_bytes: data_set.capacity_bytes(),
                tracks: data_set.tracks(),
                extents: data_set.extents().len(),
            }
        });
        data_sets.collect()
    }
}
