//! Writes a log that has the shape of another, and none of its users' data.

use super::operations::{Action, Operation, Operations, OperationsWriter};
use super::record::{Event, LogRecord};
use super::volumes::{HEADER_BYTES, LogVolume, LogVolumes};
use crate::clock;
use crate::error::Result;

const FRAME_BYTES: usize = 1 << 20;
/// Together with the longest record, this still fits on the smallest device.
const VOLUME_BYTES: u64 = 8 << 20;

pub(crate) struct Scrubber {
    volumes: LogVolumes,
    volume: LogVolume,
    offset: u64,
    frame: Vec<u8>,
}

impl Scrubber {
    /// `volumes` must have an identity of their own, so that no recovery takes them for the real log.
    pub(crate) fn new(volumes: LogVolumes) -> Result<Self> {
        Ok(Self { volume: volumes.create(1)?, volumes, offset: 0, frame: vec![0; HEADER_BYTES] })
    }

    /// Adds a record, with zeros for every key, value and program's record.
    pub(crate) fn push(&mut self, record: LogRecord) -> Result<()> {
        let event = match record.event {
            Event::Commit(operations) => Event::Commit(zeroed(&operations)),
            Event::Part { index, operations } => Event::Part { index, operations: zeroed(&operations) },
            Event::Application(bytes) => Event::Application(vec![0; bytes.len()]),
            other => other,
        };
        let time_us = clock::to_us(record.time);
        LogRecord::encode(&mut self.frame, time_us, record.sequence, &record.label, &event);
        if self.offset + self.frame.len() as u64 >= VOLUME_BYTES {
            LogRecord::encode(&mut self.frame, time_us, record.sequence, "", &Event::NextVolume);
            self.flush()?;
            (self.volume, self.offset) = (self.volumes.create(self.volume.number + 1)?, 0);
        }
        if self.frame.len() < FRAME_BYTES { Ok(()) } else { self.flush() }
    }

    pub(crate) fn flush(&mut self) -> Result<()> {
        let end = self.offset + self.frame.len() as u64;
        self.volume.reserve(end)?;
        self.volume.write_frame(self.offset, &mut self.frame)?;
        self.offset = end;
        self.frame.truncate(HEADER_BYTES);
        Ok(())
    }
}

fn zeroed(operations: &Operations) -> Operations {
    let zeros = vec![0; operations.0.len()];
    let mut writer = OperationsWriter::default();
    for operation in operations.iter() {
        let action = match operation.action {
            Action::Put { key, value } => {
                Action::Put { key: &zeros[..key.len()], value: &zeros[..value.len()] }
            }
            Action::Delete { key } => Action::Delete { key: &zeros[..key.len()] },
            other => other,
        };
        writer.push(Operation { action, ..operation });
    }
    writer.take()
}
