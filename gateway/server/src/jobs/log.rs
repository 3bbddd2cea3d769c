//! `log archive`, `log list` and `log release`: what the system keeps of its log, and where.

use std::path::PathBuf;

use anyhow::Result;
use espalier_storage::{Archive, Directory};
use serde::{Deserialize, Serialize};

use super::copy::KnownCopy;
use crate::job::{Context, Job};

/// Which of the three commands.
#[derive(Serialize, Deserialize)]
pub enum KeepLog {
    /// To this absolute path.
    Archive(PathBuf),
    List,
    Release,
}

/// The copies and archives that the job made, listed or released.
#[derive(Serialize, Deserialize)]
pub struct Kept {
    pub copies: Vec<KnownCopy>,
    /// Each place, with its first and last log volume.
    pub archives: Vec<(String, u32, u32)>,
}

impl Job for KeepLog {
    const NAME: &'static str = "log";
    type Output = Kept;

    fn run(self, context: &mut Context) -> Result<Kept> {
        let store = context.system().store();
        let (copies, archives) = match self {
            KeepLog::Archive(directory) => {
                let progress = &mut |done, total| context.progress(done, total).is_ok();
                (Vec::new(), Vec::from_iter(store.archive_log(Directory::at(&directory), progress)?))
            }
            KeepLog::List => (store.copies(), store.archives()),
            KeepLog::Release => {
                let copies = store.copies();
                store.forget_copies()?;
                (copies, Vec::new())
            }
        };
        let archive = |archive: Archive| (archive.place, archive.first_volume, archive.last_volume);
        Ok(Kept {
            copies: copies.into_iter().map(Into::into).collect(),
            archives: archives.into_iter().map(archive).collect(),
        })
    }
}
