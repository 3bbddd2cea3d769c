//! Where trees get their numbers and their data sets, and where changes become a version.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use espalier_devices::{DataSet, Device, Disk, Placement, VolumeGroup};
use foldhash::HashMap;

use super::reclaim::Reclaimer;
use super::version::{Trees, Version};
use crate::changes::{Base, Changes, TreeChanges};
use crate::clock;
use crate::error::{Error, Result};
use crate::options::Options;
use crate::page::{Bitmap, Pool, Space};
use crate::progress::Meter;
use crate::tree::{Builder, Edit, Entry, Retired, Target, Tree, Walk};
use crate::tree_id::TreeId;

/// Changes are applied this many bytes at a time, so that a commit's memory does not grow with its size.
const BATCH_BYTES: usize = 2 << 20;

pub(crate) struct Forest {
    pub(crate) group: Arc<VolumeGroup>,
    pub(crate) pool: Arc<Pool>,
    pub(crate) next_tree: AtomicU32,
    pub(crate) next_space: AtomicU32,
    /// Nameless volumes for the changes that units spill.
    work: Arc<VolumeGroup>,
    unit_memory_bytes: usize,
    reclaimer: Arc<Reclaimer>,
}

impl Forest {
    pub(crate) fn new(disk: &Arc<dyn Disk>, group: VolumeGroup, options: &Options) -> Self {
        let work =
            VolumeGroup::new(disk.clone(), Placement::Temporary, Device::D3390, group.owner(), u32::MAX);
        Self {
            group: Arc::new(group),
            pool: Arc::new(Pool::new(options.pool_bytes)),
            next_tree: AtomicU32::new(1),
            next_space: AtomicU32::new(1),
            work: Arc::new(work),
            unit_memory_bytes: options.unit_memory_bytes,
            reclaimer: Arc::default(),
        }
    }

    pub(crate) fn version(&self, sequence: u64, trees: Trees) -> Arc<Version> {
        Version::new(sequence, trees, &self.reclaimer)
    }

    pub(crate) fn new_tree_id(&self) -> TreeId {
        TreeId(self.next_tree.fetch_add(1, Relaxed))
    }

    /// An empty data set for the tree called `name`.
    pub(crate) fn new_space(&self, name: &str) -> Arc<Space> {
        self.space_in(&self.group, name)
    }

    /// The entries of `source`, which may be of another system, packed into a new data set.
    pub(crate) fn copy_tree(&self, source: &Arc<Tree>, meter: &mut Meter) -> Result<Arc<Tree>> {
        let mut builder = Builder::new(self.new_space(source.space.name()));
        let mut walk = Walk::new(source.clone());
        walk.seek(Target::AtOrAfter(&[]))?;
        while walk.is_valid() {
            builder.push(walk.key(), walk.value())?;
            walk.advance(1)?;
            meter.count()?;
        }
        builder.finish()
    }

    /// Adds an entry to a unit's changes, spilling first if they would outgrow their share of memory.
    pub(crate) fn record(&self, changes: &mut Changes, tree: TreeId, entry: Entry) -> Result<()> {
        changes.make_room(entry.size_bytes(), self.unit_memory_bytes, &|| {
            self.space_in(&self.work, "a work file")
        })?;
        changes.insert(tree, entry);
        Ok(())
    }

    /// Builds the version that follows `base`, which must be the newest. Nothing is decided until
    /// [`Self::adopt`]: dropping the result leaves no trace.
    pub(crate) fn apply(
        &self,
        base: &Version,
        changes: &Changes,
        sequence: u64,
    ) -> Result<(Arc<Version>, Edit)> {
        let mut edit = Edit::new(sequence);
        let mut trees = base.trees.clone();
        for (id, changes) in changes.trees() {
            let start = match (&changes.base, base.trees.get(*id)) {
                (Base::Created(tree), _) | (Base::Replaced(tree), Some(_)) | (Base::Kept, Some(tree)) => {
                    Some(tree)
                }
                (Base::Dropped, Some(_)) => None,
                (_, None) => return Err(Error::NoTree(*id)),
            };
            trees.set(*id, start.map(|tree| apply_to_tree(&mut edit, tree.clone(), changes)).transpose()?);
        }
        if changes.trees().iter().any(|(_, changes)| matches!(changes.base, Base::Created(_))) {
            require_distinct_names(&trees)?;
        }
        Ok((self.version(sequence, trees), edit))
    }

    /// Makes the result of [`Self::apply`] the successor of `base`.
    pub(crate) fn adopt(&self, base: &Version, edit: Edit) {
        self.reclaimer.retire(base.sequence, edit.keep());
    }

    /// The blocks that each tree of `version` uses. It must be the newest, with no other being built; `retired`
    /// are the pages that it retires if it is not adopted yet.
    pub(crate) fn blocks_in_use(&self, version: &Version, retired: &[Retired]) -> Vec<Bitmap> {
        self.reclaimer.inspect(|earlier| {
            let spaces = || version.trees.iter().map(|(_, tree)| &tree.space);
            let mut maps: HashMap<_, _> = spaces().map(|space| (space.id(), space.allocated())).collect();
            let mut remove = |Retired { space, page }: &Retired| {
                maps.entry(space.id()).and_modify(|map| map.remove(space.blocks(*page)));
            };
            earlier.for_each(&mut remove);
            retired.iter().for_each(remove);
            spaces().filter_map(|space| maps.remove(&space.id())).collect()
        })
    }

    fn space_in(&self, group: &Arc<VolumeGroup>, name: &str) -> Arc<Space> {
        let id = self.next_space.fetch_add(1, Relaxed);
        Arc::new(Space::new(&self.pool, id, name, DataSet::new(group), Bitmap::default(), clock::today()))
    }
}

fn apply_to_tree(edit: &mut Edit, mut tree: Arc<Tree>, changes: &TreeChanges) -> Result<Arc<Tree>> {
    let (mut batch, mut batch_bytes) = (Vec::new(), 0);
    changes.for_each(&mut |entry| {
        batch_bytes += entry.size_bytes() + size_of::<Entry>();
        batch.push(entry.clone());
        if batch_bytes >= BATCH_BYTES {
            tree = edit.apply(&tree, &batch)?;
            batch.clear();
            batch_bytes = 0;
        }
        Ok(())
    })?;
    if batch.is_empty() { Ok(tree) } else { edit.apply(&tree, &batch) }
}

/// Two units may each have created a tree of one name without seeing the other's.
fn require_distinct_names(trees: &Trees) -> Result<()> {
    let mut seen = foldhash::HashSet::default();
    let repeated = trees.iter().map(|(_, tree)| tree.space.name()).find(|name| !seen.insert(*name));
    repeated.map_or(Ok(()), |name| Err(Error::TreeExists(name.into())))
}
