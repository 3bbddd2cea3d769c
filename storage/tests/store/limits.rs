//! The store's rows of docs/limits.md. No command of the binary can reach most of them.

use std::time::Duration;

use espalier_storage::LockMode::{Exclusive, Shared};
use espalier_storage::{Directory, Disk, Error, Faults, MAX_KEY_LEN, Options, SimulatedDisk, Store, TreeId};
use espalier_trials::capped;

use crate::fixtures::{DATA_VOLUME, assert_sound, create_tree, entries, key, load, open, put, quiet};

const MB: usize = 1 << 20;

fn system(options: &Options) -> (SimulatedDisk, Store, TreeId) {
    let disk = SimulatedDisk::new(1);
    let store = open(&disk, options).unwrap();
    let tree = create_tree(&store, "T");
    (disk, store, tree)
}

#[track_caller]
fn assert_says(error: Error, words: &str) {
    assert!(error.to_string().contains(words), "{error}");
}

/// Limit: Storage: Key
/// Limit: Storage: Value, or a program's log record
#[test]
fn the_longest_key_value_and_log_record_are_kept_and_longer_ones_refused() {
    capped(|| {
        let (disk, store, tree) = system(&quiet());
        let (key, value) = (vec![7; MAX_KEY_LEN + 1], vec![9; 16 * MB + 1]);
        let mut loader = store.begin().loader(tree).unwrap();
        for refusal in [put(&store, tree, &key, b""), loader.push(&key, b"")] {
            assert_says(refusal.unwrap_err(), "4609 bytes exceeds the limit of 4608");
        }
        for refusal in [put(&store, tree, b"", &value), loader.push(b"", &value), store.log("PSB", &value)] {
            assert_says(refusal.unwrap_err(), "16777217 bytes exceeds the limit of 16777216");
        }
        assert!(matches!(store.begin().create_tree(&"N".repeat(256)), Err(Error::NameTooLong(256))));
        store.log("PSB", &value[1..]).unwrap();
        put(&store, tree, &key[1..], &value[1..]).unwrap();
        let restarted = open(&disk.cut_power(), &quiet()).unwrap();
        assert!(*restarted.view().get(tree, &key[1..]).unwrap().unwrap() == value[1..]);
        assert_sound(&restarted);
    });
}

/// The volumes here are 2314s of one cylinder, which hold 65 MB in all.
///
/// Limit: Storage: Data volumes
#[test]
fn a_load_that_needs_a_thousandth_volume_is_refused_and_changes_nothing() {
    capped(|| {
        let (disk, store, tree) = system(&Options { volume_cylinders: 1, ..quiet() });
        load(&store, tree, 10).unwrap();
        let mut loader = store.begin().loader(tree).unwrap();
        let refusal = (0..10_000).find_map(|number| loader.push(&key(number), &[0; 7200]).err());
        assert_says(refusal.unwrap(), "all 999 volumes are full");
        assert_eq!(disk.list("dasd").unwrap().len(), 999);
        drop(loader);
        put(&store, tree, b"later", b"").unwrap();
        assert_sound(&store);
        assert_eq!(entries(&store.view(), tree).unwrap().len(), 11);
        assert!(disk.list("dasd").unwrap().len() < 4);
    });
}

/// Limit: Storage: A unit of work
#[test]
fn a_unit_of_work_goes_on_to_the_disk_after_8_mb_and_is_refused_whole_when_that_is_full() {
    capped(|| {
        let (disk, store, tree) = system(&Options { background: false, ..Options::default() });
        let fill = || {
            let mut unit = store.begin();
            (0..3000).try_for_each(|number| {
                unit.put(tree, &key(number), &[1; 8 << 10]).map_err(|error| (number, error))
            })?;
            Ok::<_, (u32, Error)>(unit)
        };
        disk.set_faults(Faults { capacity_bytes: Some(disk.used_bytes()), ..Faults::default() });
        let (held, refusal) = fill().unwrap_err();
        assert!((1000..=1024).contains(&held), "{held}");
        assert_says(refusal, "the disk is full");
        assert!(store.view().is_empty(tree).unwrap());

        disk.set_faults(Faults::default());
        fill().unwrap().commit().unwrap();
        let restarted = open(&disk.cut_power(), &quiet()).unwrap();
        assert_eq!(restarted.view().estimate(tree, &[], None).unwrap(), 3000);
    });
}

/// Limit: Storage: Record locks of one unit on one tree
#[test]
fn many_locks_on_one_tree_become_one_as_soon_as_they_can_and_at_last_wait_for_that() {
    capped(|| {
        let (_, store, tree) = system(&quiet());
        let (mut unit, mut other) = (store.begin(), store.begin());
        unit.set_lock_timeout(Duration::from_millis(1));
        let mut lock = |numbers: std::ops::Range<u32>| {
            numbers.map(u32::to_be_bytes).try_for_each(|key| unit.lock(tree, &key, Exclusive).map(drop))
        };
        other.set_label("OTHER");
        other.lock(tree, b"other", Shared).unwrap();
        lock(0..200_000).unwrap();
        assert_says(lock(200_000..200_001).unwrap_err(), "a lock that OTHER holds");
        other.rollback();
        lock(200_000..300_000).unwrap();
        assert_eq!(store.statistics().locks.held, 1);

        unit.rollback();
        (0..50_000).for_each(|number| assert!(unit.try_lock(tree, &key(number), Exclusive)));
        assert_eq!(store.statistics().locks.held, 50_001);
        assert!(unit.try_lock(tree, b"one more", Exclusive) && !other.try_lock(tree, b"any", Shared));
        let locks = store.statistics().locks;
        assert_eq!((locks.held, locks.escalations), (1, 2));
    });
}

/// Limit: Storage: Image copies that a system lists
#[test]
fn the_oldest_of_101_copies_is_no_longer_listed() {
    capped(|| {
        let (_, store, _) = system(&quiet());
        let folder = tempfile::tempdir().unwrap();
        for number in 0..=100 {
            store
                .copy(Directory::at(&folder.path().join(format!("copy{number}"))), &mut |_, _| true)
                .unwrap();
        }
        let copies = store.copies();
        assert!(copies.len() == 100 && copies[0].place.ends_with("/copy1"), "{copies:?}");
    });
}

/// Limit: Storage: Problems that `check` lists of volumes, pages and the log
#[test]
fn a_check_lists_a_thousand_problems_and_says_that_there_are_more() {
    capped(|| {
        let (disk, store, tree) = system(&quiet());
        load(&store, tree, 90_000).unwrap();
        (0..1100).for_each(|track| disk.flip(DATA_VOLUME, 512 + (20 + track) * 7680));
        let problems = store.verify().unwrap().problems;
        assert_eq!(
            (problems.len(), &*problems[1000]),
            (1001, "there are more problems, which are not listed")
        );
    });
}
