//! Reads the last checkpoint, and writes the next.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use espalier_devices::{DataSet, Disk, Placement, VolumeGroup, VtocEntry};

use super::manifest::{Manifest, Notes, TreeRecord};
use super::naming::{self, data_set_name};
use super::root::Root;
use crate::clock;
use crate::codec::Decoder;
use crate::error::{Error, Result, failed};
use crate::forest::{Forest, Trees, Version};
use crate::log::{Event, LogPosition};
use crate::options::Options;
use crate::page::{Bitmap, Space};
use crate::tree::{Retired, Tree};

/// Where the data volumes are.
pub(crate) const FOLDER: &str = "dasd";

/// A moment to be made a checkpoint. It keeps the pages of its version from being freed.
pub(crate) struct Capture {
    pub(crate) version: Arc<Version>,
    /// The log holds every later commit from here on, and no earlier one.
    pub(crate) log_position: LogPosition,
    /// A record that belongs at `log_position`. If the log ends there, restart writes it.
    pub(crate) owed: Option<Event>,
    pub(crate) notes: Notes,
    /// For each tree of the version.
    pub(crate) used: Vec<Bitmap>,
}

impl Capture {
    /// See [`Forest::blocks_in_use`] for what must hold.
    pub(crate) fn new(
        forest: &Forest,
        version: Arc<Version>,
        retired: &[Retired],
        at: LogPosition,
        notes: Notes,
    ) -> Self {
        Self { used: forest.blocks_in_use(&version, retired), version, log_position: at, owed: None, notes }
    }
}

pub(crate) struct Checkpoints {
    pub(crate) last: Capture,
    root: Root,
    root_data_set: DataSet,
    manifest: DataSet,
    /// A checkpoint whose root record may or may not have reached the disk. Nothing of either may be reused.
    doubtful: Option<(Capture, DataSet)>,
}

impl Checkpoints {
    /// Takes the first tracks of a new group for the root record. The first checkpoint follows by
    /// [`Self::first`], once the trees are built.
    pub(super) fn reserve_root(forest: &Forest) -> Result<DataSet> {
        let device = forest.group.device();
        let data_set = DataSet::new(&forest.group);
        data_set.reserve(u64::from(Root::extent(device).tracks) * device.data_bytes_per_track())?;
        assert_eq!(data_set.extents(), [Root::extent(device)], "a new group allocates from its first track");
        Ok(data_set)
    }

    pub(super) fn first(forest: &Forest, root_data_set: DataSet, capture: Capture) -> Result<()> {
        let before = Root { created_day: clock::today(), ..Root::default() };
        let (root, _manifest) = prepare(forest, &before, &root_data_set, &capture)?;
        root.write(&forest.group.volumes()[0])
    }

    /// Whether the volumes on `disk` are those of an image copy. It only reads, and so needs no lock.
    pub(crate) fn is_frozen(disk: &dyn Disk) -> Result<bool> {
        Ok(Root::newer(&VolumeGroup::open_first(disk, FOLDER)?)?.1.frozen)
    }

    pub(crate) fn open(disk: &Arc<dyn Disk>, options: &Options) -> Result<(Forest, Self)> {
        let first = VolumeGroup::open_first(&**disk, FOLDER)?;
        let root = Root::settle(&first)?;
        if !root.frozen {
            // The process that put the folder in place may have died before that was durable.
            disk.sync_folder(FOLDER).map_err(failed("sync", &**disk, FOLDER))?;
        }
        let placement = Placement::Folder(FOLDER.into());
        let group =
            VolumeGroup::new(disk.clone(), placement, first.device(), first.owner(), root.cylinders_max);
        group.mount(&root.cylinders)?;
        let forest = Forest::new(disk, group, options);
        let root_data_set = DataSet::open(&forest.group, &[Root::extent(first.device())])?;
        let manifest_data_set = DataSet::open(&forest.group, &root.manifest_extents)?;
        let manifest = read_manifest(&root, &manifest_data_set)?;
        let listed = vtoc_entries(&root, &root_data_set, &manifest);

        forest.next_tree.store(manifest.next_tree, Relaxed);
        forest.next_space.store(manifest.next_space, Relaxed);
        let (mut trees, mut used) = (Trees::default(), Vec::new());
        for tree in manifest.trees {
            let data_set = DataSet::open(&forest.group, &tree.extents)?;
            let space = Space::new(
                &forest.pool,
                tree.space,
                &tree.name,
                data_set,
                tree.used.clone(),
                tree.created_day,
            );
            trees.set(tree.id, Some(Tree::new(Arc::new(space), tree.root)));
            used.push(tree.used);
        }
        forest.group.write_vtocs(&listed)?;
        let Manifest { sequence, log_position, owed, notes, .. } = manifest;
        let last = Capture { version: forest.version(sequence, trees), log_position, owed, notes, used };
        Ok((forest, Self { last, root, root_data_set, manifest: manifest_data_set, doubtful: None }))
    }

    /// Makes `capture` the last checkpoint. The log must be durable up to its position.
    ///
    /// [`Error::Halted`] means that the store must write no more. After any other error the last checkpoint stands.
    pub(crate) fn write(&mut self, forest: &Forest, capture: Capture) -> Result<()> {
        assert!(self.doubtful.is_none(), "a doubtful checkpoint halts the store");
        let (root, manifest) = prepare(forest, &self.root, &self.root_data_set, &capture)?;
        if let Err(error) = root.write(&forest.group.volumes()[0]) {
            self.doubtful = Some((capture, manifest));
            return Err(if matches!(error, Error::Halted { .. }) {
                error
            } else {
                Error::Halted { cause: error.to_string() }
            });
        }
        (self.last, self.root, self.manifest) = (capture, root, manifest);
        Ok(())
    }

    /// Checks the format of the volumes, the root record and the manifest.
    pub(crate) fn verify(&self, forest: &Forest, report: &mut dyn FnMut(Error)) -> Result<()> {
        let volumes = forest.group.volumes();
        for (volume, &cylinders) in volumes.iter().zip(&self.root.cylinders) {
            for address in volume.verify(cylinders)? {
                report(Error::damaged(address, "the track's label, VTOC or count fields are wrong"));
            }
        }
        if let Err(error) = read_manifest(&self.root, &self.manifest) {
            report(error);
        }
        self.root.verify(&volumes[0], report)
    }
}

/// Writes and syncs all of a checkpoint but its root record.
fn prepare(
    forest: &Forest,
    before: &Root,
    root_data_set: &DataSet,
    capture: &Capture,
) -> Result<(Root, DataSet)> {
    // Syncing as it goes keeps a large checkpoint from holding up the log's syncs for long.
    forest.pool.write_through(capture.version.sequence, || Ok(forest.group.sync()?))?;
    let manifest = manifest_of(forest, capture);
    let bytes = manifest.encode();
    let data_set = DataSet::new(&forest.group);
    data_set.write(0, &bytes)?;
    let mut root = Root {
        generation: before.generation.saturating_add(1),
        frozen: capture.notes.origin.is_some(),
        cylinders_max: forest.group.cylinders_max(),
        cylinders: Vec::new(),
        created_day: before.created_day,
        manifest_extents: data_set.extents(),
        manifest_bytes: bytes.len() as u32,
        manifest_checksum: crc32fast::hash(&bytes),
    };
    root.cylinders = forest.group.write_vtocs(&vtoc_entries(&root, root_data_set, &manifest))?;
    forest.group.sync()?;
    Ok((root, data_set))
}

fn manifest_of(forest: &Forest, capture: &Capture) -> Manifest {
    let trees = capture.version.trees.iter().zip(&capture.used).map(|((id, tree), used)| TreeRecord {
        id,
        name: tree.space.name().into(),
        space: tree.space.id(),
        created_day: tree.space.created_day,
        extents: tree.space.data_set().extents(),
        root: tree.root,
        used: used.clone(),
    });
    Manifest {
        sequence: capture.version.sequence,
        log_position: capture.log_position,
        owed: capture.owed.clone(),
        next_tree: forest.next_tree.load(Relaxed),
        next_space: forest.next_space.load(Relaxed),
        notes: capture.notes.clone(),
        trees: trees.collect(),
    }
}

fn read_manifest(root: &Root, data_set: &DataSet) -> Result<Manifest> {
    let mut bytes = vec![0; data_set.capacity_bytes().min(root.manifest_bytes.into()) as usize];
    data_set.read(0, &mut bytes)?;
    let sound = crc32fast::hash(&bytes) == root.manifest_checksum;
    let manifest = sound.then(|| Manifest::decode(&mut Decoder(&bytes))).flatten();
    let manifest = manifest.filter(|manifest| manifest.notes.origin.is_some() == root.frozen);
    manifest.ok_or_else(|| Error::damaged(data_set.address(0), "the list of data sets is unreadable"))
}

fn vtoc_entries(root: &Root, root_data_set: &DataSet, manifest: &Manifest) -> Vec<VtocEntry> {
    let own = [(naming::ROOT, root_data_set.extents()), (naming::MANIFEST, root.manifest_extents.clone())];
    let own =
        own.map(|(name, extents)| VtocEntry { name: name.into(), created_day: root.created_day, extents });
    let trees = manifest.trees.iter().map(|tree| VtocEntry {
        name: data_set_name(tree.id, &tree.name),
        created_day: tree.created_day,
        extents: tree.extents.clone(),
    });
    own.into_iter().chain(trees).collect()
}
