//! Length-prefixed frames on a stream.

use std::io::{self, BufReader, ErrorKind, Read, Write};

const PREFIX: usize = 4;

pub(crate) struct Frames<S> {
    stream: BufReader<S>,
    outgoing: Vec<u8>,
    /// How much of `outgoing` is whole frames that go with the next one.
    held: usize,
}

impl<S: Read + Write> Frames<S> {
    pub(crate) fn new(stream: S) -> Frames<S> {
        Frames { stream: BufReader::new(stream), outgoing: Vec::new(), held: 0 }
    }

    /// The stream, for TLS to take over. Bytes that were sent too early are dropped.
    pub(crate) fn into_stream(self) -> S {
        self.stream.into_inner()
    }

    /// An empty frame, to be appended to and then sent.
    pub(crate) fn start(&mut self) -> &mut Vec<u8> {
        self.outgoing.truncate(self.held);
        self.outgoing.extend([0; PREFIX]);
        &mut self.outgoing
    }

    /// Ends the frame, and keeps it until the next is sent.
    pub(crate) fn hold(&mut self) -> io::Result<()> {
        let length = u32::try_from(self.outgoing.len() - self.held - PREFIX).map_err(io::Error::other)?;
        self.outgoing[self.held..][..PREFIX].copy_from_slice(&length.to_be_bytes());
        self.held = self.outgoing.len();
        Ok(())
    }

    pub(crate) fn send(&mut self) -> io::Result<()> {
        self.hold()?;
        self.held = 0;
        self.stream.get_mut().write_all(&self.outgoing)?;
        self.stream.get_mut().flush()
    }

    /// Reads the next frame into `frame`, which grows only as its bytes arrive.
    pub(crate) fn receive(&mut self, frame: &mut Vec<u8>, limit: usize) -> io::Result<()> {
        let mut prefix = [0; PREFIX];
        self.stream.read_exact(&mut prefix)?;
        let length = u32::from_be_bytes(prefix) as usize;
        if length > limit {
            let cause = format!("a frame of {length} bytes passes the limit of {limit}");
            return Err(io::Error::new(ErrorKind::InvalidData, cause));
        }
        frame.clear();
        while frame.len() < length {
            let filled = frame.len();
            frame.resize(length.min(filled + (256 << 10)), 0);
            self.stream.read_exact(&mut frame[filled..])?;
        }
        Ok(())
    }
}

/// Takes a fixed number of bytes off the front of `bytes`.
pub(crate) fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    bytes.split_off(..N)?.try_into().ok()
}
