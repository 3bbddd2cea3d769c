//! Logs that are archived, scrubbed, or read while they are written.

use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use espalier_storage::{
    Directory, Disk, Error, Event, History, Recovery, RecoveryPoint, RecoveryRequest, Result, SimulatedDisk,
    Store,
};

use crate::fixtures::{Contents, assert_sound, contents, cramped, create_tree, key, open, put};

fn recover(root: &Path, into: &str, point: RecoveryPoint, archives: &[&str]) -> Result<(Recovery, Contents)> {
    let at = |name: &str| Directory::at(&root.join(name));
    let request =
        RecoveryRequest { copy: at("copy"), point, archives: archives.iter().map(|name| at(name)).collect() };
    let recovery = Store::recover(at(into), &request, &cramped(), &mut |_, _| true)?;
    let store = Store::open_on(at(into), &cramped())?;
    assert_sound(&store);
    Ok((recovery, contents(&store.view())?))
}

#[test]
fn recovery_finds_archived_logs_by_itself_or_where_it_is_told() {
    let root = tempfile::tempdir().unwrap();
    let root = root.path();
    let at = |name: &str| Directory::at(&root.join(name));
    let store = Store::open_on(at("system"), &cramped()).unwrap();
    let tree = create_tree(&store, "T");
    store.copy(at("copy"), &mut |_, _| true).unwrap();
    for (round, archive) in (0..).zip(["monday", "tuesday", "tuesday"]) {
        (0..8).for_each(|number| put(&store, tree, &key(round * 8 + number), &[1; 20_000]).unwrap());
        store.archive_log(at(archive), &mut |_, _| true).unwrap().unwrap();
    }
    assert_eq!((store.archives().len(), at("system").list("log").unwrap().len()), (2, 1));
    assert!(matches!(store.archive_log(at("copy"), &mut |_, _| true), Err(Error::Occupied { .. })));
    assert_eq!(History::open(&at("monday")).unwrap().map(Result::unwrap).count(), 9);
    let archived = contents(&store.view()).unwrap();
    put(&store, tree, b"not archived", b"").unwrap();
    let all = contents(&store.view()).unwrap();
    drop(store);

    fs::remove_dir_all(root.join("system/dasd")).unwrap();
    assert!(recover(root, "system", RecoveryPoint::End, &[]).unwrap().1 == all);

    fs::rename(root.join("monday"), root.join("moved")).unwrap();
    let error = recover(root, "system", RecoveryPoint::End, &[]).unwrap_err().to_string();
    assert!(error.contains("monday/log/L00001.ckd is missing") && error.contains("--log"), "{error}");
    assert!(recover(root, "system", RecoveryPoint::End, &["moved"]).unwrap().1 == all);

    // With the whole system gone, the archives reach only so far, and the operator must accept that.
    assert!(recover(root, "new", RecoveryPoint::End, &["moved", "tuesday"]).is_err());
    let (recovery, found) = recover(root, "new", RecoveryPoint::Salvage, &["moved", "tuesday"]).unwrap();
    assert!(recovery.new_log && found == archived);
}

#[test]
fn a_scrubbed_log_keeps_its_shape_and_none_of_the_data() {
    let store = Store::in_memory().unwrap();
    let tree = create_tree(&store, "T");
    (0..5).for_each(|_| put(&store, tree, b"SECRET KEY", &b"SECRET".repeat(400_000)).unwrap());
    store.log("PGM", b"SECRET").unwrap();
    let scrubbed = SimulatedDisk::new(1);
    let disk: Arc<dyn Disk> = Arc::new(scrubbed.clone());
    assert_eq!(store.history().unwrap().scrub(disk.clone()).unwrap(), 7);

    let shape = |history: History| -> Vec<_> {
        history.map(Result::unwrap).map(|r| (r.time, r.sequence, r.label)).collect()
    };
    assert_eq!(shape(History::open(&disk).unwrap()), shape(store.history().unwrap()));
    assert_eq!(History::open(&disk).unwrap().last().unwrap().unwrap().event, Event::Application(vec![0; 6]));
    assert_ne!(History::open(&disk).unwrap().system(), store.identity());
    for name in ["log/L00001.ckd", "log/L00002.ckd"] {
        let image = scrubbed.contents(name);
        assert!(!image.is_empty() && memchr::memmem::find(&image, b"SECRET").is_none());
    }
}

#[test]
fn a_log_can_be_read_from_outside_while_it_grows() {
    let disk = SimulatedDisk::new(1);
    let options =
        espalier_storage::Options { log_volumes_kept: u32::MAX, log_volume_bytes: 1 << 20, ..cramped() };
    let store = open(&disk, &options).unwrap();
    let (tree, done) = (create_tree(&store, "T"), AtomicBool::new(false));
    std::thread::scope(|scope| {
        scope.spawn(|| {
            (0..600).for_each(|_| put(&store, tree, b"k", &[0; 5000]).unwrap());
            done.store(true, Relaxed);
        });
        while !done.load(Relaxed) {
            let history = History::open(&(Arc::new(disk.clone()) as Arc<dyn Disk>)).unwrap();
            assert!(history.zip(1..).all(|(record, sequence)| record.unwrap().sequence == sequence));
        }
    });
}
