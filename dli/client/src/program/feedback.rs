//! What a call leaves in its PCB and its I/O area.

use std::fmt;

use espalier_engine::Status;

use crate::protocol::{Answer, DatabaseView};

/// The outcome of the last call on a PCB.
#[derive(Clone, Copy)]
pub struct Feedback<'a> {
    pub(super) answer: &'a Answer,
    pub(super) pcb: Option<&'a DatabaseView>,
}

impl<'a> Feedback<'a> {
    /// The status code.
    pub fn status(&self) -> Status {
        self.answer.status
    }

    /// The level of the lowest segment that satisfied the call, or 0 if none did.
    pub fn level(&self) -> u8 {
        self.answer.level
    }

    /// The name of that segment.
    pub fn segment(&self) -> Option<&'a str> {
        Some(self.pcb?.segments.get(usize::from(self.answer.segment?))?.name.as_str())
    }

    /// Its concatenated key, or the RSA of a GSAM record.
    pub fn key(&self) -> &'a [u8] {
        &self.answer.key
    }

    /// What the call returned: a segment, the segments of a path call from the top down, or a GSAM record.
    pub fn data(&self) -> &'a [u8] {
        &self.answer.data
    }
}

impl fmt::Debug for Feedback<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (key, data) = (self.key().escape_ascii(), self.data().escape_ascii());
        write!(
            f,
            "'{}' {:02} {} key \"{key}\" data \"{data}\"",
            self.status(),
            self.level(),
            self.segment().unwrap_or("-")
        )
    }
}
