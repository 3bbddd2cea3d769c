//! Log records and their places.

use std::fmt;
use std::time::SystemTime;

use super::operations::Operations;
use crate::clock;
use crate::codec::{Decoder, Encode};

const COMMIT: u8 = 1;
const PART: u8 = 2;
const SEAL: u8 = 3;
const APPLICATION: u8 = 4;
const RECOVERED: u8 = 5;
const NEXT_VOLUME: u8 = 6;
const ARCHIVED: u8 = 7;

/// More than a record takes besides its label and its event's bytes.
pub(super) const OVERHEAD_BYTES: usize = 64;

/// A place in the log.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct LogPosition {
    /// From 1.
    pub volume: u32,
    /// Bytes from the start of the volume's data set.
    pub offset: u64,
}

impl LogPosition {
    pub(crate) fn start_of(volume: u32) -> Self {
        Self { volume, offset: 0 }
    }

    pub(crate) fn encode(&self, output: &mut Vec<u8>) {
        output.number(self.volume);
        output.number(self.offset);
    }

    pub(crate) fn decode(input: &mut Decoder) -> Option<Self> {
        Some(Self { volume: input.number()?, offset: input.number()? })
    }
}

impl fmt::Display for LogPosition {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}/{}", self.volume, self.offset)
    }
}

/// Log volumes that were copied to another directory.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Archive {
    /// That directory.
    pub place: String,
    /// The number of the first.
    pub first_volume: u32,
    /// The number of the last.
    pub last_volume: u32,
}

impl Archive {
    pub(crate) fn encode(&self, output: &mut Vec<u8>) {
        output.bytes(self.place.as_bytes());
        output.number(self.first_volume);
        output.number(self.last_volume);
    }

    pub(crate) fn decode(input: &mut Decoder) -> Option<Self> {
        Some(Self {
            place: input.text()?.into(),
            first_volume: input.number()?,
            last_volume: input.number()?,
        })
    }
}

/// What a log record tells.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Event {
    /// A whole commit.
    Commit(Operations),
    /// Part `index`, from 0, of a large commit. It counts only if a [`Event::Seal`] follows.
    Part { index: u32, operations: Operations },
    /// A large commit was made by a checkpoint. Its changes are in the `parts` before, or with `None` were not
    /// logged, because there was no image copy to apply them to.
    Seal { parts: Option<u32> },
    /// A program's own record, from the DL/I LOG call.
    Application(Vec<u8>),
    /// The system was recovered to its state just before `up_to`, and goes on from there.
    Recovered { up_to: LogPosition },
    /// Where all earlier volumes have been archived. It is in the log so that it outlives the data volumes.
    Archived(Vec<Archive>),
    /// The log goes on in the next volume.
    NextVolume,
}

impl Event {
    /// At least what it takes beyond [`OVERHEAD_BYTES`].
    pub(super) fn size_bytes(&self) -> usize {
        match self {
            Self::Archived(archives) => {
                archives.iter().map(|archive| archive.place.len() + OVERHEAD_BYTES).sum()
            }
            _ => self.bytes().len(),
        }
    }

    fn bytes(&self) -> &[u8] {
        match self {
            Self::Commit(operations) | Self::Part { operations, .. } => &operations.0,
            Self::Application(bytes) => bytes,
            Self::Seal { .. } | Self::Recovered { .. } | Self::Archived(_) | Self::NextVolume => &[],
        }
    }

    pub(crate) fn encode(&self, output: &mut Vec<u8>) {
        match self {
            Self::Commit(_) => output.push(COMMIT),
            Self::Part { index, .. } => {
                output.push(PART);
                output.number(*index);
            }
            Self::Seal { parts } => {
                output.push(SEAL);
                output.number(parts.map_or(0, |parts| u64::from(parts) + 1));
            }
            Self::Application(_) => output.push(APPLICATION),
            Self::Recovered { up_to } => {
                output.push(RECOVERED);
                up_to.encode(output);
            }
            Self::Archived(archives) => {
                output.push(ARCHIVED);
                output.list(archives, |output, archive| archive.encode(output));
            }
            Self::NextVolume => output.push(NEXT_VOLUME),
        }
        output.bytes(self.bytes());
    }

    pub(crate) fn decode(input: &mut Decoder) -> Option<Self> {
        let event = match input.number()? {
            COMMIT => return Operations::decode(input.bytes()?).map(Self::Commit),
            PART => {
                return Some(Self::Part {
                    index: input.number()?,
                    operations: Operations::decode(input.bytes()?)?,
                });
            }
            APPLICATION => return Some(Self::Application(input.bytes()?.into())),
            SEAL => Self::Seal { parts: input.number::<u32>()?.checked_sub(1) },
            RECOVERED => Self::Recovered { up_to: LogPosition::decode(input)? },
            ARCHIVED => Self::Archived(input.list(Archive::decode)?),
            NEXT_VOLUME => Self::NextVolume,
            _ => return None,
        };
        input.bytes()?.is_empty().then_some(event)
    }
}

/// One record of the log.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct LogRecord {
    /// Where it starts.
    pub position: LogPosition,
    /// When it got that place.
    pub time: SystemTime,
    /// The number of the commit that it belongs to, or else of the last before it.
    pub sequence: u64,
    /// The program that caused it.
    pub label: String,
    /// What it tells.
    pub event: Event,
}

impl LogRecord {
    pub(super) fn encode(output: &mut Vec<u8>, time_us: u64, sequence: u64, label: &str, event: &Event) {
        output.number(time_us);
        output.number(sequence);
        output.bytes(label.as_bytes());
        event.encode(output);
    }

    pub(super) fn decode(input: &mut Decoder, position: LogPosition) -> Option<Self> {
        let (time, sequence) = (clock::from_us(input.number()?), input.number()?);
        Some(Self { position, time, sequence, label: input.text()?.into(), event: Event::decode(input)? })
    }
}
