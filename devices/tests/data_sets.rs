//! Data sets that grow, shrink and go by turns, against plain vectors of bytes.

use std::sync::Arc;

use espalier_devices::{
    DataSet, Device, Disk, Error, Owner, Placement, SimulatedDisk, VolumeGroup, VtocEntry,
};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const DATA_SETS: usize = 3;

#[derive(Debug, Clone)]
enum Step {
    /// At this fraction of the data set's length, this many bytes.
    Write(f64, usize),
    /// Keeps this fraction.
    Release(f64),
    Delete,
}

fn steps() -> impl Strategy<Value = Vec<(usize, Step)>> {
    let write = (prop_oneof![Just(1.0), 0.0..1.0], prop_oneof![1..100_usize, 1..300_000_usize]);
    let step = prop_oneof![
        8 => write.prop_map(|(at, bytes)| Step::Write(at, bytes)),
        1 => (0.0..1.0).prop_map(Step::Release),
        1 => Just(Step::Delete),
    ];
    prop::collection::vec((0..DATA_SETS, step), 1..40)
}

fn group(disk: &SimulatedDisk, device: Device) -> Arc<VolumeGroup> {
    Arc::new(VolumeGroup::new(Arc::new(disk.clone()), Placement::Folder("dasd".into()), device, Owner(1), 3))
}

fn take(step: Step, stamp: u8, group: &Arc<VolumeGroup>, (data_set, model): &mut (DataSet, Vec<u8>)) {
    let part = |fraction: f64| (model.len() as f64 * fraction) as usize;
    match step {
        Step::Write(at, length) => {
            let pattern: Vec<u8> = (0..251).map(|byte| byte ^ stamp).collect();
            let (offset, bytes) = (part(at), &pattern.repeat(length / 251 + 1)[..length]);
            data_set.write(offset as u64, bytes).unwrap();
            let after = model.split_off(model.len().min(offset + length));
            *model = [&model[..offset], bytes, &after].concat();
        }
        Step::Release(kept) => {
            model.truncate(part(kept));
            data_set.release_after(model.len() as u64);
        }
        Step::Delete => (*data_set, *model) = (DataSet::new(group), Vec::new()),
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 60,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn data_sets_keep_their_bytes_and_volumes_their_format(
        steps in steps(),
        device in prop::sample::select(&Device::ALL[..]),
    ) {
        let disk = SimulatedDisk::new(1);
        let first = group(&disk, device);
        let mut sets: Vec<_> = (0..DATA_SETS).map(|_| (DataSet::new(&first), Vec::new())).collect();
        for (stamp, (index, step)) in (0..).zip(steps) {
            take(step, stamp, &first, &mut sets[index]);
            first.trim().unwrap();
        }
        let entry = |set: &(DataSet, _)| VtocEntry { name: "A.B".into(), created_day: 0, extents: set.0.extents() };
        let entries: Vec<_> = sets.iter().map(entry).collect();
        let cylinders = first.write_vtocs(&entries).unwrap();
        first.sync().unwrap();

        let second = group(&disk.cut_power(), device);
        second.mount(&cylinders).unwrap();
        let reopened: Vec<_> = entries.iter().map(|entry| DataSet::open(&second, &entry.extents).unwrap()).collect();
        for (data_set, (_, model)) in reopened.iter().zip(&sets) {
            let mut found = vec![0; model.len()];
            data_set.read(0, &mut found).unwrap();
            prop_assert!(found == *model);
        }
        for volume in second.volumes() {
            prop_assert_eq!(volume.verify(volume.cylinders()).unwrap(), [""; 0]);
        }
    }
}

#[test]
fn a_track_cannot_be_in_two_data_sets() {
    let group = group(&SimulatedDisk::new(1), Device::D3390);
    let data_set = DataSet::new(&group);
    data_set.write(0, b"x").unwrap();
    assert!(matches!(DataSet::open(&group, &data_set.extents()), Err(Error::Damaged { .. })));
}

#[test]
fn a_power_cut_keeps_what_was_synced_and_loses_or_tears_the_rest() {
    let mut outcomes = std::collections::BTreeSet::new();
    for seed in 0..50 {
        let disk = SimulatedDisk::new(seed);
        let file = disk.create("a/b").unwrap();
        file.write_at(0, &[1; 2048]).unwrap();
        file.sync().unwrap();
        disk.sync_folder("a").unwrap();
        file.write_at(1024, &[2; 1024]).unwrap();
        let found = disk.cut_power().contents("a/b");
        assert!(found[..1024] == [1; 1024] && file.sync().is_err());
        outcomes.insert((found[1024], found[2047]));
    }
    assert_eq!(outcomes.len(), 4);
}
