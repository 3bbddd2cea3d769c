//! Image copies, and recovery from them and the log.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, SystemTime};

use espalier_storage::{
    Disk, Error, Faults, Options, Recovery, RecoveryPoint, RecoveryRequest, Result, SimulatedDisk, Store,
    TreeId,
};

use crate::fixtures::{
    Contents, assert_sound, contents, cramped, create_tree, entries, find, flip_every, key, load, open, put,
};

fn system() -> (SimulatedDisk, Store, TreeId) {
    let disk = SimulatedDisk::new(1);
    let store = open(&disk, &cramped()).unwrap();
    let tree = create_tree(&store, "T");
    load(&store, tree, 1000).unwrap();
    (disk, store, tree)
}

fn take_copy(store: &Store) -> SimulatedDisk {
    let copy = SimulatedDisk::new(2);
    store.copy(Arc::new(copy.clone()), &mut |_, _| true).unwrap();
    copy.cut_power()
}

fn recover(disk: &SimulatedDisk, copy: &SimulatedDisk, point: RecoveryPoint) -> Result<Recovery> {
    let request = RecoveryRequest { copy: Arc::new(copy.clone()), point, archives: Vec::new() };
    Store::recover(Arc::new(disk.clone()), &request, &cramped(), &mut |_, _| true)
}

#[track_caller]
fn state(disk: &SimulatedDisk) -> Contents {
    let store = open(disk, &cramped()).unwrap();
    assert_sound(&store);
    contents(&store.view()).unwrap()
}

#[track_caller]
fn assert_unrecoverable(outcome: Result<Recovery>, words: &str) {
    assert!(matches!(&outcome, Err(Error::Unrecoverable(why)) if why.contains(words)), "{outcome:?}");
}

/// A time after everything so far and before everything later.
fn moment() -> SystemTime {
    thread::sleep(Duration::from_millis(1));
    let now = SystemTime::now();
    thread::sleep(Duration::from_millis(1));
    now
}

/// Commits of every kind, over several log volumes.
fn work(store: &Store, tree: TreeId) {
    (0..100).for_each(|number| put(store, tree, &key(number * 7), &[1; 3000]).unwrap());
    load(store, create_tree(store, "LOADED"), 12_000).unwrap();
    store.compact(&[tree], "", &mut |_, _| true).unwrap();
    let mut unit = store.begin();
    unit.delete_prefix(tree, b"K000000").unwrap();
    unit.put(tree, b"last", b"").unwrap();
    unit.commit().unwrap();
}

#[test]
fn a_copy_and_the_log_bring_back_every_commit() {
    let (disk, store, tree) = system();
    let copy = take_copy(&store);
    work(&store, tree);
    let expected = contents(&store.view()).unwrap();
    let disk = disk.cut_power();
    disk.remove("dasd").unwrap();

    let recovery = recover(&disk, &copy, RecoveryPoint::End).unwrap();
    assert_eq!(
        (recovery.commits, recovery.new_log),
        (store.view().sequence() - recovery.copy.sequence, false)
    );
    assert!(state(&disk) == expected);

    // The same copy serves again after more work.
    put(&open(&disk, &cramped()).unwrap(), tree, b"more", b"").unwrap();
    let expected = state(&disk);
    flip_every(&disk, &key(5000).repeat(9));
    recover(&disk, &copy, RecoveryPoint::End).unwrap();
    assert!(state(&disk) == expected);
}

#[test]
fn a_copy_taken_under_load_is_consistent() {
    let disk = SimulatedDisk::new(1);
    let store = open(&disk, &Options { background: true, ..cramped() }).unwrap();
    let trees = ["A", "B"].map(|name| create_tree(&store, name));
    let (done, commits) = (AtomicBool::new(false), AtomicU32::new(0));
    let copy = thread::scope(|scope| {
        scope.spawn(|| {
            let mut unit = store.begin();
            while !done.load(Relaxed) {
                let number = commits.fetch_add(1, Relaxed);
                trees
                    .iter()
                    .for_each(|&tree| unit.put(tree, &key(number % 500), &key(number).repeat(30)).unwrap());
                unit.commit().unwrap();
            }
        });
        while commits.load(Relaxed) < 700 {
            thread::yield_now();
        }
        let copy = take_copy(&store);
        done.store(true, Relaxed);
        copy
    });
    let copied = state(&copy);
    assert!(copied["A"].len() == 500 && copied["A"] == copied["B"]);

    let expected = contents(&store.view()).unwrap();
    let disk = disk.cut_power();
    recover(&disk, &copy, RecoveryPoint::End).unwrap();
    assert!(state(&disk) == expected);
}

#[test]
fn recovery_to_a_time_undoes_a_mistake_and_can_itself_be_undone() {
    let before_copy = moment();
    let (disk, store, tree) = system();
    let copy = take_copy(&store);
    put(&store, tree, b"wanted", b"").unwrap();
    let (good, good_time) = (contents(&store.view()).unwrap(), moment());
    work(&store, tree);
    let (mistaken, mistaken_time) = (contents(&store.view()).unwrap(), moment());
    drop(store);

    assert_unrecoverable(recover(&disk, &copy, RecoveryPoint::Time(before_copy)), "older copy");
    assert_eq!(recover(&disk, &copy, RecoveryPoint::Time(good_time)).unwrap().commits, 1);
    assert!(state(&disk) == good);
    put(&open(&disk, &cramped()).unwrap(), tree, b"since", b"").unwrap();
    let since = state(&disk);

    recover(&disk, &copy, RecoveryPoint::End).unwrap();
    assert!(state(&disk) == since, "what was given up stays given up");
    recover(&disk, &copy, RecoveryPoint::Time(mistaken_time)).unwrap();
    assert!(state(&disk) == mistaken);
    recover(&disk, &copy, RecoveryPoint::End).unwrap();
    assert!(state(&disk) == mistaken);
}

#[test]
fn a_copy_of_a_state_that_was_given_up_is_refused() {
    let (disk, store, tree) = system();
    let (early, time) = (take_copy(&store), moment());
    put(&store, tree, b"mistake", b"").unwrap();
    let late = take_copy(&store);
    drop(store);
    recover(&disk, &early, RecoveryPoint::Time(time)).unwrap();
    state(&disk);
    assert_unrecoverable(recover(&disk, &late, RecoveryPoint::End), "recovered to a time before this copy");
}

#[test]
fn a_gap_a_foreign_log_or_a_damaged_copy_is_refused_before_anything_is_replaced() {
    let (disk, store, tree) = system();
    let (old, foreign) = (take_copy(&store), take_copy(&system().1));
    work(&store, tree);
    let new = take_copy(&store);
    assert_eq!(store.copies().last().map(|copy| copy.sequence), Some(store.view().sequence()));
    drop(store);
    let expected = state(&disk);

    assert_unrecoverable(recover(&disk, &old, RecoveryPoint::End), "L00001.ckd is missing");
    assert_unrecoverable(recover(&disk, &foreign, RecoveryPoint::Salvage), "belongs to system");
    assert_unrecoverable(
        recover(&disk, &SimulatedDisk::new(0), RecoveryPoint::End),
        "not a complete image copy",
    );
    flip_every(&new, &key(5000).repeat(9));
    assert_unrecoverable(recover(&disk, &new, RecoveryPoint::End), "use another copy");
    assert!(state(&disk) == expected && disk.list("dasd.new").unwrap().is_empty());
}

#[test]
fn a_check_finds_damage_in_the_log_that_a_copy_needs_and_salvage_gets_as_far_as_that() {
    let (disk, store, tree) = system();
    let copy = take_copy(&store);
    (2000..2005).for_each(|number| put(&store, tree, &key(number), b"").unwrap());
    disk.flip("log/L00001.ckd", find(&disk, "log/L00001.ckd", &key(2003)));
    assert!(store.verify().unwrap().problems[0].contains("L00001.ckd"));
    drop(store);

    assert_unrecoverable(recover(&disk, &copy, RecoveryPoint::End), "--salvage");
    assert!(recover(&disk, &copy, RecoveryPoint::Salvage).unwrap().new_log);
    assert_eq!(state(&disk)["T"].len(), 1003);
}

#[test]
fn a_copy_is_read_only_is_not_overwritten_and_can_become_a_new_system() {
    let (disk, store, tree) = system();
    let copy = take_copy(&store);
    for occupied in [&copy, &disk] {
        assert!(matches!(
            store.copy(Arc::new(occupied.clone()), &mut |_, _| true),
            Err(Error::Occupied { .. })
        ));
    }
    let _as_if_being_opened = copy.lock().unwrap();
    let readers = [open(&copy, &cramped()).unwrap(), open(&copy, &cramped()).unwrap()];
    assert_eq!(readers[0].as_copy(), store.copies().pop());
    assert!(matches!(put(&readers[1], tree, b"k", b""), Err(Error::ReadOnly)));
    assert!(matches!(readers[1].begin().loader(tree), Err(Error::ReadOnly)));

    let elsewhere = SimulatedDisk::new(3);
    assert!(recover(&elsewhere, &copy, RecoveryPoint::End).unwrap().new_log);
    let restored = open(&elsewhere, &cramped()).unwrap();
    put(&restored, tree, b"k", b"").unwrap();
    assert_eq!(entries(&restored.view(), tree).unwrap().len(), 1001);
    assert_ne!(restored.identity(), store.identity());
}

fn crash_after(disk: &SimulatedDisk, steps: u64) {
    disk.set_faults(Faults { crash_after: Some(steps), ..Faults::default() });
}

#[test]
fn a_recovery_that_is_cut_short_at_any_point_can_be_run_again() {
    for steps in 1.. {
        let (disk, store, tree) = system();
        let copy = take_copy(&store);
        put(&store, tree, b"wanted", b"").unwrap();
        let (expected, time) = (contents(&store.view()).unwrap(), moment());
        put(&store, tree, b"mistake", b"").unwrap();
        let disk = disk.kill();
        crash_after(&disk, steps);
        let finished = recover(&disk, &copy, RecoveryPoint::Time(time)).is_ok();
        let disk = disk.cut_power();
        if !finished {
            recover(&disk, &copy, RecoveryPoint::Time(time)).unwrap();
        }
        assert!(state(&disk) == expected, "after {steps} steps");
        if finished {
            break;
        }
    }
}

#[test]
fn a_copy_that_is_cut_short_at_any_point_can_be_run_again() {
    for source_fails in [true, false] {
        for steps in 1.. {
            let (disk, store, tree) = system();
            let copy = SimulatedDisk::new(steps);
            crash_after(if source_fails { &disk } else { &copy }, steps);
            let finished = store.copy(Arc::new(copy.clone()), &mut |_, _| true).is_ok();
            let (disk, copy) = (disk.cut_power(), copy.cut_power());
            let store = open(&disk, &cramped()).unwrap();
            if !store.copies().iter().any(|copy| copy.complete) {
                store.copy(Arc::new(copy.clone()), &mut |_, _| true).unwrap();
            }
            load(&store, tree, 50).unwrap();
            drop(store);
            recover(&disk, &copy, RecoveryPoint::End).unwrap();
            assert_eq!(state(&disk)["T"].len(), 50, "after {steps} steps");
            if finished {
                break;
            }
        }
    }
}

#[test]
fn accumulating_the_log_into_a_copy_gives_a_newer_copy() {
    let (disk, store, tree) = system();
    let earlier: Arc<dyn Disk> = Arc::new(take_copy(&store));
    work(&store, tree);
    let later = SimulatedDisk::new(3);
    store.accumulate(&earlier, Arc::new(later.clone()), &mut |_, _| true).unwrap();
    assert!(state(&later) == contents(&store.view()).unwrap());
    put(&store, tree, b"since", b"").unwrap();
    drop(store);
    assert_eq!(recover(&disk, &later, RecoveryPoint::End).unwrap().commits, 1);
}

#[test]
fn an_interrupted_copy_leaves_nothing_that_passes_for_one() {
    let (disk, store, tree) = system();
    load(&store, tree, 10_000).unwrap();
    let copy = SimulatedDisk::new(2);
    assert!(matches!(store.copy(Arc::new(copy.clone()), &mut |_, _| false), Err(Error::Interrupted)));
    assert_eq!(store.copies(), []);
    assert_unrecoverable(recover(&disk, &copy, RecoveryPoint::End), "not a complete image copy");
}
