//! A Telnet connection: its events, the options that it has settled, and its time limits.

use std::collections::HashMap;
use std::io;
use std::ops::Range;
use std::time::Duration;

use anyhow::{Result, anyhow, ensure};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::{Instant, timeout, timeout_at};

use super::telnet::{
    self, BINARY, Decoder, ECHO, END_OF_RECORD, Event, TERMINAL_TYPE, TIMING_MARK, TN3270E, Verb,
};
use crate::accept::Stream;

const READ_BYTES: usize = 1_024;
/// What TN3270E puts before each record. A first byte of zero is 3270 data.
const HEADER: [u8; 5] = [0; 5];
const BIND_HEADER: [u8; 5] = [3, 0, 0, 0, 0];

pub(super) struct Wire {
    stream: Box<dyn Stream>,
    limit: Duration,
    decoder: Decoder,
    buffer: Box<[u8]>,
    unread: Range<usize>,
    /// When the rest of what has begun to arrive is due.
    due: Option<Instant>,
    /// An event that was read too early.
    returned: Option<Event>,
    outgoing: Vec<u8>,
    /// Whether the terminal has agreed, by our request and its option.
    answers: HashMap<(u8, u8), bool>,
    /// The timing marks that the terminal has not answered yet.
    marks: usize,
    has_headers: bool,
}

/// Whether the terminal has just gone away, which is how most sessions end.
pub(super) fn is_hang_up(error: &anyhow::Error) -> bool {
    use io::ErrorKind::{BrokenPipe, ConnectionReset, UnexpectedEof};
    error
        .downcast_ref::<io::Error>()
        .is_some_and(|error| matches!(error.kind(), UnexpectedEof | ConnectionReset | BrokenPipe))
}

impl Wire {
    pub(super) fn new(stream: Box<dyn Stream>, limit: Duration) -> Wire {
        Wire {
            stream,
            limit,
            decoder: Decoder::default(),
            buffer: vec![0; READ_BYTES].into(),
            unread: 0..0,
            due: None,
            returned: None,
            outgoing: Vec::new(),
            answers: HashMap::new(),
            marks: 0,
            has_headers: false,
        }
    }

    /// From here on, data is the 3270 data stream.
    pub(super) fn start_records(&mut self, has_headers: bool) {
        self.decoder.expect_records();
        self.has_headers = has_headers;
    }

    /// Waits for the next event. This can be cancelled at any time without losing any.
    pub(super) async fn event(&mut self) -> Result<Event> {
        if let Some(event) = self.returned.take() {
            return Ok(event);
        }
        loop {
            while let Some(place) = self.unread.next() {
                let Some(event) = self.decoder.push(self.buffer[place])? else { continue };
                self.due = self.due.filter(|_| self.decoder.is_midway());
                if let Some(event) = self.notice(event)? {
                    return Ok(event);
                }
            }
            self.due =
                self.decoder.is_midway().then(|| self.due.unwrap_or_else(|| Instant::now() + self.limit));
            let read = self.stream.read(&mut self.buffer);
            let count = match self.due {
                Some(due) => {
                    timeout_at(due, read).await.map_err(|_| anyhow!("it stalled within a record"))??
                }
                None => read.await?,
            };
            if count == 0 {
                return Err(io::Error::from(io::ErrorKind::UnexpectedEof).into());
            }
            self.unread = 0..count;
        }
    }

    /// Makes this the next event again.
    pub(super) fn put_back(&mut self, event: Event) {
        self.returned = Some(event);
    }

    /// Keeps the books on options, and takes the header off a record.
    fn notice(&mut self, event: Event) -> Result<Option<Event>> {
        match event {
            Event::Option(Verb::Will | Verb::Wont, TIMING_MARK) => self.marks = self.marks.saturating_sub(1),
            Event::Option(
                verb @ (Verb::Will | Verb::Wont),
                option @ (BINARY | END_OF_RECORD | TERMINAL_TYPE | TN3270E),
            ) => {
                self.answers.insert((Verb::Do as u8, option), verb == Verb::Will);
            }
            Event::Option(verb @ (Verb::Do | Verb::Dont), option @ (BINARY | END_OF_RECORD | ECHO)) => {
                self.answers.insert((Verb::Will as u8, option), verb == Verb::Do);
            }
            Event::Option(Verb::Will, option) => self.send_option(Verb::Dont, option),
            Event::Option(Verb::Do, option) => self.send_option(Verb::Wont, option),
            Event::Data(mut record) if self.has_headers => {
                ensure!(record.len() >= HEADER.len(), "a record is too short for its TN3270E header");
                return Ok((record[0] == HEADER[0]).then(|| Event::Data(record.split_off(HEADER.len()))));
            }
            _ => {}
        }
        Ok(Some(event))
    }

    /// Whether the terminal has agreed to this request of ours, if it has said.
    pub(super) fn answer(&self, request: Verb, option: u8) -> Option<bool> {
        self.answers.get(&(request as u8, option)).copied()
    }

    /// Whether it has answered any request, as a bare socket does not.
    pub(super) fn speaks_telnet(&self) -> bool {
        !self.answers.is_empty()
    }

    /// Asks the terminal to say when it has dealt with all that was sent before.
    pub(super) fn send_mark(&mut self) {
        self.marks += 1;
        self.send_option(Verb::Do, TIMING_MARK);
    }

    pub(super) fn has_caught_up(&self) -> bool {
        self.marks == 0
    }

    pub(super) fn send_option(&mut self, verb: Verb, option: u8) {
        self.outgoing.extend(telnet::option(verb, option));
    }

    pub(super) fn send_subnegotiation(&mut self, bytes: &[u8]) {
        self.outgoing.extend(telnet::subnegotiation(bytes));
    }

    pub(super) fn send_record(&mut self, record: &[u8]) {
        self.outgoing.extend(HEADER.iter().filter(|_| self.has_headers));
        self.outgoing.extend(telnet::record(record));
    }

    pub(super) fn send_bind(&mut self, image: &[u8]) {
        self.outgoing.extend(BIND_HEADER);
        self.outgoing.extend(telnet::record(image));
    }

    /// UTF-8 never has the byte that starts a command.
    pub(super) fn send_text(&mut self, text: &str) {
        self.outgoing.extend(text.as_bytes());
    }

    pub(super) async fn flush(&mut self) -> Result<()> {
        let (outgoing, stream) = (std::mem::take(&mut self.outgoing), &mut self.stream);
        let write = async {
            stream.write_all(&outgoing).await?;
            stream.flush().await
        };
        Ok(timeout(self.limit, write).await.map_err(|_| anyhow!("it does not take its output"))??)
    }

    /// Sends what is left, and ends the connection.
    pub(super) async fn close(&mut self) {
        if self.flush().await.is_ok() {
            timeout(self.limit, self.stream.shutdown()).await.ok();
        }
    }
}
