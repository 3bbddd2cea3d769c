//! Telnet's bytes: options, subnegotiations, and data in lines or in records.

use anyhow::{Result, ensure};

pub(super) const BINARY: u8 = 0;
pub(super) const ECHO: u8 = 1;
pub(super) const TIMING_MARK: u8 = 6;
pub(super) const TERMINAL_TYPE: u8 = 24;
pub(super) const END_OF_RECORD: u8 = 25;
pub(super) const TN3270E: u8 = 40;

const RECORD_END: u8 = 239;
const SUBNEGOTIATION_END: u8 = 240;
const BREAK: u8 = 243;
const INTERRUPT_PROCESS: u8 = 244;
const ERASE_CHARACTER: u8 = 247;
const ERASE_LINE: u8 = 248;
const SUBNEGOTIATION: u8 = 250;
/// "Interpret as command".
const IAC: u8 = 255;

/// The longest record or line. The largest screen, all in fields of one character, sends half as much.
const MAX_DATA_BYTES: usize = 64 << 10;
const MAX_SUBNEGOTIATION_BYTES: usize = 1 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verb {
    Will = 251,
    Wont,
    Do,
    Dont,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Event {
    Option(Verb, u8),
    /// With its option first.
    Subnegotiation(Vec<u8>),
    /// A record, or a line without its end.
    Data(Vec<u8>),
    /// The attention key.
    Interrupt,
}

#[derive(Default)]
pub(super) struct Decoder {
    /// Data comes in records, and not in lines.
    has_records: bool,
    state: State,
    data: Vec<u8>,
    subnegotiation: Option<Vec<u8>>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum State {
    #[default]
    Data,
    /// After the CR that ended a line.
    Return,
    Command,
    Option(Verb),
}

impl Decoder {
    pub(super) fn expect_records(&mut self) {
        self.has_records = true;
        self.data.clear();
    }

    /// Whether it is within something that a terminal sends all at once, as it need not a line.
    pub(super) fn is_midway(&self) -> bool {
        matches!(self.state, State::Command | State::Option(_))
            || self.subnegotiation.is_some()
            || (self.has_records && !self.data.is_empty())
    }

    pub(super) fn push(&mut self, byte: u8) -> Result<Option<Event>> {
        match (std::mem::take(&mut self.state), byte) {
            (State::Option(verb), _) => return Ok(Some(Event::Option(verb, byte))),
            (State::Command, IAC) => return self.add(byte),
            (State::Command, _) => return Ok(self.command(byte)),
            (_, IAC) => self.state = State::Command,
            (State::Return, b'\n' | 0) => {}
            _ => return self.add(byte),
        }
        Ok(None)
    }

    fn command(&mut self, command: u8) -> Option<Event> {
        match command {
            RECORD_END if self.has_records => return Some(Event::Data(std::mem::take(&mut self.data))),
            SUBNEGOTIATION_END => return self.subnegotiation.take().map(Event::Subnegotiation),
            BREAK | INTERRUPT_PROCESS => return Some(Event::Interrupt),
            SUBNEGOTIATION => self.subnegotiation = Some(Vec::new()),
            ERASE_CHARACTER if !self.has_records => self.erase_character(),
            ERASE_LINE if !self.has_records => self.data.clear(),
            _ => {
                let verb = [Verb::Will, Verb::Wont, Verb::Do, Verb::Dont]
                    .into_iter()
                    .find(|verb| *verb as u8 == command);
                self.state = verb.map_or(State::Data, State::Option);
            }
        }
        None
    }

    fn add(&mut self, byte: u8) -> Result<Option<Event>> {
        match (&mut self.subnegotiation, byte) {
            (Some(bytes), _) => {
                ensure!(
                    bytes.len() < MAX_SUBNEGOTIATION_BYTES,
                    "a Telnet subnegotiation has at most {MAX_SUBNEGOTIATION_BYTES} bytes"
                );
                bytes.push(byte);
            }
            (None, b'\r' | b'\n') if !self.has_records => {
                self.state = if byte == b'\r' { State::Return } else { State::Data };
                return Ok(Some(Event::Data(std::mem::take(&mut self.data))));
            }
            (None, 0x08 | 0x7F) if !self.has_records => self.erase_character(),
            (None, _) => {
                ensure!(
                    self.data.len() < MAX_DATA_BYTES,
                    "a record or a line has at most {MAX_DATA_BYTES} bytes"
                );
                self.data.push(byte);
            }
        }
        Ok(None)
    }

    /// A character of UTF-8 may have several bytes.
    fn erase_character(&mut self) {
        while self.data.pop().is_some_and(|byte| byte & 0xC0 == 0x80) {}
    }
}

fn escaped(bytes: &[u8]) -> impl Iterator<Item = u8> {
    bytes.iter().flat_map(|byte| std::iter::repeat_n(*byte, if *byte == IAC { 2 } else { 1 }))
}

pub(super) fn option(verb: Verb, option: u8) -> [u8; 3] {
    [IAC, verb as u8, option]
}

pub(super) fn subnegotiation(bytes: &[u8]) -> impl Iterator<Item = u8> {
    [IAC, SUBNEGOTIATION].into_iter().chain(escaped(bytes)).chain([IAC, SUBNEGOTIATION_END])
}

pub(super) fn record(bytes: &[u8]) -> impl Iterator<Item = u8> {
    escaped(bytes).chain([IAC, RECORD_END])
}
