//! Reads the log in order, and tells its end from damage.

use std::collections::VecDeque;

use super::record::{Event, LogPosition, LogRecord};
use super::volumes::{HEADER_BYTES, LogVolume, LogVolumes, MAGIC};
use crate::codec::Decoder;
use crate::error::{Error, Result};

pub(crate) struct Reader {
    volumes: LogVolumes,
    volume: LogVolume,
    /// Of the next frame.
    offset: u64,
    /// Where a log that is still being written was known to reach.
    until: Option<LogPosition>,
    records: VecDeque<LogRecord>,
    /// The volume, offset and bytes of the last frame read.
    last_frame: Option<(u32, u64, Vec<u8>)>,
    /// Whether the volume has been read to its [`Event::NextVolume`], and the next could not be opened.
    pub(crate) between_volumes: bool,
}

impl Reader {
    /// Reads from the frame at `start` up to `until`, or else to the end.
    pub(crate) fn new(volumes: &LogVolumes, start: LogPosition, until: Option<LogPosition>) -> Result<Self> {
        let volume = volumes.open(start.volume)?;
        volume.require_room(start.offset)?;
        let volumes = volumes.clone();
        Ok(Self {
            volumes,
            volume,
            offset: start.offset,
            until,
            records: VecDeque::new(),
            last_frame: None,
            between_volumes: false,
        })
    }

    /// After the last frame read.
    pub(crate) fn position(&self) -> LogPosition {
        LogPosition { volume: self.volume.number, offset: self.offset }
    }

    /// The next record other than [`Event::NextVolume`], which it follows.
    pub(crate) fn read(&mut self) -> Result<Option<LogRecord>> {
        loop {
            match self.records.pop_front() {
                Some(LogRecord { event: Event::NextVolume, .. }) => {
                    self.volume = self
                        .volumes
                        .open(self.volume.number + 1)
                        .inspect_err(|_| self.between_volumes = true)?;
                    self.offset = 0;
                }
                Some(record) => return Ok(Some(record)),
                None if self.read_frame()? => {}
                None => return Ok(None),
            }
        }
    }

    /// Reads all the rest, only to find damage.
    pub(crate) fn check(mut self) -> Result<()> {
        while self.read()?.is_some() {}
        Ok(())
    }

    /// Looks at the volume afresh, since another process may have lengthened it.
    pub(crate) fn reopen(&mut self) -> Result<()> {
        self.volumes.open(self.volume.number).map(|volume| self.volume = volume)
    }

    /// Once the end is reached, makes the log fit to be continued. Returns its last volume and where it ends.
    pub(crate) fn into_tail(self) -> Result<(LogVolume, u64)> {
        // After a failed sync the last frame may be only in the operating system's cache, marked as clean.
        if let Some((number, offset, mut frame)) = self.last_frame {
            self.volumes.open(number)?.write_frame(offset, &mut frame)?;
        }
        let later = LogVolumes::numbers(&*self.volumes.disk)?.into_iter().filter(|&n| n > self.volume.number);
        later.into_iter().try_for_each(|number| self.volumes.remove(number))?;
        self.volume.end_at(self.offset)?;
        Ok((self.volume, self.offset))
    }

    /// The error for a record that does not follow from those before it.
    pub(crate) fn inconsistency(&self, record: &LogRecord, problem: &str) -> Error {
        self.volume.damage(record.position.offset, problem)
    }

    fn read_frame(&mut self) -> Result<bool> {
        if self.until.is_some_and(|until| self.position() >= until) {
            return Ok(false);
        }
        let Some(frame) = self.volume.read_frame(self.offset)? else {
            if self.until.is_some() || self.is_followed()? {
                return Err(self.volume.damage(self.offset, "a frame is unreadable, and it is not the last"));
            }
            return Ok(false);
        };
        let end = self.offset + frame.len() as u64;
        // A frame counts whole or not at all, so that reading it again gives no record twice.
        let (mut input, mut records) = (Decoder(&frame[HEADER_BYTES..]), VecDeque::new());
        while !input.0.is_empty() {
            let position = LogPosition { volume: self.volume.number, offset: end - input.0.len() as u64 };
            let record = LogRecord::decode(&mut input, position);
            records.push_back(
                record.ok_or_else(|| self.volume.damage(position.offset, "a record is malformed"))?,
            );
        }
        self.last_frame = Some((self.volume.number, self.offset, frame));
        (self.offset, self.records) = (end, records);
        Ok(true)
    }

    /// Whether there is a sound frame anywhere beyond the current offset.
    fn is_followed(&self) -> Result<bool> {
        let next = self.volume.number + 1;
        for number in LogVolumes::numbers(&*self.volumes.disk)?.into_iter().filter(|&number| number >= next) {
            // A volume whose creation was cut short has no frames, and perhaps no label.
            let has_frames = match self.volumes.open(number) {
                Ok(volume) => has_frame_from(&volume, 0)?,
                Err(error) if error.is_damage() => false,
                Err(error) => return Err(error),
            };
            if has_frames {
                return Ok(true);
            }
        }
        has_frame_from(&self.volume, self.offset)
    }
}

fn has_frame_from(volume: &LogVolume, start: u64) -> Result<bool> {
    let mut rest = vec![0; volume.capacity().saturating_sub(start) as usize];
    volume.read(start, &mut rest)?;
    for index in
        memchr::memmem::find_iter(&rest, MAGIC).take_while(|index| index + HEADER_BYTES <= rest.len())
    {
        if volume.read_frame(start + index as u64)?.is_some() {
            return Ok(true);
        }
    }
    Ok(false)
}
