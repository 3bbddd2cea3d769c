//! Requests and replies on a stream.

use std::io::{self, Read, Write};

use crate::error::{Error, Result};
use crate::protocol::{
    self, DEFERRED, Frames, GREETING, MAX_OPENING_FRAME, OTHER, Reply, Request, VERSION, malformed,
};

/// The description of a PSB with thousands of PCBs is larger than anything that a program may send.
const MAX_REPLY: usize = 256 << 20;

pub(super) trait Stream: Read + Write + Send {}

impl<S: Read + Write + Send> Stream for S {}

pub(super) struct Channel {
    frames: Frames<Box<dyn Stream>>,
    received: Vec<u8>,
}

impl Channel {
    /// Greets a server, and agrees the version with it.
    pub(super) fn open(mut stream: Box<dyn Stream>, tls: bool) -> Result<Channel> {
        stream.write_all(GREETING).map_err(lost)?;
        let mut channel = Channel::on(stream);
        channel.frames.start().extend([&VERSION.to_be_bytes()[..], &[tls.into()]].concat());
        // A server that turns the connection away may close it before it has read this.
        channel.frames.send().ok();
        let received = channel.frames.receive(&mut channel.received, MAX_OPENING_FRAME);
        match (received, channel.received.as_slice()) {
            (Ok(()), [0]) => Ok(channel),
            (Ok(()), [1, refusal @ ..]) => Err(Error::connection(String::from_utf8_lossy(refusal))),
            _ => Err(Error::connection(
                "the server does not answer in Espalier's DL/I protocol\nhelp: give the address of `espalier serve --dli`",
            )),
        }
    }

    pub(super) fn on(stream: Box<dyn Stream>) -> Channel {
        Channel { frames: Frames::new(stream), received: Vec::new() }
    }

    pub(super) fn into_stream(self) -> Box<dyn Stream> {
        self.frames.into_stream()
    }

    /// Starts a frame that says how many answers were `used` of those read ahead.
    pub(super) fn start(&mut self, used: u16, kind: u8) -> &mut Vec<u8> {
        let ([high, low], frame) = (used.to_be_bytes(), self.frames.start());
        frame.extend_from_slice(&[high, low, kind]);
        frame
    }

    /// Keeps a request that gets no reply, to send it with the next that does.
    pub(super) fn defer(&mut self, used: u16, kind: u8, request: &impl serde::Serialize) -> Result<()> {
        let frame = self.start(used, DEFERRED);
        frame.push(kind);
        protocol::encode(request, frame)?;
        self.frames.hold().map_err(lost)
    }

    /// Waits for a reply that the server sends unasked.
    pub(super) fn listen(&mut self) -> Result<Reply> {
        self.frames.receive(&mut self.received, MAX_REPLY).map_err(lost)?;
        self.reply()
    }

    /// Sends the frame that was started, and returns the server's.
    pub(super) fn exchange(&mut self) -> Result<&[u8]> {
        let exchanged = self.frames.send().and_then(|()| self.frames.receive(&mut self.received, MAX_REPLY));
        if let Err(error) = exchanged {
            // Part of a frame may be left, so nothing more can be trusted on this stream.
            self.frames = Frames::new(Box::new(io::empty()));
            return Err(lost(error));
        }
        Ok(&self.received)
    }

    /// The server's last frame, as a reply that reports no failure.
    pub(super) fn reply(&self) -> Result<Reply> {
        self.received
            .strip_prefix(&[OTHER])
            .ok_or_else(malformed)
            .and_then(protocol::decode::<Reply>)?
            .succeeded()
    }

    pub(super) fn request(&mut self, used: u16, request: &Request) -> Result<Reply> {
        protocol::encode(request, self.start(used, OTHER))?;
        self.exchange()?;
        self.reply()
    }
}

fn lost(error: io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::UnexpectedEof => Error::connection("the server closed the connection"),
        _ => Error::connection(format!("the connection to the server failed: {error}")),
    }
}
