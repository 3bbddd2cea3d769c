//! The shapes and track capacities of the emulated devices.

use std::fmt;
use std::str::FromStr;

/// A model of IBM count-key-data disk.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Device {
    /// An IBM 2314.
    D2314,
    /// An IBM 3330, model 11.
    D3330,
    /// An IBM 3350.
    D3350,
    /// An IBM 3380, model K.
    D3380,
    /// An IBM 3390, model 2.
    #[default]
    D3390,
}

struct Geometry {
    model: u16,
    /// Of the largest model whose image stays under 2 GiB, past which Hercules expects several files.
    cylinders: u32,
    heads: u32,
    slot_bytes: usize,
    track_bytes: usize,
    block_bytes: usize,
    /// Bytes 68 to 73 of the format 4 DSCB, and its last byte: directory blocks per track.
    constants: [u8; 6],
    directory_blocks: u8,
}

#[rustfmt::skip]
const GEOMETRIES: [Geometry; 5] = [
    Geometry { model: 2314, cylinders: 200, heads: 20, slot_bytes: 7680, track_bytes: 7294, block_bytes: 7294,
               constants: [0x92, 0x2D, 0x2D, 0x01, 0x02, 0x16], directory_blocks: 0x11 },
    Geometry { model: 3330, cylinders: 808, heads: 19, slot_bytes: 13312, track_bytes: 13165, block_bytes: 6447,
               constants: [0xBF, 0xBF, 0x38, 0x01, 0x02, 0x00], directory_blocks: 0x1C },
    Geometry { model: 3350, cylinders: 555, heads: 30, slot_bytes: 19456, track_bytes: 19254, block_bytes: 9442,
               constants: [0x0B, 0x0B, 0x52, 0x01, 0x02, 0x00], directory_blocks: 0x24 },
    Geometry { model: 3380, cylinders: 2655, heads: 15, slot_bytes: 47616, track_bytes: 47968, block_bytes: 9076,
               constants: [0x00, 0x00, 0x00, 0x30, 0x00, 0x00], directory_blocks: 0x2E },
    Geometry { model: 3390, cylinders: 2226, heads: 15, slot_bytes: 56832, track_bytes: 58786, block_bytes: 8906,
               constants: [0x00, 0x00, 0x00, 0x30, 0x00, 0x00], directory_blocks: 0x2D },
];

impl Device {
    /// Every supported model.
    pub const ALL: [Self; 5] = [Self::D2314, Self::D3330, Self::D3350, Self::D3380, Self::D3390];

    fn geometry(self) -> &'static Geometry {
        &GEOMETRIES[self as usize]
    }

    /// The cylinders of a full volume.
    pub(crate) fn cylinders(self) -> u32 {
        self.geometry().cylinders
    }

    /// Tracks per cylinder.
    pub fn heads(self) -> u32 {
        self.geometry().heads
    }

    /// The size of every data block: the largest, near 8 KB, that leaves no room on the track.
    pub fn block_bytes(self) -> usize {
        self.geometry().block_bytes
    }

    /// Data blocks per track.
    pub fn blocks_per_track(self) -> usize {
        self.records_per_track(0, self.block_bytes())
    }

    /// The bytes in a track's data blocks.
    pub fn data_bytes_per_track(self) -> u64 {
        (self.blocks_per_track() * self.block_bytes()) as u64
    }

    /// The first track after the label and the VTOC.
    pub fn first_data_track(self) -> u32 {
        1 + self.vtoc_tracks()
    }

    /// How many equal records the real device fits on a track, gaps included.
    pub(crate) fn records_per_track(self, key_bytes: usize, data_bytes: usize) -> usize {
        let keyed = |cost: usize| if key_bytes == 0 { 0 } else { cost };
        let bytes = key_bytes + data_bytes;
        let cells = |length: usize| 9 + (length + 6 + 6 * (length + 6).div_ceil(232)).div_ceil(34);
        let cost = match self {
            Self::D2314 => 101 + bytes * 2137 / 2048 + keyed(45),
            Self::D3330 => 135 + bytes + keyed(56),
            Self::D3350 => 185 + bytes + keyed(82),
            Self::D3380 => 32 * ((data_bytes + 492).div_ceil(32) + keyed((key_bytes + 236).div_ceil(32))),
            Self::D3390 => 34 * (10 + cells(data_bytes) + keyed(cells(key_bytes))),
        };
        // A 2314 needs no gap after its last record.
        let last_cost = if self == Self::D2314 { bytes + keyed(45) } else { cost };
        self.track_bytes().checked_sub(last_cost).map_or(0, |room| 1 + room / cost)
    }

    pub(crate) fn vtoc_tracks(self) -> u32 {
        self.heads() / 2
    }

    /// The bytes that a track takes in the image file.
    pub(crate) fn slot_bytes(self) -> usize {
        self.geometry().slot_bytes
    }

    pub(crate) fn track_bytes(self) -> usize {
        self.geometry().track_bytes
    }

    /// The model's last two digits, as the image header holds them.
    pub(crate) fn code(self) -> u8 {
        let digits = (self.geometry().model % 100) as u8;
        digits / 10 * 16 + digits % 10
    }

    pub(crate) fn vtoc_constants(self) -> ([u8; 6], u8) {
        (self.geometry().constants, self.geometry().directory_blocks)
    }

    /// A track's cylinder and head, two bytes each.
    pub(crate) fn cchh(self, track: u32) -> [u8; 4] {
        (((track / self.heads()) << 16) | (track % self.heads())).to_be_bytes()
    }
}

impl fmt::Display for Device {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.geometry().model.fmt(formatter)
    }
}

impl FromStr for Device {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let found = Self::ALL.into_iter().find(|device| device.to_string() == text);
        found
            .ok_or_else(|| format!("there is no device type {text:?}; choose 3390, 3380, 3350, 3330 or 2314"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn capacities_are_those_of_the_real_devices() {
        let published = [(7294, 25), (13030, 39), (19069, 47), (47476, 53), (56664, 50)];
        for (device, (largest_block, dscbs)) in Device::ALL.into_iter().zip(published) {
            assert_eq!(device.records_per_track(0, largest_block), 1, "{device}");
            assert_eq!(device.records_per_track(0, largest_block + 1), 0, "{device}");
            assert_eq!(device.records_per_track(44, 96), dscbs, "{device}");
        }
    }

    #[test]
    fn blocks_are_as_large_as_their_number_allows() {
        for device in Device::ALL {
            assert!(device.records_per_track(0, device.block_bytes() + 1) < device.blocks_per_track());
        }
    }

    #[test]
    fn a_model_is_known_by_its_number() {
        assert_eq!("3350".parse(), Ok(Device::D3350));
        assert_eq!(Device::D2314.code(), 0x14);
        assert!("3375".parse::<Device>().unwrap_err().contains("choose 3390"));
    }
}
