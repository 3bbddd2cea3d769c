//! Small systems, and ways to compare them with a plain map.

use std::collections::BTreeMap;
use std::sync::Arc;

use espalier_storage::{Device, Disk, Error, Options, Result, SimulatedDisk, Store, TreeId, View};

pub(crate) type Entries = BTreeMap<Vec<u8>, Vec<u8>>;
/// Trees by name.
pub(crate) type Contents = BTreeMap<String, Entries>;

pub(crate) const DATA_VOLUME: &str = "dasd/DAT001.ckd";

/// The kinds of error that several tests expect.
pub(crate) trait Kind {
    fn is_damage(&self) -> bool;
    fn is_disk_full(&self) -> bool;
}

impl Kind for Error {
    fn is_damage(&self) -> bool {
        matches!(self, Error::Damaged { .. } | Error::LogDamaged { .. })
    }

    fn is_disk_full(&self) -> bool {
        matches!(self, Error::Device(espalier_devices::Error::DiskFull { .. }))
    }
}

/// So small that a few hundred kilobytes evict pages, spill units, take checkpoints and fill volumes.
pub(crate) fn cramped() -> Options {
    Options {
        device: Device::D2314,
        volume_cylinders: 8,
        pool_bytes: 96 << 10,
        unit_memory_bytes: 24 << 10,
        checkpoint_log_bytes: 48 << 10,
        log_volume_bytes: 96 << 10,
        log_volumes_kept: 0,
        background: false,
        ..Options::default()
    }
}

/// Without threads, and with no checkpoint that the test does not ask for.
pub(crate) fn quiet() -> Options {
    Options { device: Device::D2314, background: false, ..Options::default() }
}

pub(crate) fn open(disk: &SimulatedDisk, options: &Options) -> Result<Store> {
    Store::open_on(Arc::new(disk.clone()), options)
}

pub(crate) fn create_tree(store: &Store, name: &str) -> TreeId {
    let mut unit = store.begin();
    let tree = unit.create_tree(name).unwrap();
    unit.commit().unwrap();
    tree
}

pub(crate) fn put(store: &Store, tree: TreeId, key: &[u8], value: &[u8]) -> Result<()> {
    let mut unit = store.begin();
    unit.put(tree, key, value)?;
    unit.commit()
}

pub(crate) fn key(number: u32) -> Vec<u8> {
    format!("K{number:09}").into_bytes()
}

/// Replaces a tree's content by `count` entries of 100 bytes.
pub(crate) fn load(store: &Store, tree: TreeId, count: u32) -> Result<()> {
    let mut unit = store.begin();
    let mut loader = unit.loader(tree)?;
    (0..count).try_for_each(|number| loader.push(&key(number), &key(number).repeat(9)))?;
    unit.install(loader)?;
    unit.commit()
}

pub(crate) fn entries(view: &View, tree: TreeId) -> Result<Entries> {
    let mut cursor = view.cursor(tree)?;
    let mut entries = Entries::new();
    cursor.seek(&[])?;
    while cursor.is_valid() {
        assert!(entries.last_key_value().is_none_or(|(last, _)| &last[..] < cursor.key()), "keys ascend");
        entries.insert(cursor.key().into(), cursor.value().into());
        cursor.next()?;
    }
    Ok(entries)
}

pub(crate) fn contents(view: &View) -> Result<Contents> {
    view.trees().into_iter().map(|(tree, name)| Ok((name, entries(view, tree)?))).collect()
}

#[track_caller]
pub(crate) fn assert_sound(store: &Store) {
    assert_eq!(store.verify().unwrap().problems, [""; 0]);
}

/// Where `wanted` first occurs in a file.
pub(crate) fn find(disk: &SimulatedDisk, path: &str, wanted: &[u8]) -> usize {
    memchr::memmem::find(&disk.contents(path), wanted).expect("the bytes are in the file")
}

/// Damages every occurrence of `wanted` on the data volumes, stale ones and so also the live one.
pub(crate) fn flip_every(disk: &SimulatedDisk, wanted: &[u8]) {
    let mut flipped = 0;
    for path in disk.list("dasd").unwrap().iter().map(|name| format!("dasd/{name}")) {
        let image = disk.contents(&path);
        flipped += memchr::memmem::find_iter(&image, wanted).inspect(|&at| disk.flip(&path, at)).count();
    }
    assert!(flipped > 0);
}
