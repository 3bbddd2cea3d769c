//! An input message.

use std::time::{Duration, SystemTime};

use crate::protocol::{Input, areas_in};

/// LL, four reserved bytes and the transaction code.
const SCRATCH_PAD_HEADER: usize = 14;

/// What a program is to process. Text is in Latin-1.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Message {
    /// The transaction code.
    pub transaction: String,
    /// The logical terminal that it comes from.
    pub terminal: String,
    /// Who was signed on there.
    pub user: Option<String>,
    /// The MOD that was on the screen.
    pub format: Option<String>,
    /// Its place among the inputs of the sender's session, from 1.
    pub number: u32,
    /// When it was queued.
    pub entered: SystemTime,
    /// The text of each segment. The first starts with the transaction code, except in a conversation.
    pub segments: Vec<Vec<u8>>,
    /// In a conversation, the data of the scratch pad area. It is all zeros at the first step.
    pub scratch_pad: Option<Vec<u8>>,
}

impl Message {
    pub(crate) fn of(input: Input) -> Message {
        let mut areas = areas_in(&input.areas);
        let scratch_pad = input.converses.then(|| areas.next()?.get(SCRATCH_PAD_HEADER..)).flatten();
        let entered = Duration::from_micros(input.entered_micros.try_into().unwrap_or_default());
        Message {
            transaction: input.transaction.to_string(),
            terminal: input.terminal.to_string(),
            format: input.format.map(String::from),
            number: input.number,
            entered: SystemTime::UNIX_EPOCH + entered,
            scratch_pad: scratch_pad.map(<[u8]>::to_vec),
            segments: areas.map(|area| area[4..].to_vec()).collect(),
            user: input.user,
        }
    }
}
