//! What a database call reports.
//!
//! On the wire: status (2), level (1), the segment's place plus one or else 0 (1), number of returned parts (1)
//! and of held parts (1), key length (2), data length (4), key, data, and each part as a segment's place (1) and
//! a length (4).

use espalier_engine::Status;

use super::frame::take;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Answer {
    pub status: Status,
    pub level: u8,
    /// The place in the PCB of the segment that the feedback describes.
    pub segment: Option<u8>,
    pub key: Vec<u8>,
    /// What the call puts in the I/O area.
    pub data: Vec<u8>,
    /// The segments in `data`.
    pub returned: Vec<Part>,
    /// The segments that REPL and DLET would expect in the I/O area now.
    pub held: Vec<Part>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Part {
    pub segment: u8,
    pub length: u32,
}

impl Answer {
    /// Makes this the answer of a call that moved nothing.
    pub(crate) fn refuse(&mut self, status: Status) {
        self.status = status;
        self.data.clear();
        self.returned.clear();
    }

    pub(crate) fn encode(&self, bytes: &mut Vec<u8>) {
        let ([first, second], segment) = (self.status.code(), self.segment.map_or(0, |place| place + 1));
        bytes.extend_from_slice(&[
            first,
            second,
            self.level,
            segment,
            self.returned.len() as u8,
            self.held.len() as u8,
        ]);
        bytes.extend_from_slice(&(self.key.len() as u16).to_be_bytes());
        bytes.extend_from_slice(&(self.data.len() as u32).to_be_bytes());
        bytes.extend_from_slice(&self.key);
        bytes.extend_from_slice(&self.data);
        for part in self.returned.iter().chain(&self.held) {
            bytes.push(part.segment);
            bytes.extend_from_slice(&part.length.to_be_bytes());
        }
    }

    /// Reads an answer, of a PCB with this many segment types, off the front of `bytes`.
    pub(crate) fn decode(&mut self, bytes: &mut &[u8], segment_types: usize) -> Option<()> {
        let known = |place: u8| (usize::from(place) < segment_types).then_some(place);
        let [first, second, level, segment, returned, held] = take(bytes)?;
        let (key, data) = (u16::from_be_bytes(take(bytes)?), u32::from_be_bytes(take(bytes)?));
        self.status = Status::from_code([first, second])?;
        self.level = level;
        self.segment = segment.checked_sub(1).and_then(known);
        bytes.split_off(..usize::from(key))?.clone_into(&mut self.key);
        bytes.split_off(..data as usize)?.clone_into(&mut self.data);
        for (parts, count) in [(&mut self.returned, returned), (&mut self.held, held)] {
            parts.clear();
            for _ in 0..count {
                let [segment] = take(bytes)?;
                parts.push(Part { segment: known(segment)?, length: u32::from_be_bytes(take(bytes)?) });
            }
        }
        Some(())
    }

    /// Each returned segment with its bytes.
    pub(crate) fn segments(&self) -> impl Iterator<Item = (usize, &[u8])> {
        let mut rest = self.data.as_slice();
        self.returned
            .iter()
            .map_while(move |part| Some((part.segment.into(), rest.split_off(..part.length as usize)?)))
    }
}
