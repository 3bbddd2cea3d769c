//! A new set of data volumes, built to one side and then put in place whole. A new system, an image copy and a
//! recovered system all start this way.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use espalier_devices::{DataSet, Disk, Placement, VolumeGroup};

use super::series::{Capture, Checkpoints, FOLDER};
use crate::error::{Result, failed};
use crate::forest::{Forest, Trees, Version};
use crate::log::LogVolumes;
use crate::options::Options;
use crate::progress::{Meter, Progress};

const NEW_FOLDER: &str = "dasd.new";
const OLD_FOLDER: &str = "dasd.old";

pub(crate) struct Staging {
    pub(crate) forest: Forest,
    root: Option<DataSet>,
    disk: Arc<dyn Disk>,
}

impl Staging {
    /// Starts empty volumes for the system that has `log`.
    pub(crate) fn new(log: &LogVolumes, cylinders_max: u32, options: &Options) -> Result<Self> {
        let disk = log.disk.clone();
        disk.remove(NEW_FOLDER).map_err(failed("remove", &*disk, NEW_FOLDER))?;
        let placement = Placement::Folder(NEW_FOLDER.into());
        let group = VolumeGroup::new(disk.clone(), placement, log.device, log.owner, cylinders_max);
        let mut staging = Self { forest: Forest::new(&disk, group, options), root: None, disk };
        staging.root = Some(Checkpoints::reserve_root(&staging.forest)?);
        Ok(staging)
    }

    /// Copies every tree of a version of `source`, under the same numbers.
    pub(crate) fn copy(
        &self,
        source: &Forest,
        version: &Version,
        progress: Progress,
    ) -> Result<Arc<Version>> {
        self.forest.next_tree.store(source.next_tree.load(Relaxed), Relaxed);
        let mut trees = Trees::default();
        let mut meter = Meter::new(version.trees.iter().map(|(_, tree)| tree.entries()).sum(), progress);
        for (id, tree) in version.trees.iter() {
            trees.set(id, Some(self.forest.copy_tree(tree, &mut meter)?));
        }
        Ok(self.forest.version(version.sequence, trees))
    }

    /// Writes the first checkpoint, and only then replaces whatever data volumes there were.
    pub(crate) fn install(mut self, capture: Capture) -> Result<()> {
        self.root.take().map_or(Ok(()), |root| Checkpoints::first(&self.forest, root, capture))?;
        let disk = &*self.disk;
        let remove = |folder| disk.remove(folder).map_err(failed("remove", disk, folder));
        let rename = |from, to| disk.rename_folder(from, to).map_err(failed("rename", disk, from));
        if !disk.list(FOLDER).map_err(failed("list", disk, FOLDER))?.is_empty() {
            remove(OLD_FOLDER)?;
            rename(FOLDER, OLD_FOLDER)?;
        }
        rename(NEW_FOLDER, FOLDER)?;
        disk.sync_folder(FOLDER).map_err(failed("sync", disk, FOLDER))?;
        remove(OLD_FOLDER)
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        // What a failure leaves here is useless, and the next attempt would remove it anyway.
        self.disk.remove(NEW_FOLDER).ok();
    }
}
