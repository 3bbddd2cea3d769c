//! The root record, which names the current manifest. It is kept twice, in the first two data blocks of the
//! first volume.
//!
//! ```text
//! "ESPALIER" | checksum of what follows (4) | length of the fields (4) | format version (4) | fields
//! ```

use espalier_devices::{Device, Extent, Volume};

use crate::codec::{Decoder, Encode, little_endian};
use crate::error::{Error, Result};

/// The version of all that data volumes hold: this record, the manifest and the pages.
const FORMAT_VERSION: u32 = 1;

const MAGIC: &[u8; 8] = b"ESPALIER";
const CHECKSUM: usize = MAGIC.len();
const LENGTH: usize = CHECKSUM + 4;
const VERSION: usize = LENGTH + 4;
const FIELDS: usize = VERSION + 4;
const SLOTS: usize = 2;

#[derive(Clone, Default, PartialEq, Eq)]
pub(super) struct Root {
    /// Counts checkpoints.
    pub(super) generation: u64,
    /// Whether the system is an image copy, whose volumes are never written again.
    pub(super) frozen: bool,
    pub(super) cylinders_max: u32,
    /// Of each volume.
    pub(super) cylinders: Vec<u32>,
    pub(super) created_day: u32,
    pub(super) manifest_extents: Vec<Extent>,
    pub(super) manifest_bytes: u32,
    pub(super) manifest_checksum: u32,
}

impl Root {
    /// The tracks that hold both slots.
    pub(super) fn extent(device: Device) -> Extent {
        let tracks = SLOTS.div_ceil(device.blocks_per_track()) as u32;
        Extent { volume: 0, first_track: device.first_data_track(), tracks }
    }

    /// The newer of the sound copies, and its slot.
    pub(super) fn newer(volume: &Volume) -> Result<(usize, Self)> {
        match [Self::read(volume, 0)?, Self::read(volume, 1)?] {
            [Some(first), Some(second)] if second.generation > first.generation => Ok((1, second)),
            [Some(first), _] => Ok((0, first)),
            [None, Some(second)] => Ok((1, second)),
            [None, None] => Err(damage(volume, 0, "both copies of the root record are unreadable")),
        }
    }

    /// Reads the newer copy, and makes both durably equal to it.
    pub(super) fn settle(volume: &Volume) -> Result<Self> {
        let (slot, root) = Self::newer(volume)?;
        // Even copies that look equal are written: after a failed sync, one may be only in the cache.
        if !root.frozen {
            root.write_slots(volume, [slot, 1 - slot])?;
        }
        Ok(root)
    }

    /// Writes one copy and then the other, so that a crash leaves at least one whole.
    pub(super) fn write(&self, volume: &Volume) -> Result<()> {
        self.write_slots(volume, [0, 1])
    }

    pub(super) fn verify(&self, volume: &Volume, report: &mut dyn FnMut(Error)) -> Result<()> {
        for slot in 0..SLOTS {
            if Self::read(volume, slot)?.as_ref() != Some(self) {
                report(damage(volume, slot, "this copy of the root record is wrong"));
            }
        }
        Ok(())
    }

    fn write_slots(&self, volume: &Volume, order: [usize; SLOTS]) -> Result<()> {
        let record = self.encode(FORMAT_VERSION);
        assert!(
            record.len() <= volume.device().block_bytes(),
            "the limit on volumes keeps the record in a block"
        );
        for slot in order {
            volume.write(position(volume, slot), &record)?;
            volume.sync()?;
        }
        Ok(())
    }

    fn encode(&self, version: u32) -> Vec<u8> {
        let mut record = vec![0; FIELDS];
        record.number(self.generation);
        record.number(self.frozen);
        record.number(self.cylinders_max);
        record.list(&self.cylinders, |record, &cylinders| record.number(cylinders));
        record.number(self.created_day);
        record.list(&self.manifest_extents, encode_extent);
        record.number(self.manifest_bytes);
        record.number(self.manifest_checksum);

        let length = (record.len() - FIELDS) as u32;
        record[..CHECKSUM].copy_from_slice(MAGIC);
        record[LENGTH..VERSION].copy_from_slice(&length.to_le_bytes());
        record[VERSION..FIELDS].copy_from_slice(&version.to_le_bytes());
        let checksum = crc32fast::hash(&record[LENGTH..]);
        record[CHECKSUM..LENGTH].copy_from_slice(&checksum.to_le_bytes());
        record
    }

    fn read(volume: &Volume, slot: usize) -> Result<Option<Self>> {
        let mut block = vec![0; volume.device().block_bytes()];
        volume.read(position(volume, slot), &mut block)?;
        let word = |offset: usize| little_endian(&block[offset..offset + 4]) as u32;
        let record = block.get(..FIELDS + word(LENGTH) as usize).filter(|record| record.starts_with(MAGIC));
        match record.filter(|record| crc32fast::hash(&record[LENGTH..]) == word(CHECKSUM)) {
            Some(_) if word(VERSION) > FORMAT_VERSION => Err(Error::NewerFormat {
                place: volume.place().into(),
                found: word(VERSION),
                known: FORMAT_VERSION,
            }),
            record => Ok(record.and_then(|record| Self::decode(&mut Decoder(&record[FIELDS..])))),
        }
    }

    fn decode(input: &mut Decoder) -> Option<Self> {
        Some(Self {
            generation: input.number()?,
            frozen: input.number::<u8>()? != 0,
            cylinders_max: input.number()?,
            cylinders: input.list(Decoder::number)?,
            created_day: input.number()?,
            manifest_extents: input.list(decode_extent)?,
            manifest_bytes: input.number()?,
            manifest_checksum: input.number()?,
        })
    }
}

fn position(volume: &Volume, slot: usize) -> u64 {
    let device = volume.device();
    u64::from(device.first_data_track()) * device.data_bytes_per_track()
        + (slot * device.block_bytes()) as u64
}

fn damage(volume: &Volume, slot: usize, problem: &str) -> Error {
    Error::damaged(volume.address(position(volume, slot)), problem)
}

pub(super) fn encode_extent(output: &mut Vec<u8>, extent: &Extent) {
    output.number(extent.volume);
    output.number(extent.first_track);
    output.number(extent.tracks);
}

pub(super) fn decode_extent(input: &mut Decoder) -> Option<Extent> {
    Some(Extent { volume: input.number()?, first_track: input.number()?, tracks: input.number()? })
}

#[cfg(test)]
mod tests {
    use espalier_devices::{Owner, SimulatedDisk};

    use super::*;

    #[test]
    fn a_newer_format_is_refused_by_its_number() {
        let volume =
            Volume::create(&SimulatedDisk::new(0), Some("v/v"), "DAT001", Device::D2314, Owner(1)).unwrap();
        volume.write(position(&volume, 0), &Root::default().encode(FORMAT_VERSION + 1)).unwrap();
        let message = Root::settle(&volume).err().unwrap().to_string();
        assert!(message.contains("format version 2") && message.contains("upgrade"), "{message}");
    }
}
