//! `reorg`: repacks data sets.

use anyhow::{Result, ensure};
use espalier_storage::{Store, TreeId};
use serde::{Deserialize, Serialize};

use crate::job::{Context, Job};

/// Repacks the data sets of some databases.
#[derive(Serialize, Deserialize)]
pub struct Reorg {
    /// None means every data set of the system.
    pub databases: Vec<String>,
}

/// Sizes in bytes, each before and after.
#[derive(Serialize, Deserialize)]
pub struct Reorganised {
    /// Each with its name.
    pub data_sets: Vec<(String, [u64; 2])>,
    pub volumes: [u64; 2],
}

impl Job for Reorg {
    const NAME: &'static str = "reorg";
    type Output = Reorganised;

    fn run(self, context: &mut Context) -> Result<Reorganised> {
        let (system, store) = (context.system(), context.system().store());
        let mut trees = store.view().trees();
        let belongs = |tree: &str, database: &str| tree.split('.').next() == Some(database);
        let mut databases = Vec::new();
        for name in &self.databases {
            let name = system.dbd(name)?.name;
            ensure!(
                trees.iter().any(|(_, tree)| belongs(tree, name.as_str())),
                "{name} has no data sets of its own\nhelp: name the database that holds its records"
            );
            databases.push(name);
        }
        trees.retain(|(_, tree)| {
            databases.is_empty() || databases.iter().any(|name| belongs(tree, name.as_str()))
        });

        let ids: Vec<_> = trees.iter().map(|(id, _)| *id).collect();
        store.checkpoint()?;
        let before = sizes(store, &ids);
        let done = store.compact(&ids, "REORG", &mut |done, total| context.progress(done, total).is_ok())?;
        let sizes = before.into_iter().zip(sizes(store, &ids)).map(<[u64; 2]>::from);
        Ok(Reorganised {
            data_sets: trees.into_iter().map(|(_, name)| name).zip(sizes).collect(),
            volumes: [done.volume_bytes_before, done.volume_bytes_after],
        })
    }
}

fn sizes(store: &Store, trees: &[TreeId]) -> Vec<u64> {
    let all = store.data_sets();
    let size = |tree: &TreeId| {
        all.iter().find(|data_set| data_set.tree == *tree).map_or(0, |found| found.allocated_bytes)
    };
    trees.iter().map(size).collect()
}
