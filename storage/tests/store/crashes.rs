//! A seeded simulation of work on a disk that fails, and of the restarts after it.
//!
//! `ESPALIER_SEEDS=100000` runs more seeds, and `ESPALIER_FIRST_SEED=N ESPALIER_SEEDS=1` replays one.

use espalier_storage::{Commit, Error, Faults, Options, SimulatedDisk, Store, Unit};
use fastrand::Rng;

use crate::fixtures::{Contents, Kind, contents, cramped, key, open};

const LIVES: usize = 4;
const UNITS_PER_LIFE: usize = 14;

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().expect("a number"))
}

/// How often each kind of event came up, to show that the simulation reaches them.
#[derive(Debug, Default)]
struct Tally {
    acknowledged: u64,
    refused_for_space: u64,
    halted: u64,
    failed_restarts: u64,
    /// Commits that were never acknowledged, by whether the restart had them.
    doubtful_kept: u64,
    doubtful_lost: u64,
}

struct Simulation<'a> {
    random: Rng,
    disk: SimulatedDisk,
    options: Options,
    unsynced_folder: Option<String>,
    /// The state after the last acknowledged commit, then after each later one that may yet prove durable.
    states: Vec<Contents>,
    tally: &'a mut Tally,
}

fn simulate(seed: u64, unsynced_folder: Option<&str>, tally: &mut Tally) -> Result<(), String> {
    let mut random = Rng::with_seed(seed);
    let options = Options {
        volume_cylinders: random.u32(1..4),
        log_volume_bytes: 1 << random.u32(14..19),
        ..cramped()
    };
    let (disk, unsynced_folder) = (SimulatedDisk::new(seed), unsynced_folder.map(String::from));
    let mut simulation =
        Simulation { random, disk, options, unsynced_folder, states: vec![Contents::new()], tally };
    for _ in 0..LIVES {
        simulation.live()?;
    }
    let store =
        open(&simulation.disk, &simulation.options).map_err(|error| format!("no restart: {error}"))?;
    simulation.settle(&store)?;
    let problems = store.verify().map_err(|error| error.to_string())?.problems;
    problems.into_iter().next().map_or(Ok(()), Err)
}

impl Simulation<'_> {
    /// One run of the process, from its restart to its death.
    fn live(&mut self) -> Result<(), String> {
        let restart_is_faulty = self.random.u8(..3) == 0;
        let faults = if restart_is_faulty { self.faults(30) } else { self.no_faults() };
        self.disk.set_faults(faults);
        let opened = open(&self.disk, &self.options);
        match &opened {
            Ok(store) => {
                self.disk.set_faults(self.no_faults());
                self.settle(store)?;
                let faults = self.faults(150);
                self.disk.set_faults(faults);
                self.work(store)?;
                if self.random.u8(..4) == 0 {
                    store.close().ok();
                }
            }
            Err(error) if error.is_damage() || !restart_is_faulty => {
                return Err(format!("no restart: {error}"));
            }
            Err(_) => self.tally.failed_restarts += 1,
        }
        self.disk = if self.random.u8(..3) == 0 { self.disk.kill() } else { self.disk.cut_power() };
        Ok(())
    }

    fn no_faults(&self) -> Faults {
        Faults { unsynced_folder: self.unsynced_folder.clone(), ..Faults::default() }
    }

    fn faults(&mut self, steps: u64) -> Faults {
        let mut random = self.random.fork();
        let faults =
            Faults { crash_after: Some(random.u64(1..steps)).filter(|_| random.bool()), ..self.no_faults() };
        match random.u8(..5) {
            0 => Faults { sync_failure_chance: 0.06, ..faults },
            1 => Faults { write_failure_chance: 0.04, ..faults },
            2 => Faults { capacity_bytes: Some(self.disk.used_bytes() + random.u64(..200_000)), ..faults },
            _ => faults,
        }
    }

    /// Requires the store to be in one of the states that are allowed, which is from then on the only one.
    fn settle(&mut self, store: &Store) -> Result<(), String> {
        let found = contents(&store.view()).map_err(|error| format!("unreadable: {error}"))?;
        let kept = self.states.iter().position(|state| *state == found);
        let kept = kept.ok_or("an acknowledged commit is lost, or part of another is kept")?;
        self.tally.doubtful_kept += kept as u64;
        self.tally.doubtful_lost += (self.states.len() - 1 - kept) as u64;
        self.states = vec![found];
        Ok(())
    }

    fn work(&mut self, store: &Store) -> Result<(), String> {
        let mut unit = store.begin();
        for _ in 0..UNITS_PER_LIFE {
            let mut next = self.states[self.states.len() - 1].clone();
            match self.change(&mut unit, &mut next).and_then(|()| self.commit(&mut unit, next)) {
                // Not waiting lets several commits share a frame.
                Ok(_) if self.random.u8(..3) == 0 => {}
                Ok(commit) => {
                    if commit.wait().is_ok() {
                        self.states.drain(..self.states.len() - 1);
                        self.tally.acknowledged += 1;
                    }
                }
                Err(error) if error.is_damage() => return Err(format!("unreadable: {error}")),
                Err(Error::Halted { .. }) => {
                    self.tally.halted += 1;
                    break;
                }
                Err(error) => {
                    unit.rollback();
                    self.tally.refused_for_space += u64::from(error.is_disk_full());
                }
            }
            match self.random.u8(..20) {
                0 => drop(store.checkpoint()),
                1 => drop(store.log("SIM", b"a program's own record")),
                2 => drop(store.compact(&Vec::from_iter(store.view().tree("A")), "SIM", &mut |_, _| true)),
                _ => {}
            }
        }
        Ok(())
    }

    fn commit(&mut self, unit: &mut Unit, next: Contents) -> espalier_storage::Result<Commit> {
        let started = unit.start_commit();
        if matches!(started, Ok(_) | Err(Error::Halted { .. })) {
            self.states.push(next);
        }
        started
    }

    /// Makes the same random changes to a unit and to `state`.
    fn change(&mut self, unit: &mut Unit, state: &mut Contents) -> espalier_storage::Result<()> {
        let random = &mut self.random;
        for _ in 0..random.u8(1..3) {
            let name = ["A", "B", "C"][random.usize(..3)];
            let tree = unit.view().tree(name).map_or_else(|| unit.create_tree(name), Ok)?;
            let entries = state.entry(name.into()).or_default();
            let kind = random.u8(..30);
            if kind == 0 {
                unit.drop_tree(tree)?;
                state.remove(name);
            } else if kind == 1 {
                *entries =
                    (0..random.u32(..40)).map(|number| (key(number), vec![random.u8(..); 900])).collect();
                let mut loader = unit.loader(tree)?;
                entries.iter().try_for_each(|(key, value)| loader.push(key, value))?;
                unit.install(loader)?;
            } else {
                for _ in 0..if kind == 2 { 30 } else { random.u8(1..6) } {
                    let key = key(random.u32(..50));
                    if random.u8(..4) == 0 {
                        unit.delete(tree, &key)?;
                        entries.remove(&key);
                    } else {
                        let length = if random.u8(..20) == 0 { 12_000 } else { random.usize(..2500) };
                        let value = vec![random.u8(..); length];
                        unit.put(tree, &key, &value)?;
                        entries.insert(key, value);
                    }
                }
            }
        }
        Ok(())
    }
}

#[test]
fn every_acknowledged_commit_survives_and_no_part_of_any_other() {
    let (first, count) = (setting("ESPALIER_FIRST_SEED", 0), setting("ESPALIER_SEEDS", 1000));
    let mut tally = Tally::default();
    let fails =
        |seed| simulate(seed, None, &mut tally).err().map(|failure| format!("seed {seed}: {failure}"));
    assert_eq!((first..first + count).filter_map(fails).take(20).collect::<Vec<_>>(), [""; 0]);
    println!("{count} seeds: {tally:?}");
    let Tally { acknowledged, refused_for_space, halted, failed_restarts, doubtful_kept, doubtful_lost } =
        tally;
    let reached = [acknowledged, refused_for_space, halted, failed_restarts, doubtful_kept, doubtful_lost];
    assert!(count < 100 || !reached.contains(&0), "{tally:?}");
}

fn failures_without_syncs_in(folder: &str) -> Vec<String> {
    (0..40).filter_map(|seed| simulate(seed, Some(folder), &mut Tally::default()).err()).collect()
}

#[test]
fn the_simulation_fails_without_the_sync_of_the_log() {
    let failures = failures_without_syncs_in("log");
    assert!(failures.len() >= 20, "{failures:?}");
    assert!(
        failures.iter().any(|failure| failure.contains("an acknowledged commit is lost")),
        "{failures:?}"
    );
}

#[test]
fn the_simulation_fails_without_the_sync_of_checkpoints() {
    assert!(failures_without_syncs_in("dasd").len() >= 20);
}
