//! What units of work and views see of each other, and what they refuse.

use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, Thread};

use espalier_storage::{Action, Error, Event, LockMode, Options, SimulatedDisk, Store, TreeId};

use crate::fixtures::{assert_sound, contents, cramped, create_tree, entries, key, load, open, put, quiet};

fn quiet_store() -> (SimulatedDisk, Store, TreeId) {
    let disk = SimulatedDisk::new(1);
    let store = open(&disk, &quiet()).unwrap();
    let tree = create_tree(&store, "T");
    (disk, store, tree)
}

#[test]
fn readers_see_only_durable_commits_and_lock_holders_see_the_latest() {
    let (disk, store, tree) = quiet_store();
    let (mut writer, mut next) = (store.begin(), store.begin());
    writer.lock(tree, b"k", LockMode::Exclusive).unwrap();
    writer.put(tree, b"k", b"new").unwrap();
    let _unwaited = writer.start_commit().unwrap();

    assert!(store.view().get(tree, b"k").unwrap().is_none());
    assert!(!next.refresh());
    assert!(next.try_lock(tree, b"k", LockMode::Exclusive));
    assert!(next.refresh_latest());
    assert_eq!(&*next.view().get(tree, b"k").unwrap().unwrap(), b"new");

    // Having seen that commit, even a unit that changed nothing waits for it.
    next.commit().unwrap();
    let restarted = open(&disk.cut_power(), &quiet()).unwrap();
    assert_eq!(&*restarted.view().get(tree, b"k").unwrap().unwrap(), b"new");
}

#[test]
fn commits_that_wait_together_share_one_sync() {
    let (_, store, tree) = quiet_store();
    let before = store.statistics();
    let start = |number| {
        let mut unit = store.begin();
        unit.put(tree, &key(number), b"v").unwrap();
        unit.start_commit().unwrap()
    };
    let commits: Vec<_> = (0..50).map(start).collect();
    commits.into_iter().for_each(|commit| commit.wait().unwrap());
    let after = store.statistics();
    assert_eq!((after.commits - before.commits, after.log_syncs - before.log_syncs), (50, 1));
}

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

#[test]
fn a_commit_can_be_awaited() {
    let store = Store::in_memory().unwrap();
    let tree = create_tree(&store, "T");
    let waker = Waker::from(Arc::new(Unpark(thread::current())));
    for number in 0..200 {
        let mut unit = store.begin();
        unit.put(tree, &key(number), b"v").unwrap();
        let mut commit = pin!(unit.start_commit().unwrap());
        while commit.as_mut().poll(&mut Context::from_waker(&waker)).map(Result::unwrap) == Poll::Pending {
            thread::park();
        }
        assert!(store.view().get(tree, &key(number)).unwrap().is_some());
    }
}

#[test]
fn a_unit_far_larger_than_its_memory_commits_whole_and_its_savepoints_hold() {
    let disk = SimulatedDisk::new(1);
    let store = open(&disk, &cramped()).unwrap();
    let tree = create_tree(&store, "T");
    let mut unit = store.begin();
    let scattered = |number: u32| key(number * 7919 % 20_000);
    (0..20_000).for_each(|number| unit.put(tree, &scattered(number), &[1; 50]).unwrap());
    let savepoint = unit.savepoint();
    assert_eq!(unit.delete_prefix(tree, b"K00001").unwrap(), 10_000);
    assert!(unit.view().get(tree, &key(15_000)).unwrap().is_none());
    unit.rollback_to(&savepoint);
    assert!(store.view().is_empty(tree).unwrap());
    unit.commit().unwrap();
    let pool = store.statistics().pool;
    assert!(pool.used_bytes <= pool.capacity_bytes, "{pool:?}");

    let restarted = open(&disk.cut_power(), &cramped()).unwrap();
    assert_eq!(entries(&restarted.view(), tree).unwrap().len(), 20_000);
    assert_sound(&restarted);
}

#[test]
fn a_savepoint_does_not_outlive_its_unit_of_work() {
    let (_, store, tree) = quiet_store();
    let mut unit = store.begin();
    unit.put(tree, b"given up", b"").unwrap();
    let stale = unit.savepoint();
    unit.rollback();
    unit.put(tree, b"later", b"").unwrap();
    unit.rollback_to(&stale);
    assert!(!unit.has_changes());
}

#[test]
fn trees_come_and_go_with_their_unit() {
    let (_, store, old) = quiet_store();
    put(&store, old, b"k", b"old").unwrap();
    let (before, mut late) = (store.view(), store.begin());
    late.put(old, b"k", b"late").unwrap();

    let mut unit = store.begin();
    assert!(matches!(unit.create_tree("T"), Err(Error::TreeExists(_))));
    unit.drop_tree(old).unwrap();
    let new = unit.create_tree("T").unwrap();
    assert_eq!((unit.view().tree("T"), store.view().tree("T")), (Some(new), Some(old)));
    unit.commit().unwrap();

    assert!(matches!(late.commit(), Err(Error::NoTree(tree)) if tree == old));
    store.checkpoint().unwrap();
    assert_eq!(&*before.get(old, b"k").unwrap().unwrap(), b"old");
    assert_sound(&store);
}

#[test]
fn of_two_units_that_create_one_name_the_second_fails() {
    let (_, store, _) = quiet_store();
    let mut units = [store.begin(), store.begin()];
    units.iter_mut().for_each(|unit| _ = unit.create_tree("U").unwrap());
    units[0].commit().unwrap();
    assert!(matches!(units[1].commit(), Err(Error::TreeExists(name)) if name == "U"));
}

#[test]
fn a_load_refuses_keys_that_do_not_ascend_and_changes_nothing_until_it_commits() {
    let (_, store, tree) = quiet_store();
    load(&store, tree, 10).unwrap();
    let before = contents(&store.view()).unwrap();
    let mut unit = store.begin();
    let mut loader = unit.loader(tree).unwrap();
    loader.push(b"b", b"").unwrap();
    assert!(matches!(loader.push(b"b", b""), Err(Error::OutOfOrder)));
    assert!(matches!(loader.push(b"a", b""), Err(Error::OutOfOrder)));
    unit.install(loader).unwrap();
    assert_eq!(entries(unit.view(), tree).unwrap().len(), 1);
    drop(unit);
    assert_eq!(contents(&store.view()).unwrap(), before);
}

#[test]
fn ranges_are_counted_exactly_and_split_evenly() {
    let (_, store, tree) = quiet_store();
    load(&store, tree, 50_000).unwrap();
    let view = store.view();
    assert_eq!(view.estimate(tree, &key(1000), Some(&key(41_000))).unwrap(), 40_000);
    assert_eq!(view.estimate(tree, &key(9), Some(&key(3))).unwrap(), 0);
    let split = |from, to, parts| view.split_points(tree, &key(from), Some(&key(to)), parts).unwrap();
    assert_eq!(split(1000, 41_000, 4), [11_000, 21_000, 31_000].map(key));
    assert_eq!(split(5, 7, 100), [key(6)]);
    assert!(split(5, 5, 4).is_empty() && split(0, 100, 0).is_empty());
}

#[test]
fn a_cursor_keeps_its_position_while_only_other_trees_change() {
    let (_, store, tree) = quiet_store();
    let other = create_tree(&store, "OTHER");
    load(&store, tree, 10).unwrap();
    let mut unit = store.begin();
    let mut cursor = unit.view().cursor(tree).unwrap();
    cursor.seek(&key(4)).unwrap();
    unit.put(other, b"k", b"").unwrap();
    assert!(!cursor.follow(unit.view()).unwrap());
    assert_eq!(cursor.key(), key(4));
    unit.delete(tree, &key(4)).unwrap();
    assert!(cursor.follow(unit.view()).unwrap() && !cursor.is_valid());
}

#[test]
fn the_log_tells_who_did_what() {
    let (_, store, tree) = quiet_store();
    let mut unit = store.begin();
    unit.set_label("PAYROLL");
    unit.put(tree, b"k", b"v").unwrap();
    store.log("PAYROLL", b"\xA0audit").unwrap();
    unit.commit().unwrap();

    let records: Vec<_> =
        store.history().unwrap().map(Result::unwrap).filter(|r| r.label == "PAYROLL").collect();
    let [own, commit] = &records[..] else { panic!("{records:?}") };
    assert_eq!(own.event, Event::Application(b"\xA0audit".to_vec()));
    assert!(own.time <= commit.time && commit.sequence == store.view().sequence());
    let Event::Commit(operations) = &commit.event else { panic!("{commit:?}") };
    let operations: Vec<_> = operations.iter().map(|operation| (operation.name, operation.action)).collect();
    assert_eq!(operations, [("T", Action::Put { key: b"k", value: b"v" })]);
}

#[test]
fn one_process_owns_a_system_at_a_time() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("a/system");
    let existing = Options { create: false, ..Options::default() };
    assert!(matches!(Store::open(&path, &existing), Err(Error::NoSystem { .. })));
    assert!(!Store::exists(&path) && !path.exists());

    let store = Store::open(&path, &Options::default()).unwrap();
    let tree = create_tree(&store, "T");
    assert!(Store::exists(&path));
    assert!(Store::is_live(&path) && !Store::is_live(directory.path()));
    let refusal = Store::open(&path, &existing).unwrap_err();
    assert!(
        matches!(refusal, Error::InUse { holder, .. } if holder == format!("process {}", std::process::id()))
    );
    store.close().unwrap();
    assert!(matches!(put(&store, tree, b"k", b""), Err(Error::Closed)));
    let view = store.view();
    drop(store);
    assert_eq!(Store::open(&path, &existing).unwrap().view().trees(), view.trees());
}
