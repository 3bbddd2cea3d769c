//! `copy` and `log accumulate`: write an image copy.

use std::path::PathBuf;
use std::time::SystemTime;

use anyhow::Result;
use espalier_storage::{Directory, ImageCopy};
use serde::{Deserialize, Serialize};

use crate::job::{Context, Job};

/// Its paths are absolute, since a server has a current folder of its own.
#[derive(Serialize, Deserialize)]
pub struct TakeCopy {
    pub directory: PathBuf,
    /// A copy to bring up to date from the log, instead of reading the data volumes.
    pub earlier: Option<PathBuf>,
}

/// An image copy that the system knows of.
#[derive(Serialize, Deserialize)]
pub struct KnownCopy {
    pub place: String,
    pub time: SystemTime,
    /// The last commit in it.
    pub commit: u64,
    /// The first log volume that a recovery from it reads.
    pub log_volume: u32,
    pub complete: bool,
}

impl From<ImageCopy> for KnownCopy {
    fn from(copy: ImageCopy) -> KnownCopy {
        let ImageCopy { place, time, sequence, log_position, complete } = copy;
        KnownCopy { place, time, commit: sequence, log_volume: log_position.volume, complete }
    }
}

impl Job for TakeCopy {
    const NAME: &'static str = "copy";
    type Output = KnownCopy;

    fn run(self, context: &mut Context) -> Result<KnownCopy> {
        let (store, target) = (context.system().store(), Directory::at(&self.directory));
        let progress = &mut |done, total| context.progress(done, total).is_ok();
        let copy = match &self.earlier {
            Some(earlier) => store.accumulate(&Directory::at(earlier), target, progress),
            None => store.copy(target, progress),
        };
        Ok(copy?.into())
    }
}
