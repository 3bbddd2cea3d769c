//! Checks everything that a restart or a recovery would read.

use crate::error::{Error, Result};
use crate::log::Reader;
use crate::store::Store;
use crate::tree;

/// A check lists no more problems than this.
const MAX_PROBLEMS: usize = 1000;

/// What [`Store::verify`] looked at and found.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Verification {
    /// Data volumes.
    pub volumes: u64,
    /// Empty ones included.
    pub trees: u64,
    /// Those that could be read.
    pub pages: u64,
    /// As the trees record them.
    pub entries: u64,
    /// Each names its volume and address. None means that all is well.
    pub problems: Vec<String>,
}

impl Store {
    /// Takes a checkpoint and checks it on disk, while updates go on: labels, VTOCs and track formats, every
    /// page's checksum and key order, that no block is leaked or used twice, and the log that the newest image
    /// copy needs.
    pub fn verify(&self) -> Result<Verification> {
        let kernel = self.kernel();
        let mut problems = Vec::new();
        let mut report = |error: Error| match problems.len() {
            ..MAX_PROBLEMS => problems.push(error.finding()),
            MAX_PROBLEMS => problems.push("there are more problems, which are not listed".into()),
            _ => {}
        };

        // A new copy would release the log that is being read.
        let _copying = kernel.copying.lock();
        let mut checkpoints = kernel.checkpoints.lock();
        kernel.checkpoint_with(&mut checkpoints, |_| {})?;
        checkpoints.verify(&kernel.forest, &mut report)?;
        let last = &checkpoints.last;
        let (version, used) = (last.version.clone(), last.used.clone());
        let log = last
            .notes
            .log_needed_from()
            .map(|start| Reader::new(&kernel.log.volumes, start, Some(last.log_position)));
        drop(checkpoints);

        let mut found =
            Verification { volumes: kernel.forest.group.volumes().len() as u64, ..Verification::default() };
        for ((_, tree), used) in version.trees.iter().zip(&used) {
            found.trees += 1;
            found.pages += tree::verify(tree, used, &mut report);
            found.entries += tree.entries();
        }
        if let Some(Err(error)) = log.map(|reader| reader?.check()) {
            report(error);
        }
        Ok(Verification { problems, ..found })
    }
}
