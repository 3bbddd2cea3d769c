//! Answers that the server sent ahead of their calls.

use std::ops::Range;
use std::time::{Duration, Instant};

use crate::error::Result;
use crate::protocol::{Answer, malformed, take};

/// An older answer is thrown away, since it may miss another program's commit.
const MAX_AGE: Duration = Duration::from_millis(20);

#[derive(Default)]
pub(super) struct Prefetched {
    bytes: Vec<u8>,
    /// Where each expected call is in `bytes`.
    calls: Vec<Range<usize>>,
    /// Where the next answer is.
    next: usize,
    used: u16,
    expiry: Option<Instant>,
}

impl Prefetched {
    /// Keeps what follows the answer in a reply.
    pub(super) fn fill(&mut self, bytes: &[u8]) -> Option<()> {
        let Some((count, mut rest)) = bytes.split_first() else { return Some(()) };
        self.calls.clear();
        for _ in 0..*count {
            let length = u32::from_be_bytes(take(&mut rest)?) as usize;
            let start = bytes.len() - rest.len();
            rest.split_off(..length)?;
            self.calls.push(start..start + length);
        }
        self.next = bytes.len() - rest.len();
        bytes.clone_into(&mut self.bytes);
        self.expiry = Some(Instant::now() + MAX_AGE);
        Some(())
    }

    /// Fills `answer` and returns true, if `call` is the one that was expected next.
    pub(super) fn answer(&mut self, call: &[u8], answer: &mut Answer, segment_types: usize) -> Result<bool> {
        let Some((place, mut rest)) = self.bytes[self.next..].split_first() else { return Ok(false) };
        let expected = self.calls.get(usize::from(*place)).ok_or_else(malformed)?;
        if self.bytes[expected.clone()] != *call || self.expiry.is_none_or(|expiry| Instant::now() > expiry) {
            return Ok(false);
        }
        answer.decode(&mut rest, segment_types).ok_or_else(malformed)?;
        self.next = self.bytes.len() - rest.len();
        self.used = self.used.checked_add(1).ok_or_else(malformed)?;
        Ok(true)
    }

    /// Drops the answers that are left, and returns how many were used.
    pub(super) fn discard(&mut self) -> u16 {
        self.bytes.clear();
        self.next = 0;
        std::mem::take(&mut self.used)
    }
}
