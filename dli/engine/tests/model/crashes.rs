//! Programs and loads on a disk that fails, with indexes and logical relationships.

use std::sync::Arc;

use espalier_definitions::{Change, Name};
use espalier_engine::{Result, System};
use espalier_storage::{Device, Faults, Options, SimulatedDisk, Store};
use fastrand::Rng;

use crate::orders::{Books, Design, sequences};

struct Simulation {
    random: Rng,
    design: Design,
    /// The books after the last acknowledged commit, and after one that may have become durable unacknowledged.
    acknowledged: Books,
    doubtful: Option<Books>,
    commits: u64,
}

fn open(disk: &SimulatedDisk) -> Result<System> {
    let options = Options {
        device: Device::D2314,
        pool_bytes: 256 << 10,
        checkpoint_log_bytes: 2 << 10,
        background: false,
        ..Options::default()
    };
    System::on_store(Store::open_on(Arc::new(disk.clone()), &options)?)
}

impl Simulation {
    /// Requires a restarted system to hold one of the states that are allowed, with its indexes and links whole.
    fn settle(&mut self, system: &System, seed: u64) {
        let found = sequences(&mut system.schedule(system.psb("TRADE").unwrap()).unwrap());
        if let Some(doubtful) =
            self.doubtful.take().filter(|_| found != self.acknowledged.sequences(self.design))
        {
            self.acknowledged = doubtful;
        }
        assert_eq!(found, self.acknowledged.sequences(self.design), "seed {seed}");
        assert_eq!(system.check().unwrap().problems, [""; 0], "seed {seed}");
    }

    /// Works until the disk fails.
    fn work(&mut self, system: &System) -> Result<()> {
        for _ in 0..20 {
            if self.random.u8(..6) == 0 {
                let (name, mut file) =
                    (Name::new(self.random.choice(["ORDERS", "PARTS"]).unwrap()).unwrap(), Vec::new());
                system.unload(name, &mut file, |_, _| Ok(()))?;
                system.load(name, file.as_slice(), true)?;
            }
            let (mut program, mut books) =
                (system.schedule(system.psb("TRADE")?)?, self.acknowledged.clone());
            for _ in 0..self.random.u8(1..8) {
                books.change(self.design, &mut program, &mut self.random)?;
            }
            self.doubtful = Some(books.clone());
            program.commit()?;
            (self.acknowledged, self.doubtful, self.commits) = (books, None, self.commits + 1);
        }
        Ok(())
    }
}

#[test]
fn a_crash_keeps_every_acknowledged_commit_with_its_indexes_and_links() {
    let (mut commits, mut crashes) = (0, 0);
    for seed in crate::seeds(25) {
        let (mut random, mut disk) = (Rng::with_seed(seed), SimulatedDisk::new(seed));
        let design = Design::random(&mut random);
        open(&disk).unwrap().define(&Change::from_text(&design.source())).unwrap();
        let mut simulation =
            Simulation { random, design, acknowledged: Books::default(), doubtful: None, commits: 0 };
        for _ in 0..4 {
            let system = open(&disk).unwrap();
            simulation.settle(&system, seed);
            let sync_failure_chance = if simulation.random.bool() { 0.05 } else { 0.0 };
            disk.set_faults(Faults {
                crash_after: Some(simulation.random.u64(1..120)),
                sync_failure_chance,
                ..Faults::default()
            });
            crashes += u64::from(simulation.work(&system).is_err());
            disk = disk.cut_power();
        }
        simulation.settle(&open(&disk).unwrap(), seed);
        commits += simulation.commits;
    }
    assert!(commits > 0 && crashes > 0);
}
