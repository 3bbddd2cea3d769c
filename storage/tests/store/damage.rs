//! Full disks, failed syncs, and volumes that are damaged or gone.

use espalier_storage::{Disk, Error, Faults, Options, SimulatedDisk, Store, TreeId};

use crate::fixtures::{
    DATA_VOLUME, Kind, assert_sound, contents, cramped, create_tree, entries, find, flip_every, key, load,
    open, put, quiet,
};

const LOG_VOLUME: &str = "log/L00001.ckd";

fn loaded(options: &Options, count: u32) -> (SimulatedDisk, Store, TreeId) {
    let disk = SimulatedDisk::new(1);
    let store = open(&disk, options).unwrap();
    let tree = create_tree(&store, "BANK.ACCOUNTS");
    load(&store, tree, count).unwrap();
    (disk, store, tree)
}

/// A killed system with five commits after its last checkpoint.
fn crashed() -> (SimulatedDisk, TreeId) {
    let (disk, store, tree) = loaded(&quiet(), 0);
    store.checkpoint().unwrap();
    (0..5).for_each(|number| put(&store, tree, &key(number), b"value").unwrap());
    (disk.kill(), tree)
}

#[track_caller]
fn assert_refused(disk: &SimulatedDisk, options: &Options, words: &[&str]) {
    let error = open(disk, options).unwrap_err();
    assert!(error.is_damage() && words.iter().all(|word| error.to_string().contains(word)), "{error}");
}

#[test]
fn a_damaged_block_is_reported_with_its_address_and_never_returned() {
    let (disk, store, tree) = loaded(&quiet(), 3000);
    drop(store);
    disk.flip(DATA_VOLUME, find(&disk, DATA_VOLUME, &key(1500).repeat(9)));
    let store = open(&disk, &quiet()).unwrap();
    let message = store.view().get(tree, &key(1500)).unwrap_err().to_string();
    for word in ["BANK.ACCOUNTS", "DAT001.ckd at cylinder", "head", "checksum", "espalier recover"] {
        assert!(message.contains(word), "{message}");
    }
    assert!(entries(&store.view(), tree).unwrap_err().is_damage());
    assert!(put(&store, tree, &key(1500), b"").unwrap_err().is_damage());
    put(&store, tree, &key(1), b"the rest still works").unwrap();
    let problems = store.verify().unwrap().problems;
    assert!(problems.len() == 1 && message.starts_with(&problems[0]), "{problems:?}");
}

#[test]
fn a_flipped_bit_is_found_by_a_check_wherever_it_matters() {
    let (disk, store, _) = loaded(&quiet(), 600);
    store.checkpoint().unwrap();
    let (before, image) = (contents(&store.view()).unwrap(), disk.contents(DATA_VOLUME));
    let mut random = fastrand::Rng::with_seed(1);
    let marks = [&b"ESPALIER"[..], &[0xFF; 8], b"\xE5\xD6\xD3\xF1", b"\xC2\xC1\xD5\xD2"];
    let marked = marks.map(|mark| memchr::memmem::rfind(&image, mark).unwrap());
    let values =
        (0..60).map(|_| find(&disk, DATA_VOLUME, &key(random.u32(..600)).repeat(9)) + random.usize(..90));
    for offset in marked.into_iter().chain(values) {
        disk.flip(DATA_VOLUME, offset);
        let problems = store.verify().unwrap().problems;
        assert!(problems.len() == 1 && problems[0].contains("DAT001.ckd"), "at {offset}: {problems:?}");
        disk.flip(DATA_VOLUME, offset);
    }
    flip_every(&disk, b"BANK.ACCOUNTS");
    assert!(store.verify().unwrap().problems[0].contains("the list of data sets is unreadable"));
    drop(store);
    disk.create(DATA_VOLUME).unwrap().write_at(0, &image).unwrap();

    // With the system stopped, any flip at all is harmless or an error. It never gives other data.
    for offset in (0..400).map(|_| random.usize(..image.len())).chain(marked).chain(0..20) {
        disk.flip(DATA_VOLUME, offset);
        match open(&disk, &quiet()).and_then(|store| contents(&store.view())) {
            Ok(found) => assert!(found == before, "at {offset}"),
            Err(error) => assert!(error.is_damage(), "at {offset}: {error}"),
        }
        disk.create(DATA_VOLUME).unwrap().write_at(0, &image).unwrap();
    }
}

#[test]
fn a_missing_short_or_foreign_volume_stops_the_open_by_name() {
    let second = "dasd/DAT002.ckd";
    let (disk, store, _) = loaded(&cramped(), 20_000);
    let (other, other_store, _) = loaded(&cramped(), 20_000);
    drop((store, other_store));
    let image = disk.contents(second);
    let replace = |bytes: &[u8]| disk.create(second).unwrap().write_at(0, bytes).unwrap();

    replace(&image[..image.len() - 1]);
    assert_refused(&disk, &cramped(), &[second, "whole cylinders", "espalier recover"]);
    replace(&[]);
    assert_refused(&disk, &cramped(), &[second, "cut short"]);
    replace(&other.contents(second));
    assert_refused(&disk, &cramped(), &[second, "belongs to system"]);
    disk.remove(second).unwrap();
    assert_refused(&disk, &cramped(), &[second, "is missing"]);
    replace(&image);
    assert_sound(&open(&disk, &cramped()).unwrap());

    disk.remove("dasd").unwrap();
    assert_refused(&disk, &cramped(), &[DATA_VOLUME, "is missing", "espalier recover"]);
}

#[test]
fn a_torn_last_frame_is_the_end_of_the_log() {
    let (disk, tree) = crashed();
    disk.flip(LOG_VOLUME, find(&disk, LOG_VOLUME, &key(4)));
    assert_eq!(entries(&open(&disk, &quiet()).unwrap().view(), tree).unwrap().len(), 4);
}

#[test]
fn a_crash_while_restart_cuts_off_a_long_torn_frame_is_survived() {
    for (seed, steps) in (0..6).flat_map(|seed| (1..16).map(move |steps| (seed, steps))) {
        let disk = SimulatedDisk::new(seed);
        let store = open(&disk, &quiet()).unwrap();
        let tree = create_tree(&store, "T");
        put(&store, tree, b"TORN", &vec![1; 80_000]).unwrap();
        let disk = disk.kill();
        disk.flip(LOG_VOLUME, find(&disk, LOG_VOLUME, b"TORN"));
        disk.set_faults(Faults { crash_after: Some(steps), ..Faults::default() });
        drop(open(&disk, &quiet()));
        assert!(open(&disk.cut_power(), &quiet()).unwrap().view().is_empty(tree).unwrap());
    }
}

#[test]
fn damage_anywhere_in_the_middle_of_the_log_is_not_taken_for_its_end() {
    let (disk, _) = crashed();
    for offset in find(&disk, LOG_VOLUME, &key(1))..find(&disk, LOG_VOLUME, &key(3)) {
        disk.flip(LOG_VOLUME, offset);
        assert_refused(&disk, &quiet(), &[LOG_VOLUME, "cylinder", "not the last", "espalier log repair"]);
        disk.flip(LOG_VOLUME, offset);
    }
}

#[test]
fn repairing_the_log_keeps_the_commits_before_the_damage() {
    let (disk, tree) = crashed();
    let repair = || Store::repair_log(std::sync::Arc::new(disk.clone()), &quiet()).unwrap();
    assert_eq!(repair(), None);
    disk.flip(LOG_VOLUME, find(&disk, LOG_VOLUME, &key(2)));
    assert_eq!(repair().unwrap().commits, 2);
    let store = open(&disk, &quiet()).unwrap();
    put(&store, tree, b"after", b"").unwrap();
    let history: Vec<_> = store.history().unwrap().collect();
    assert!(matches!(history[..], [.., Ok(_), Err(Error::LogDamaged { .. }), Ok(_)]), "{history:?}");
    drop(store);

    disk.remove("log").unwrap();
    assert_refused(&disk, &quiet(), &["log/L00003.ckd", "is missing"]);
    assert_eq!(repair().unwrap().commits, 0);
    assert_eq!(entries(&open(&disk, &quiet()).unwrap().view(), tree).unwrap().len(), 3);
}

#[test]
fn a_missing_last_log_volume_is_not_taken_for_the_end() {
    let options = Options { log_volume_bytes: 1000, ..quiet() };
    let (disk, store, tree) = loaded(&options, 0);
    (0..2).for_each(|number| put(&store, tree, &key(number), &[0; 600]).unwrap());
    let disk = disk.kill();
    disk.remove("log/L00002.ckd").unwrap();
    assert_refused(&disk, &options, &["L00002.ckd", "is missing"]);
}

#[test]
fn a_log_volume_that_is_cut_short_is_not_taken_for_the_end_wherever_its_frames_end() {
    // A 2314's first cylinder has nine tracks of log. The lengths put a frame's start on each side of their end.
    const CYLINDER_BYTES: usize = 20 * 7680;
    for length in (9 * 7294 - 140..9 * 7294 - 60).step_by(4) {
        let disk = SimulatedDisk::new(1);
        let store = open(&disk, &quiet()).unwrap();
        let tree = create_tree(&store, "T");
        put(&store, tree, b"first", &vec![1; length]).unwrap();
        put(&store, tree, b"second", &[2; 200]).unwrap();
        let disk = disk.kill();
        disk.open(LOG_VOLUME).unwrap().truncate(512 + CYLINDER_BYTES as u64).unwrap();
        assert_refused(&disk, &quiet(), &[LOG_VOLUME, "espalier log repair"]);
    }
}

#[test]
fn a_later_log_volume_without_a_whole_cylinder_can_be_repaired() {
    let options = Options { log_volume_bytes: 1000, ..quiet() };
    let (disk, store, tree) = loaded(&options, 0);
    (0..2).for_each(|number| put(&store, tree, &key(number), &[0; 600]).unwrap());
    let disk = disk.kill();
    disk.open("log/L00002.ckd").unwrap().truncate(4096).unwrap();
    assert_refused(&disk, &options, &["L00002.ckd", "cut short", "espalier log repair"]);
    Store::repair_log(std::sync::Arc::new(disk.clone()), &options).unwrap().unwrap();
    assert_eq!(entries(&open(&disk, &options).unwrap().view(), tree).unwrap().len(), 1);
}

#[test]
fn a_full_disk_refuses_commits_loses_none_and_is_got_over_by_freeing_space() {
    let (disk, store, tree) = loaded(&quiet(), 100);
    let full = || Faults { capacity_bytes: Some(disk.used_bytes()), ..Faults::default() };
    disk.set_faults(full());
    assert!(load(&store, tree, 50_000).unwrap_err().is_disk_full());
    let refused = (100..).find(|&number| put(&store, tree, &key(number), &[0; 5000]).is_err()).unwrap();
    let error = put(&store, tree, &key(refused), &[0; 5000]).unwrap_err();
    assert!(error.is_disk_full() && error.to_string().contains("free some space"), "{error}");

    let disk = disk.cut_power();
    disk.set_faults(full());
    let store = open(&disk, &quiet()).unwrap();
    assert_eq!(entries(&store.view(), tree).unwrap().len() as u32, refused);
    disk.set_faults(Faults::default());
    put(&store, tree, &key(refused), &[0; 5000]).unwrap();
    assert_sound(&store);
}

#[test]
fn a_load_reports_a_full_disk_that_its_thread_met_and_leaves_nothing_behind() {
    let (disk, store, tree) = loaded(&Options { background: true, ..quiet() }, 100);
    // The caller hears of it when it installs the load, and when it is far from the end.
    for count in [25_000, 200_000] {
        disk.set_faults(Faults { capacity_bytes: Some(disk.used_bytes() + (1 << 20)), ..Faults::default() });
        assert!(load(&store, tree, count).unwrap_err().is_disk_full());
        assert_eq!(entries(&store.view(), tree).unwrap().len(), 100);
    }
    disk.set_faults(Faults::default());
    load(&store, tree, 25_000).unwrap();
    assert_eq!(entries(&store.view(), tree).unwrap().len(), 25_000);
    assert_sound(&store);
}

#[test]
fn a_failed_sync_stops_updates_but_not_reading() {
    let (disk, store, tree) = loaded(&quiet(), 100);
    disk.set_faults(Faults { sync_failure_chance: 1.0, ..Faults::default() });
    assert!(matches!(put(&store, tree, b"doubtful", b""), Err(Error::Halted { .. })));
    disk.set_faults(Faults::default());
    let error = put(&store, tree, b"later", b"").unwrap_err();
    assert!(error.to_string().contains("cannot sync memory:/log/L00001.ckd"), "{error}");
    assert_eq!(entries(&store.view(), tree).unwrap().len(), 100);
    drop(store);
    assert_sound(&open(&disk, &quiet()).unwrap());
}
