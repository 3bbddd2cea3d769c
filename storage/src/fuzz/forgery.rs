//! Writes log frames, root records and manifests of any content.

use espalier_devices::{Device, SimulatedDisk, Volume, VolumeGroup};

use crate::codec::{Decoder, Encode};
use crate::log::LogPosition;

pub(super) const DEVICE: Device = Device::D2314;

fn track(number: u64) -> u64 {
    number * DEVICE.data_bytes_per_track()
}

/// Where the root record and the log start on their volumes.
fn data_start() -> u64 {
    track(DEVICE.first_data_track().into())
}

fn checksum(bytes: &[u8]) -> [u8; 4] {
    crc32fast::hash(bytes).to_le_bytes()
}

/// The pieces of an input between the occurrences of `mark`.
pub(super) fn pieces<'a>(mut bytes: &'a [u8], mark: &[u8]) -> Vec<&'a [u8]> {
    let mut pieces = Vec::new();
    while let Some(at) = memchr::memmem::find(bytes, mark) {
        pieces.push(&bytes[..at]);
        bytes = &bytes[at + mark.len()..];
    }
    pieces.push(bytes);
    pieces
}

/// Writes a frame of this version of the format, and returns where it ends. `spoilt` is a byte of it to change.
pub(super) fn write_frame(
    disk: &SimulatedDisk,
    at: LogPosition,
    (version, records): (u8, &[u8]),
    spoilt: Option<usize>,
) -> LogPosition {
    let serial = format!("L{:05}", at.volume);
    let volume = Volume::open(disk, &format!("log/{serial}.ckd"), &serial).unwrap();
    let header =
        [[b'E', b'L', b'G', b'0' + version], (records.len() as u32).to_le_bytes(), checksum(records)]
            .concat();
    let place = [volume.owner().0, at.volume.into(), at.offset].map(u64::to_le_bytes).concat();
    let mut frame = [&header[..], &checksum(&[&place[..], &header].concat()), records].concat();
    if let Some(byte) = spoilt.and_then(|index| frame.get_mut(index)) {
        *byte ^= 1;
    }
    volume.write(data_start() + at.offset, &frame).unwrap();
    LogPosition { offset: at.offset + frame.len() as u64, ..at }
}

fn first_volume(disk: &SimulatedDisk) -> Volume {
    VolumeGroup::open_first(disk, "dasd").unwrap()
}

fn read(disk: &SimulatedDisk, position: u64, length: u64) -> Vec<u8> {
    let mut bytes = vec![0; length as usize];
    first_volume(disk).read(position, &mut bytes).unwrap();
    bytes
}

/// The fields of the root record.
pub(super) fn root(disk: &SimulatedDisk) -> Vec<u8> {
    read(disk, data_start() + 20, crate::codec::little_endian(&read(disk, data_start() + 12, 4)))
}

pub(super) fn write_root(disk: &SimulatedDisk, fields: &[u8]) {
    let checked = [&(fields.len() as u32).to_le_bytes(), &1_u32.to_le_bytes(), fields].concat();
    let record = [&b"ESPALIER"[..], &checksum(&checked), &checked].concat();
    for slot in 0..2 {
        first_volume(disk).write(data_start() + slot * DEVICE.block_bytes() as u64, &record).unwrap();
    }
}

/// The root record's numbers up to the manifest's length, the place of a manifest of one extent, and that length.
fn manifest_place(disk: &SimulatedDisk) -> (Vec<u64>, u64, u64) {
    let fields = root(disk);
    let mut input = Decoder(&fields);
    let numbers: Vec<u64> = std::iter::from_fn(|| input.number()).collect();
    let [.., 1, 0, first_track, _, length, _] = numbers[..] else { panic!("{numbers:?}") };
    (numbers[..numbers.len() - 2].into(), track(first_track), length)
}

pub(super) fn manifest(disk: &SimulatedDisk) -> Vec<u8> {
    let (_, position, length) = manifest_place(disk);
    read(disk, position, length)
}

pub(super) fn write_manifest(disk: &SimulatedDisk, manifest: &[u8]) {
    let (numbers, position, _) = manifest_place(disk);
    first_volume(disk).write(position, manifest).unwrap();
    let mut fields = Vec::new();
    let own = [manifest.len() as u64, crc32fast::hash(manifest).into()];
    numbers.into_iter().chain(own).for_each(|number| fields.number(number));
    write_root(disk, &fields);
}
