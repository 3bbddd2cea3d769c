//! Damaged volumes and any recorded extents are refused, or else work as data sets.
//!
//! An input is the device, the cylinders recorded for each of two volumes, and then steps of four bytes.

use std::sync::Arc;

use crate::{
    DataSet, Device, Disk, Extent, Owner, Placement, Result, SimulatedDisk, Volume, VolumeGroup, VtocEntry,
};

const PATHS: [&str; 2] = ["dasd/DAT001.ckd", "dasd/DAT002.ckd"];
const CYLINDERS: u32 = 2;
const STEPS_MAX: usize = 24;

/// Steps that damage a file. The next byte chooses which, and the track in it.
const PATCH: u8 = 0;
const CUT: u8 = 1;
/// Steps on the data set that the next byte chooses.
const RECORD_EXTENT: u8 = 2;
const WRITE: u8 = 3;
const RELEASE: u8 = 4;
const CHECKPOINT: u8 = 5;
const KINDS: u8 = 6;

type Step = [u8; 4];
/// Each data set, with the bytes that it must hold.
type Sets = Vec<(DataSet, Vec<u8>)>;

fn images(device: Device) -> [Vec<u8>; 2] {
    let disk = SimulatedDisk::new(0);
    PATHS.map(|path| {
        Volume::create(&disk, Some(path), &path[5..11], device, Owner(7)).unwrap().grow(CYLINDERS).unwrap();
        disk.contents(path)
    })
}

fn damaged_disk(device: Device, mut images: [Vec<u8>; 2], steps: &[Step]) -> SimulatedDisk {
    for &[kind, place, offset, byte] in steps {
        let image = &mut images[usize::from(place % 2)];
        // The last of the tracks stands for the file's header.
        let track = (place < 0xFE).then(|| crate::track::file_offset(device, u32::from(place / 2)));
        let at = track.unwrap_or(0) as usize + usize::from(offset) + usize::from(kind / KINDS);
        match kind % KINDS {
            PATCH if at < image.len() => image[at] = byte,
            CUT => image.truncate(at),
            _ => {}
        }
    }
    let disk = SimulatedDisk::new(0);
    PATHS
        .iter()
        .zip(images)
        .for_each(|(path, image)| disk.create(path).unwrap().write_at(0, &image).unwrap());
    disk
}

fn mount(disk: SimulatedDisk, cylinders: &[u32], steps: &[Step]) -> Result<(Arc<VolumeGroup>, Sets)> {
    let first = VolumeGroup::open_first(&disk, "dasd")?;
    let placement = Placement::Folder("dasd".into());
    let group =
        Arc::new(VolumeGroup::new(Arc::new(disk), placement, first.device(), first.owner(), CYLINDERS));
    group.mount(cylinders)?;
    let open = |set| {
        let recorded = steps.iter().filter(|step| step[0] % KINDS == RECORD_EXTENT && step[1] % 3 == set);
        let extent = |&[_, place, first, tracks]: &Step| Extent {
            volume: (place / 3).into(),
            first_track: first.into(),
            tracks: if tracks == u8::MAX { u32::MAX } else { tracks.into() },
        };
        Ok((DataSet::open(&group, &recorded.map(extent).collect::<Vec<_>>())?, Vec::new()))
    };
    let sets = (0..3).map(open).collect::<Result<_>>()?;
    Ok((group, sets))
}

fn checkpoint(group: &VolumeGroup, sets: &Sets) -> Vec<String> {
    let entry = |(set, _): &(DataSet, _)| VtocEntry {
        name: "A.B".into(),
        created_day: u32::MAX,
        extents: set.extents(),
    };
    let cylinders = group.write_vtocs(&sets.iter().map(entry).collect::<Vec<_>>()).unwrap();
    group.sync().and_then(|()| group.trim()).unwrap();
    group.volumes().iter().zip(cylinders).flat_map(|(volume, count)| volume.verify(count).unwrap()).collect()
}

fn use_data_sets(group: &VolumeGroup, sets: &mut Sets, steps: &[Step]) {
    for &[kind, set, share, length] in steps {
        let (data_set, model) = &mut sets[usize::from(set % 3)];
        let offset = model.len() * usize::from(share) / 255;
        match kind % KINDS {
            WRITE => {
                let bytes = vec![kind ^ share; usize::from(length).pow(2)];
                data_set.write(offset as u64, &bytes).unwrap();
                model.resize(model.len().max(offset + bytes.len()), 0);
                model[offset..][..bytes.len()].copy_from_slice(&bytes);
            }
            RELEASE => {
                model.truncate(offset);
                data_set.release_after(offset as u64);
            }
            CHECKPOINT => drop(checkpoint(group, sets)),
            _ => {}
        }
    }
    for (data_set, model) in sets {
        let mut found = vec![0; model.len()];
        data_set.read(0, &mut found).unwrap();
        assert!(found == *model && data_set.read(data_set.capacity_bytes(), &mut [0]).is_err());
    }
}

#[test]
fn fuzz_volumes() {
    let images = Device::ALL.map(images);
    let recorded = [[RECORD_EXTENT, 0, 16, 2], [RECORD_EXTENT, 3, 20, 1], [RECORD_EXTENT, 1, 22, 3]];
    let growing = [0, 1, 2, 0, 1, 0, 1, 0, 1].map(|set| [WRITE, set, 255, 250]);
    let shrinking = [[WRITE, 0, 255, 200], [RELEASE, 0, 90, 0], [CHECKPOINT, 0, 0, 0], [WRITE, 0, 100, 120]];
    let damage =
        [[PATCH, 0xFE, 16, 0x14], [PATCH, 1, 22, 1], [PATCH, 2, 30, 1], [PATCH, 44, 3, 9], [CUT, 99, 0, 0]];
    let seeds = [
        [&[0, 2, 2], recorded.as_flattened(), growing.as_flattened()].concat(),
        [&[0, 2, 2], damage.as_flattened(), recorded.as_flattened(), shrinking.as_flattened()].concat(),
        [&[1, 1, 0], shrinking.as_flattened()].concat(),
    ];
    espalier_trials::Target::new("volumes").seeds(seeds).rounds(200).run(|bytes| {
        let [model, first, second, steps @ ..] = bytes else { return };
        // The larger devices take longer, so most values of the byte stand for the smallest.
        let model = Some(usize::from(*model)).filter(|model| *model < images.len()).unwrap_or(0);
        let steps = &steps.as_chunks().0[..STEPS_MAX.min(steps.len() / 4)];
        let cylinders: Vec<_> =
            [*first].into_iter().chain(Some(*second).filter(|count| *count > 0)).map(u32::from).collect();
        let disk = damaged_disk(Device::ALL[model], images[model].clone(), steps);
        let Ok((group, mut sets)) = mount(disk, &cylinders, steps) else { return };
        use_data_sets(&group, &mut sets, steps);
        let wrong = checkpoint(&group, &sets);
        assert!(wrong.is_empty() || steps.iter().any(|step| step[0] % KINDS == PATCH), "{wrong:?}");
    });
}
