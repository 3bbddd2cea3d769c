//! Whatever a log, a manifest or a root record says, restart and recovery refuse it or give a system that works.
//!
//! An input's first byte says what the rest is. For a log, the second says which byte of which frame is damaged.

use std::sync::Arc;

use espalier_devices::{Disk, SimulatedDisk};

use super::forgery::{self, DEVICE};
use crate::codec::{Decoder, Encode};
use crate::log::{LogVolumes, OperationsWriter};
use crate::{
    Action, Archive, Error, Event, History, LogPosition, Operation, Options, RecoveryPoint, RecoveryRequest,
    Result, Store, TreeId, clock,
};

const LOG: u8 = 0;
const LOG_FOR_RECOVERY: u8 = 1;
const LOG_FOR_RECOVERY_TO_A_TIME: u8 = 2;
const LOG_FOR_SALVAGE: u8 = 3;
const MANIFEST: u8 = 4;
const ROOT: u8 = 5;
const COPY_MANIFEST: u8 = 6;
const COPY_ROOT: u8 = 7;

/// Ends a frame.
const FRAME: &[u8] = b"FRAME";
/// So that a manifest fits in its track, and a log in its first cylinder.
const INPUT_BYTES_MAX: usize = 4096;
/// The seeds' records are one microsecond apart from here on, which is after any copy that the test takes.
const FUTURE_US: u64 = 1 << 55;

type Files = Vec<(String, Vec<u8>)>;
type Contents = Vec<(String, Vec<(Vec<u8>, Vec<u8>)>)>;

/// The files of a stopped system and of its image copy, and where its log ends.
struct Original {
    system: Files,
    copy: Files,
    end: LogPosition,
}

fn options() -> Options {
    Options {
        device: DEVICE,
        pool_bytes: 1 << 20,
        unit_memory_bytes: 1 << 10,
        background: false,
        ..Options::default()
    }
}

fn shared(disk: &SimulatedDisk) -> Arc<dyn Disk> {
    Arc::new(disk.clone())
}

fn files(disk: &SimulatedDisk) -> Files {
    let paths = ["dasd", "log"]
        .map(|folder| disk.list(folder).unwrap().into_iter().map(move |name| format!("{folder}/{name}")));
    paths.into_iter().flatten().map(|path| (path.clone(), disk.contents(&path))).collect()
}

fn disk_with(files: &Files) -> SimulatedDisk {
    let disk = SimulatedDisk::new(0);
    files.iter().for_each(|(path, bytes)| disk.create(path).unwrap().write_at(0, bytes).unwrap());
    disk
}

impl Original {
    /// Commit 1 has made the trees 1 and 2.
    fn new() -> Self {
        let (disk, copy) = (SimulatedDisk::new(0), SimulatedDisk::new(0));
        let store = Store::open_on(shared(&disk), &options()).unwrap();
        let mut unit = store.begin();
        let trees = ["ONE", "TWO"].map(|name| unit.create_tree(name).unwrap());
        [b"a", b"b", b"c"].iter().for_each(|key| unit.put(trees[0], *key, b"value").unwrap());
        unit.commit().unwrap();
        let end = store.copy(shared(&copy), &mut |_, _| true).unwrap().log_position;
        drop((unit, store));
        Self { system: files(&disk), copy: files(&copy), end }
    }

    /// Adds frames to the log. One that ends as a record of the next volume does is followed there.
    fn append(&self, disk: &SimulatedDisk, input: &[u8]) {
        let Some((&damage, frames)) = input.split_first() else { return };
        let mut at = self.end;
        for (number, records) in (1..).zip(forgery::pieces(frames, FRAME)) {
            let spoilt = (damage % 8 == number % 8 && damage > 0).then_some(usize::from(damage / 8));
            at = forgery::write_frame(disk, at, (1, records), spoilt);
            if records.ends_with(&[6, 0]) && at.volume < 3 {
                at = LogPosition::start_of(at.volume + 1);
                LogVolumes::find(&shared(disk)).unwrap().unwrap().create(at.volume).unwrap();
            }
            if number == 40 {
                break;
            }
        }
    }
}

fn contents(store: &Store) -> Result<Contents> {
    let view = store.view();
    let read = |(tree, name)| {
        let (mut cursor, mut entries) = (view.cursor(tree)?, Vec::new());
        let mut found = cursor.seek(&[])?;
        while found {
            entries.push((cursor.key().into(), cursor.value().into()));
            found = cursor.next()?;
        }
        Ok((name, entries))
    };
    view.trees().into_iter().map(read).collect()
}

/// Opens a system and returns the problems that a check finds. One without any must keep a commit.
fn examine(disk: &SimulatedDisk) -> Result<Vec<String>> {
    let store = Store::open_on(shared(disk), &options())?;
    let (found, problems) = (contents(&store), store.verify()?.problems);
    if problems.is_empty() && store.as_copy().is_none() {
        found.unwrap();
        let mut unit = store.begin();
        store.view().trees().iter().for_each(|(tree, _)| unit.put(*tree, b"later", b"value").unwrap());
        unit.commit().unwrap();
        let expected = contents(&store).unwrap();
        assert_eq!(contents(&Store::open_on(shared(&disk.kill()), &options()).unwrap()).unwrap(), expected);
    }
    Ok(problems)
}

/// Reads a log as people do, and tells whether it names archives.
fn print(disk: &SimulatedDisk) -> bool {
    let events: Vec<_> = History::open(&shared(disk)).unwrap().flatten().map(|record| record.event).collect();
    for event in &events {
        let mut bytes = Vec::new();
        event.encode(&mut bytes);
        assert_eq!(Event::decode(&mut Decoder(&bytes)).as_ref(), Some(event));
    }
    events.iter().any(|event| matches!(event, Event::Archived(_)))
}

fn restart(disk: &SimulatedDisk) {
    print(disk);
    let scrubbed = SimulatedDisk::new(0);
    if let Ok(count) = History::open(&shared(disk)).unwrap().scrub(shared(&scrubbed)) {
        assert_eq!(History::open(&shared(&scrubbed)).unwrap().map(Result::unwrap).count() as u64, count);
    }
    match examine(disk) {
        Ok(problems) => assert_eq!(problems, [""; 0]),
        Err(Error::LogDamaged { .. }) => {
            if let Ok(repair) = Store::repair_log(shared(disk), &options()) {
                assert!(repair.is_some() && examine(disk).unwrap().is_empty());
            }
        }
        Err(_) => {}
    }
}

fn recover(disk: &SimulatedDisk, copy: &SimulatedDisk, point: RecoveryPoint) -> Result<()> {
    let request = RecoveryRequest { copy: shared(copy), point, archives: Vec::new() };
    Store::recover(shared(disk), &request, &options(), &mut |_, _| true).map(drop)
}

fn attempt(original: &Original, kind: u8, input: &[u8]) {
    let (disk, copy) = (disk_with(&original.system), || disk_with(&original.copy));
    let forge = |disk: &SimulatedDisk| match kind {
        MANIFEST | COPY_MANIFEST => forgery::write_manifest(disk, input),
        ROOT | COPY_ROOT => forgery::write_root(disk, input),
        _ => original.append(disk, input),
    };
    if matches!(kind, COPY_MANIFEST | COPY_ROOT) {
        let copy = copy();
        forge(&copy);
        drop(recover(&disk, &copy, RecoveryPoint::End).and_then(|()| examine(&disk)));
        return drop(examine(&copy));
    }
    forge(&disk);
    let point = match kind {
        LOG => return restart(&disk),
        LOG_FOR_RECOVERY => RecoveryPoint::End,
        LOG_FOR_RECOVERY_TO_A_TIME => RecoveryPoint::Time(clock::from_us(FUTURE_US + 3)),
        LOG_FOR_SALVAGE => RecoveryPoint::Salvage,
        _ => return drop(examine(&disk)),
    };
    // An archive is a folder of the real file system, which must stay out of reach.
    if !print(&disk) && recover(&disk, &copy(), point).is_ok() {
        assert_eq!(examine(&disk).unwrap(), [""; 0]);
    }
}

fn operations(actions: &[(u32, Action)]) -> crate::Operations {
    let mut writer = OperationsWriter::default();
    for &(tree, action) in actions {
        writer.push(Operation {
            tree: TreeId(tree),
            name: ["ONE", "TWO", "THREE"][tree as usize - 1],
            action,
        });
    }
    writer.take()
}

/// A frame for each commit number and event.
fn frames(events: &[(u64, Event)]) -> Vec<u8> {
    let frame = |(time_us, (sequence, event)): (u64, &(u64, Event))| {
        let mut record = Vec::new();
        record.number(time_us);
        record.number(*sequence);
        record.bytes(b"PSB");
        event.encode(&mut record);
        record
    };
    (FUTURE_US..).zip(events).map(frame).collect::<Vec<_>>().join(FRAME)
}

fn seeds(original: &Original) -> Vec<Vec<u8>> {
    let put = |key| Action::Put { key, value: &[b'v'; 100] };
    let commit = |actions: &[(u32, Action)]| Event::Commit(operations(actions));
    let part = |index, actions: &[(u32, Action)]| Event::Part { index, operations: operations(actions) };
    let small = frames(&[
        (
            2,
            commit(&[(1, put(b"a")), (1, Action::Delete { key: b"b" }), (3, Action::Create), (3, put(b"k"))]),
        ),
        (2, Event::Application(b"\xA0note".into())),
        (2, Event::NextVolume),
        (3, commit(&[(1, Action::Clear), (1, put(b"z")), (2, Action::Drop)])),
        (4, commit(&[(3, put(b"l"))])),
    ]);
    let large = frames(&[
        (2, part(0, &[(2, Action::Clear), (2, put(b"a")), (2, put(b"b")), (2, put(b"c"))])),
        (2, part(1, &[(2, put(b"d")), (2, put(b"e")), (2, put(b"f"))])),
        (2, Event::Seal { parts: Some(2) }),
        (3, Event::Seal { parts: Some(0) }),
        (1, Event::Recovered { up_to: original.end }),
        (2, commit(&[(1, put(b"d"))])),
    ]);
    let archive = Archive { place: "archive".into(), first_volume: 1, last_volume: 1 };
    let archived = frames(&[(1, Event::Archived(vec![archive])), (2, Event::Seal { parts: None })]);
    let (system, copy) = (disk_with(&original.system), disk_with(&original.copy));
    let seed = |start: &[u8], rest: &[u8]| [start, rest].concat();
    vec![
        seed(&[LOG, 0], &small),
        seed(&[LOG, 20 * 8 + 4], &small),
        seed(&[LOG, 0], &archived),
        seed(&[LOG_FOR_RECOVERY, 0], &large),
        seed(&[LOG_FOR_RECOVERY_TO_A_TIME, 0], &large),
        seed(&[LOG_FOR_SALVAGE, 4], &small),
        seed(&[MANIFEST], &forgery::manifest(&system)),
        seed(&[ROOT], &forgery::root(&system)),
        seed(&[COPY_MANIFEST], &forgery::manifest(&copy)),
        seed(&[COPY_ROOT], &forgery::root(&copy)),
    ]
}

#[test]
fn fuzz_log() {
    let original = Original::new();
    espalier_trials::Target::new("log").seeds(seeds(&original)).rounds(400).run(|bytes| {
        if let Some((kind, input)) = bytes.split_first().filter(|_| bytes.len() <= INPUT_BYTES_MAX) {
            attempt(&original, kind % 8, input);
        }
    });
}

#[test]
fn a_log_of_a_newer_format_is_refused_by_all_who_read_it_and_left_as_it_is() {
    let original = Original::new();
    let (disk, copy) = (disk_with(&original.system), disk_with(&original.copy));
    forgery::write_frame(&disk, original.end, (2, b"unknown"), None);
    let refusals = [
        examine(&disk).unwrap_err(),
        Store::repair_log(shared(&disk), &options()).unwrap_err(),
        recover(&disk, &copy, RecoveryPoint::Salvage).unwrap_err(),
        History::open(&shared(&disk)).unwrap().find_map(Result::err).unwrap(),
    ];
    for message in refusals.map(|refusal| refusal.to_string()) {
        assert!(
            message.contains("L00001.ckd has format version 2") && message.contains("upgrade"),
            "{message}"
        );
    }
    assert!(memchr::memmem::find(&disk.contents("log/L00001.ckd"), b"unknown").is_some());
}

#[test]
fn a_frame_with_a_malformed_record_is_one_error_in_the_history() {
    let original = Original::new();
    let disk = disk_with(&original.system);
    let records = [&frames(&[(1, Event::Application(Vec::new()))])[..], &[0xFF]].concat();
    forgery::write_frame(&disk, original.end, (1, &records), None);
    let history: Vec<_> = History::open(&shared(&disk)).unwrap().take(9).collect();
    assert!(matches!(history[..], [Ok(_), Err(Error::LogDamaged { .. })]), "{history:?}");
}

#[test]
fn a_root_record_that_lists_no_volume_has_none_removed() {
    let disk = disk_with(&Original::new().system);
    forgery::write_root(&disk, &[1, 0, 8, 0, 0, 0, 0, 0]);
    assert!(examine(&disk).unwrap_err().is_damage() && !disk.contents("dasd/DAT001.ckd").is_empty());
}

#[test]
fn the_highest_tree_number_takes_no_more_room_than_any_other() {
    let original = Original::new();
    let (disk, mut writer) = (disk_with(&original.system), OperationsWriter::default());
    writer.push(Operation { tree: TreeId(u32::MAX - 1), name: "LAST", action: Action::Create });
    forgery::write_frame(&disk, original.end, (1, &frames(&[(2, Event::Commit(writer.take()))])), None);
    let store = Store::open_on(shared(&disk), &options()).unwrap();
    assert_eq!(store.view().tree("LAST"), Some(TreeId(u32::MAX - 1)));
}
