//! Random work on a tree and on a `BTreeMap`, which must agree on every read.

use std::ops::Bound::{Excluded, Unbounded};

use espalier_storage::{
    Cursor, Device, MAX_KEY_LEN, Options, Savepoint, SimulatedDisk, Store, TreeId, Unit, View,
};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::fixtures::{Entries, assert_sound, cramped, create_tree, entries, open};

/// Keys that share prefixes of every length, with the bytes at both ends of the range.
#[derive(Debug, Clone)]
struct Key {
    start: Vec<u8>,
    padding: usize,
    end: Vec<u8>,
}

impl Key {
    fn bytes(&self) -> Vec<u8> {
        [&self.start[..], &vec![b'p'; self.padding], &self.end].concat()
    }

    /// It and its neighbours.
    fn numbered(&self, count: u16) -> impl Iterator<Item = Vec<u8>> {
        let bytes = self.bytes();
        (0..count.min((200_000 / (1 + bytes.len())) as u16))
            .map(move |n| [&bytes[..], &n.to_be_bytes()].concat())
    }
}

fn keys() -> impl Strategy<Value = Key> {
    let part = || prop::collection::vec(prop::sample::select(&[0, 1, b'p', 0xFF][..]), 0..3);
    let padding = prop_oneof![6 => Just(0), 2 => 1..60_usize, 1 => Just(700), 1 => Just(MAX_KEY_LEN - 6)];
    (part(), padding, part()).prop_map(|(start, padding, end)| Key { start, padding, end })
}

#[derive(Debug, Clone)]
enum Step {
    Put(Key, usize),
    PutMany(Key, u16, usize),
    Delete(Key),
    DeletePrefix(Key),
    /// Deletes all but one key in this many.
    Thin(usize),
    Load(Key, u16),
    Read(Key, Vec<bool>),
    Savepoint,
    RollbackToSavepoint,
    Freeze,
    Commit,
    Rollback,
    Checkpoint,
    Reopen {
        crash: bool,
    },
}

fn steps() -> impl Strategy<Value = Vec<Step>> {
    let value_length = prop_oneof![6 => 0..100_usize, 2 => 2000..9000_usize, 1 => 60_000..70_000_usize];
    let step = prop_oneof![
        8 => (keys(), value_length).prop_map(|(key, length)| Step::Put(key, length)),
        6 => (keys(), 1..400_u16, prop::sample::select(&[0, 7, 7, 300][..])).prop_map(|(k, n, l)| Step::PutMany(k, n, l)),
        3 => keys().prop_map(Step::Delete),
        2 => keys().prop_map(Step::DeletePrefix),
        1 => (2..40_usize).prop_map(Step::Thin),
        1 => (keys(), 0..3000_u16).prop_map(|(key, count)| Step::Load(key, count)),
        8 => (keys(), prop::collection::vec(any::<bool>(), 0..12)).prop_map(|(key, moves)| Step::Read(key, moves)),
        2 => Just(Step::Savepoint),
        1 => Just(Step::RollbackToSavepoint),
        2 => Just(Step::Freeze),
        8 => Just(Step::Commit),
        1 => Just(Step::Rollback),
        1 => Just(Step::Checkpoint),
        1 => any::<bool>().prop_map(|crash| Step::Reopen { crash }),
    ];
    prop::collection::vec(step, 1..70)
}

struct Run {
    disk: SimulatedDisk,
    options: Options,
    store: Store,
    tree: TreeId,
    unit: Unit,
    /// Kept across steps, as a PCB keeps one.
    cursor: Cursor,
    committed: Entries,
    model: Entries,
    savepoint: Option<(Savepoint, Entries)>,
    frozen: Vec<(View, Entries)>,
    stamp: u8,
}

impl Run {
    fn start(disk: SimulatedDisk, options: Options, committed: Entries) -> Self {
        let store = open(&disk, &options).unwrap();
        let tree = store.view().tree("T").unwrap_or_else(|| create_tree(&store, "T"));
        assert!(entries(&store.view(), tree).unwrap() == committed);
        let (unit, cursor, model) = (store.begin(), store.view().cursor(tree).unwrap(), committed.clone());
        Self {
            disk,
            options,
            store,
            tree,
            unit,
            cursor,
            committed,
            model,
            savepoint: None,
            frozen: vec![],
            stamp: 0,
        }
    }

    /// Checks what is left, and closes the store.
    fn finish(self, crash: bool) -> (SimulatedDisk, Options, Entries) {
        assert!(entries(self.unit.view(), self.tree).unwrap() == self.model);
        for (view, expected) in &self.frozen {
            assert!(entries(view, self.tree).unwrap() == *expected, "a frozen view changed");
        }
        if !crash {
            assert_sound(&self.store);
        }
        (if crash { self.disk.cut_power() } else { self.disk }, self.options, self.committed)
    }

    fn take(mut self, step: Step) -> Self {
        match step {
            Step::Put(key, length) => self.put(key.bytes(), length),
            Step::PutMany(key, count, length) => key.numbered(count).for_each(|key| self.put(key, length)),
            Step::Delete(key) => self.delete(&key.bytes()),
            Step::DeletePrefix(key) => self.delete_prefix(&key.bytes()),
            Step::Thin(kept) => {
                let keys: Vec<_> = self.model.keys().cloned().collect();
                keys.chunks(kept).flat_map(|chunk| &chunk[1..]).for_each(|key| self.delete(key));
            }
            Step::Load(key, count) => self.load(&key, count),
            Step::Read(key, moves) => self.read(&key.bytes(), &moves),
            Step::Savepoint => self.savepoint = Some((self.unit.savepoint(), self.model.clone())),
            Step::RollbackToSavepoint => {
                if let Some((savepoint, model)) = &self.savepoint {
                    self.unit.rollback_to(savepoint);
                    self.model = model.clone();
                }
            }
            Step::Freeze => self.frozen.push((self.unit.view().clone(), self.model.clone())),
            Step::Commit => {
                self.unit.commit().unwrap();
                (self.committed, self.savepoint) = (self.model.clone(), None);
            }
            Step::Rollback => {
                self.unit.rollback();
                (self.model, self.savepoint) = (self.committed.clone(), None);
            }
            Step::Checkpoint => self.store.checkpoint().unwrap(),
            Step::Reopen { crash } => {
                let (disk, options, committed) = self.finish(crash);
                return Self::start(disk, options, committed);
            }
        }
        self
    }

    fn put(&mut self, key: Vec<u8>, length: usize) {
        self.stamp = self.stamp.wrapping_add(1);
        let value = vec![self.stamp; length];
        self.unit.put(self.tree, &key, &value).unwrap();
        self.model.insert(key, value);
    }

    fn delete(&mut self, key: &[u8]) {
        self.unit.delete(self.tree, key).unwrap();
        self.model.remove(key);
    }

    fn delete_prefix(&mut self, prefix: &[u8]) {
        let expected = self.model.extract_if(.., |key, _| key.starts_with(prefix)).count();
        assert_eq!(self.unit.delete_prefix(self.tree, prefix).unwrap(), expected as u64);
    }

    fn load(&mut self, key: &Key, count: u16) {
        self.model = key.numbered(count).map(|key| (key, vec![self.stamp; 100])).collect();
        let mut loader = self.unit.loader(self.tree).unwrap();
        self.model.iter().for_each(|(key, value)| loader.push(key, value).unwrap());
        self.unit.install(loader).unwrap();
    }

    fn read(&mut self, key: &[u8], moves: &[bool]) {
        let (view, model) = (self.unit.view(), &self.model);
        assert_eq!(view.get(self.tree, key).unwrap().as_deref(), model.get(key).map(Vec::as_slice));
        let after = |key: &[u8]| model.range::<[u8], _>((Excluded(key), Unbounded)).next();
        let before = |key: &[u8]| model.range::<[u8], _>((Unbounded, Excluded(key))).next_back();
        let is_past = |found: &[u8]| found > key && !found.starts_with(key);
        let seeks = [
            (Cursor::seek as fn(&mut Cursor, &[u8]) -> _, model.get_key_value(key).or(after(key))),
            (Cursor::seek_after, after(key)),
            (Cursor::seek_before, before(key)),
            (Cursor::seek_past, model.iter().find(|entry| is_past(entry.0))),
            (Cursor::seek_last, model.iter().rfind(|entry| !is_past(entry.0))),
        ];
        let cursor = &mut self.cursor;
        cursor.follow(view).unwrap();
        for (seek, mut expected) in seeks {
            let mut found = seek(cursor, key).unwrap();
            for &forward in moves {
                assert_at(cursor, found, expected);
                let here = cursor.key().to_vec();
                found = if forward { cursor.next() } else { cursor.seek_before(&here) }.unwrap();
                expected = expected.and_then(|(key, _)| if forward { after(key) } else { before(key) });
            }
            assert_at(cursor, found, expected);
        }
        self.read_by_runs(key);
    }

    fn read_by_runs(&mut self, from: &[u8]) {
        let mut expected = self.model.range(from.to_vec()..);
        let count = expected.clone().count() as u64;
        let estimate = self.unit.view().estimate(self.tree, from, None).unwrap();
        assert!(estimate == count || estimate > count && self.unit.has_changes());
        self.cursor.seek(from).unwrap();
        while self.cursor.is_valid() {
            let run = self.cursor.run();
            for (suffix, value) in (0..run.len()).map(|index| run.entry(index)) {
                let (key, expected) = expected.next().unwrap();
                assert!(key.strip_prefix(run.prefix()) == Some(suffix) && expected == value);
            }
            self.cursor.advance(run.len()).unwrap();
        }
        assert!(expected.next().is_none());
    }
}

#[track_caller]
fn assert_at(cursor: &Cursor, found: bool, expected: Option<(&Vec<u8>, &Vec<u8>)>) {
    assert_eq!((found, cursor.is_valid()), (expected.is_some(), expected.is_some()));
    assert!(
        (cursor.key(), cursor.value())
            == expected.map(|(key, value)| (&key[..], &value[..])).unwrap_or_default()
    );
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 300,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_tree_agrees_with_a_map_across_reopening(
        steps in steps(),
        device in prop::sample::select(&Device::ALL[..]),
        roomy in any::<bool>(),
    ) {
        let limits = if roomy { Options { background: false, ..Options::default() } } else { cramped() };
        let run = Run::start(SimulatedDisk::new(7), Options { device, ..limits }, Entries::new());
        let run = steps.into_iter().fold(run, Run::take);
        run.take(Step::Commit).take(Step::Reopen { crash: false }).finish(false);
    }
}
