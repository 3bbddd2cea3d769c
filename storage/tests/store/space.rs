//! How much disk a system takes, and when it gives some back.

use espalier_storage::{Disk, Options, SimulatedDisk, Store};

use crate::fixtures::{assert_sound, contents, cramped, create_tree, entries, key, load, open, put, quiet};

fn used_bytes(store: &Store) -> u64 {
    store.data_sets().iter().map(|data_set| data_set.used_bytes).sum()
}

#[test]
fn a_system_of_a_thousand_empty_trees_is_two_cylinders() {
    let disk = SimulatedDisk::new(1);
    let store = open(&disk, &Options::default()).unwrap();
    let mut unit = store.begin();
    (0..1000).for_each(|number| _ = unit.create_tree(&format!("DB{number}")).unwrap());
    unit.commit().unwrap();
    assert_sound(&store);
    assert_eq!(disk.used_bytes(), 2 * (512 + 15 * 56_832));
}

#[test]
fn a_full_vtoc_leads_to_the_next_volume() {
    let disk = SimulatedDisk::new(1);
    let store = open(&disk, &quiet()).unwrap();
    let mut unit = store.begin();
    for number in 0..300 {
        let tree = unit.create_tree(&format!("DB{number}")).unwrap();
        unit.put(tree, b"k", b"v").unwrap();
    }
    unit.commit().unwrap();
    drop((unit, store));
    let found = open(&disk, &quiet()).unwrap().verify().unwrap();
    assert_eq!((found.volumes, found.entries, found.problems.len()), (2, 300, 0));
}

#[test]
fn loaded_data_takes_little_more_than_its_own_bytes() {
    let store = open(&SimulatedDisk::new(1), &Options::default()).unwrap();
    load(&store, create_tree(&store, "T"), 200_000).unwrap();
    let volume_bytes = store.statistics().volume_bytes;
    assert!(volume_bytes < 200_000 * 120, "{volume_bytes}");
}

#[test]
fn keys_that_arrive_in_order_fill_their_pages() {
    let store = open(&SimulatedDisk::new(1), &quiet()).unwrap();
    let tree = create_tree(&store, "T");
    (0..3000).for_each(|number| put(&store, tree, &key(number), &[0; 90]).unwrap());
    assert!(used_bytes(&store) < 3000 * 110, "{}", used_bytes(&store));
}

#[test]
fn pages_are_joined_as_they_empty() {
    let store = open(&SimulatedDisk::new(1), &quiet()).unwrap();
    let tree = create_tree(&store, "T");
    load(&store, tree, 30_000).unwrap();
    let mut unit = store.begin();
    (0..30_000).filter(|number| number % 100 > 0).for_each(|number| unit.delete(tree, &key(number)).unwrap());
    unit.commit().unwrap();
    let pages = store.verify().unwrap().pages;
    assert!(pages <= 20, "{pages}");
}

#[test]
fn an_old_view_holds_only_the_pages_that_it_shows() {
    let store = open(&SimulatedDisk::new(1), &quiet()).unwrap();
    let tree = create_tree(&store, "T");
    load(&store, tree, 1000).unwrap();
    let (old, before) = (store.view(), used_bytes(&store));
    let expected = entries(&old, tree).unwrap();
    (0..2000).for_each(|number| put(&store, tree, &key(number % 1000), &[1; 90]).unwrap());
    store.checkpoint().unwrap();
    assert_eq!(used_bytes(&store), 2 * before);
    assert!(entries(&old, tree).unwrap() == expected);
    drop(old);
    assert_eq!(used_bytes(&store), before);
}

#[test]
fn the_log_is_kept_only_as_far_as_restart_needs_it() {
    let disk = SimulatedDisk::new(1);
    let store = open(&disk, &cramped()).unwrap();
    let tree = create_tree(&store, "T");
    (0..500).for_each(|_| put(&store, tree, b"k", &[0; 4000]).unwrap());
    assert!(store.statistics().log_bytes > 2_000_000);
    assert!(disk.list("log").unwrap().len() <= 2);
}

#[test]
fn dropping_a_tree_gives_its_volumes_back() {
    let disk = SimulatedDisk::new(1);
    let store = open(&disk, &cramped()).unwrap();
    let tree = create_tree(&store, "T");
    load(&store, tree, 30_000).unwrap();
    assert_eq!(disk.list("dasd").unwrap().len(), 3);
    let mut unit = store.begin();
    unit.drop_tree(tree).unwrap();
    unit.commit().unwrap();
    store.checkpoint().unwrap();
    assert_eq!(disk.list("dasd").unwrap().len(), 1);
}

#[test]
fn compacting_gives_space_back_and_changes_no_entry() {
    let disk = SimulatedDisk::new(1);
    let store = open(&disk, &quiet()).unwrap();
    let tree = create_tree(&store, "T");
    load(&store, tree, 40_000).unwrap();
    let mut unit = store.begin();
    (0..40_000).filter(|number| number % 3 > 0).for_each(|number| unit.delete(tree, &key(number)).unwrap());
    unit.commit().unwrap();
    drop(unit);
    let before = contents(&store.view()).unwrap();

    let compaction = store.compact(&[tree], "REORG", &mut |_, _| true).unwrap();
    assert!(compaction.volume_bytes_after < compaction.volume_bytes_before / 3, "{compaction:?}");
    let restarted = open(&disk.cut_power(), &quiet()).unwrap();
    assert!(contents(&restarted.view()).unwrap() == before);
    assert_sound(&restarted);
}

#[test]
fn compacting_loses_no_commit_that_is_made_meanwhile() {
    let store = Store::in_memory().unwrap();
    let tree = create_tree(&store, "T");
    load(&store, tree, 20_000).unwrap();
    let added = std::thread::scope(|scope| {
        let compacting = scope.spawn(|| store.compact(&[tree], "REORG", &mut |_, _| true).unwrap());
        let numbers = (20_000..).take_while(|_| !compacting.is_finished());
        numbers.inspect(|&number| put(&store, tree, &key(number), b"").unwrap()).count()
    });
    assert_eq!(entries(&store.view(), tree).unwrap().len(), 20_000 + added);
    assert_sound(&store);
}
