//! Times the store on the real disk: `cargo bench -p espalier-storage -- [trees|bank|unit|operations] [SCALE]`.
//!
//! `trees` measures loading, lookups, scans and commits. `bank` makes the commits of DebitCredit. `unit` commits one
//! unit of work of 2 GB. `operations` shows how restart, copy, recovery and compaction grow from 1 to 10 million entries. SCALE multiplies every
//! size, so 0.01 is a quick trial. The systems are built under `$TMPDIR`.

#[path = "../../benches/measure/memory.rs"]
mod memory;

use std::error::Error;
use std::hint::black_box;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;
use std::{fs, thread};

use espalier_storage::{Directory, LockMode, Options, RecoveryPoint, RecoveryRequest, Store, TreeId};

type Outcome<T = ()> = Result<T, Box<dyn Error + Send + Sync>>;

/// The allocator of the `espalier` binary.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const VALUE: [u8; 60] = [0x40; 60];
const MEMORY_LIMIT_MB: u64 = 512;

fn main() -> Outcome {
    let arguments: Vec<_> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let scale = arguments.iter().find_map(|argument| argument.parse().ok()).unwrap_or(1.0);
    let chosen = arguments.iter().find(|argument| argument.parse::<f64>().is_err());
    let scaled = |count: f64| (count * scale) as u64;
    let directory = tempfile::tempdir()?;
    let place = |name: &str| directory.path().join(name);
    let wanted = |name: &str| chosen.is_none_or(|chosen| chosen == name);
    if wanted("trees") {
        trees(&place("trees"), scaled(3.5e6))?;
    }
    if wanted("bank") {
        bank(&place("bank"), scaled(2e6))?;
    }
    if wanted("unit") {
        large_unit(&place("unit"), scaled(2_097_152.0))?;
    }
    if wanted("operations") {
        operations(&place("small"), scaled(1e6))?;
        operations(&place("large"), scaled(1e7))?;
    }
    let peak_mb = memory::memory_mb(std::process::id(), "VmHWM").ok_or("the peak of memory is unknown")?;
    println!("peak memory: {peak_mb} MB");
    if peak_mb < MEMORY_LIMIT_MB { Ok(()) } else { Err(format!("the limit is {MEMORY_LIMIT_MB} MB").into()) }
}

/// Like the path of a root with an EBCDIC key, or of one of its six dependents.
fn key(number: u64) -> [u8; 14] {
    let mut key = [1, 0, 0, 0, 0, 0, 0, 0, 0, 2, 0, 0, 0, (number % 7) as u8];
    let mut root = number / 7;
    for digit in key[1..9].iter_mut().rev() {
        *digit = 0xF0 + (root % 10) as u8;
        root /= 10;
    }
    key
}

fn timed<T>(work: &str, count: u64, run: impl FnOnce() -> Outcome<T>) -> Outcome<T> {
    let start = Instant::now();
    let result = run()?;
    let seconds = start.elapsed().as_secs_f64();
    println!("{work:40} {count:>10} in {seconds:8.3} s, {:10.1} ns each", seconds * 1e9 / count as f64);
    Ok(result)
}

fn load(store: &Store, count: u64) -> Outcome<TreeId> {
    timed("load", count, || {
        let mut unit = store.begin();
        let tree = unit.create_tree("BENCH")?;
        let mut loader = unit.loader(tree)?;
        (0..count).try_for_each(|number| loader.push(&key(number), &VALUE))?;
        unit.install(loader)?;
        unit.commit()?;
        Ok(tree)
    })
}

fn trees(directory: &Path, count: u64) -> Outcome {
    let store = Store::open(directory, &Options { pool_bytes: 320 << 20, ..Options::default() })?;
    let tree = load(&store, count)?;
    println!("data volumes: {:.1} bytes an entry", store.statistics().volume_bytes as f64 / count as f64);
    reads(&store, tree, count)?;
    for threads in [1, 8] {
        let each = count / 200 / threads;
        timed(&format!("durable commit, {threads} at a time"), each * threads, || {
            together(threads, |seed| update(&store, tree, count, each, 1, seed))
        })?;
    }
    timed("commit, 1,000 to a sync", count / 20, || update(&store, tree, count, count / 20, 1000, 99))
}

fn reads(store: &Store, tree: TreeId, count: u64) -> Outcome {
    let mut cursor = store.view().cursor(tree)?;
    for work in ["scan from the disk", "scan from the pool"] {
        timed(work, count, || {
            cursor.seek(&[])?;
            while cursor.next()? {
                black_box((cursor.key(), cursor.value()));
            }
            Ok(())
        })?;
    }
    let mut random = fastrand::Rng::with_seed(1);
    timed("random seek", count, || {
        for _ in 0..count {
            cursor.seek(&key(random.u64(..count)))?;
            assert_eq!(cursor.value()[0], VALUE[0]);
        }
        Ok(())
    })
}

/// Makes `commits` commits of one random entry each, and waits for every `group`th.
fn update(store: &Store, tree: TreeId, count: u64, commits: u64, group: u64, seed: u64) -> Outcome {
    let (mut unit, mut random) = (store.begin(), fastrand::Rng::with_seed(seed));
    for done in 1..=commits {
        let key = key(random.u64(..count));
        unit.lock(tree, &key, LockMode::Exclusive)?;
        unit.refresh_latest();
        unit.put(tree, &key, &VALUE)?;
        let commit = unit.start_commit()?;
        if done % group == 0 || done == commits {
            commit.wait()?;
        }
    }
    Ok(())
}

/// Each commit changes an account, one of 50 tellers and one of 5 branches, and adds to the teller's history.
fn bank(directory: &Path, count: u64) -> Outcome {
    let store = Store::open(directory, &Options { pool_bytes: 320 << 20, ..Options::default() })?;
    let (accounts, mut unit) = (load(&store, count)?, store.begin());
    let [tellers, branches] = [unit.create_tree("TELLERS")?, unit.create_tree("BRANCHES")?];
    unit.commit()?;
    let mut cursor = store.view().cursor(accounts)?;
    cursor.seek(&[])?;
    cursor.advance(usize::MAX)?;
    drop((cursor, unit));
    let (serial, commits) = (AtomicU64::new(0), count / 200);
    let work = |commits: u64, group: u64| -> Outcome {
        let (mut unit, mut random) = (store.begin(), fastrand::Rng::new());
        for done in 1..=commits {
            let [account, teller, branch] = [count, 50, 5].map(|among| key(random.u64(..among)));
            for (tree, key) in [(accounts, account), (tellers, teller), (branches, branch)] {
                unit.lock(tree, &key, LockMode::Exclusive)?;
                unit.refresh_latest();
                black_box(unit.view().get(tree, &key)?);
                unit.put(tree, &key, &VALUE)?;
            }
            unit.put(tellers, &[&teller[..], &serial.fetch_add(1, Relaxed).to_be_bytes()].concat(), &VALUE)?;
            let commit = unit.start_commit()?;
            if done % group == 0 || done == commits {
                commit.wait()?;
            }
        }
        Ok(())
    };
    timed("DebitCredit, 100 to a sync", 3 * commits, || work(3 * commits, 100))?;
    for threads in [1, 8, 64] {
        timed(&format!("durable DebitCredit, {threads} at a time"), commits / threads * threads, || {
            together(threads, |_| work(commits / threads, 1))
        })?;
    }
    Ok(())
}

/// Runs `work` on several threads, and gives each its number.
fn together(threads: u64, work: impl Fn(u64) -> Outcome + Sync) -> Outcome {
    let work = &work;
    thread::scope(|scope| {
        let running: Vec<_> = (0..threads).map(|number| scope.spawn(move || work(number))).collect();
        running.into_iter().try_for_each(|thread| thread.join().map_err(|_| "a thread panicked")?)
    })
}

/// Entries of 1 KB in scattered order, each under its own lock.
fn large_unit(directory: &Path, count: u64) -> Outcome {
    let store = Store::open(directory, &Options::default())?;
    let mut unit = store.begin();
    let tree = unit.create_tree("BENCH")?;
    timed("put into one unit", count, || {
        for key in (0..count).map(|number| key(number * 1_000_003 % count)) {
            unit.lock(tree, &key, LockMode::Exclusive)?;
            unit.put(tree, &key, &[0x40; 1024])?;
        }
        Ok(())
    })?;
    timed("commit that unit", count, || Ok(unit.commit()?))?;
    assert_eq!(store.view().estimate(tree, &[], None)?, count);
    Ok(())
}

fn operations(directory: &Path, count: u64) -> Outcome {
    let (system, copy, crashed) =
        (directory.join("system"), directory.join("copy"), directory.join("crashed"));
    let store = Store::open(&system, &Options::default())?;
    let tree = load(&store, count)?;
    timed("copy", count, || Ok(store.copy(Directory::at(&copy), &mut |_, _| true)?))?;
    timed("compact", count, || Ok(store.compact(&[tree], "BENCH", &mut |_, _| true)?))?;
    timed("check", count, || Ok(store.verify()?))?;

    // Stops just short of the changed pages that would start a checkpoint, so that restart has the most to do.
    let commits = (count / 20).min(55_000);
    update(&store, tree, count, commits, 1000, 1)?;
    copy_files(&system, &crashed)?;
    drop(store);
    drop(timed("restart after a crash, by commit", commits, || {
        Ok(Store::open(&crashed, &Options::default())?)
    })?);

    fs::remove_dir_all(system.join("dasd"))?;
    let request =
        RecoveryRequest { copy: Directory::at(&copy), point: RecoveryPoint::End, archives: Vec::new() };
    timed("recover", count, || {
        Ok(Store::recover(Directory::at(&system), &request, &Options::default(), &mut |_, _| true)?)
    })?;
    Ok(fs::remove_dir_all(directory)?)
}

/// The files of an idle system are as a kill would leave them.
fn copy_files(from: &Path, to: &Path) -> Outcome {
    for folder in ["dasd", "log"] {
        fs::create_dir_all(to.join(folder))?;
        for entry in fs::read_dir(from.join(folder))? {
            let (entry, folder) = (entry?, to.join(folder));
            fs::copy(entry.path(), folder.join(entry.file_name()))?;
            fs::File::open(folder.join(entry.file_name()))?.sync_all()?;
        }
    }
    Ok(())
}
