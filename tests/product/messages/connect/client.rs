//! An IMS Connect client, written from IBM's description of the formats. It shares no code with the server.

use std::fmt;
use std::io::{self, BufReader, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

/// Only a hang takes this long.
const PATIENCE: Duration = Duration::from_secs(120);

/// Runs of characters, each with the byte of its first in code page 037.
const EBCDIC: [(&str, u8); 14] = [
    (" ", 0x40),
    (".<(+|&", 0x4B),
    ("!$*);¬-/", 0x5A),
    (",%_>?", 0x6B),
    (":#@'=\"", 0x7A),
    ("abcdefghi", 0x81),
    ("jklmnopqr", 0x91),
    ("stuvwxyz", 0xA2),
    ("{ABCDEFGHI", 0xC0),
    ("}JKLMNOPQR", 0xD0),
    ("ü", 0xDC),
    ("STUVWXYZ", 0xE2),
    ("0123456789", 0xF0),
    ("\0", 0x00),
];

/// The fields of a request's header, under IBM's names.
#[derive(Clone, Copy)]
pub(crate) struct Irm<'a> {
    pub(crate) exit: &'a str,
    pub(crate) ebcdic: bool,
    pub(crate) arch: u8,
    pub(crate) f0: u8,
    pub(crate) f5: u8,
    pub(crate) timer: u8,
    pub(crate) socket: u8,
    pub(crate) client_id: &'a str,
    pub(crate) f1: u8,
    pub(crate) f2: u8,
    pub(crate) f3: u8,
    pub(crate) datastore: &'a str,
    pub(crate) lterm: &'a str,
    pub(crate) user: &'a str,
    pub(crate) password: &'a str,
    pub(crate) reroute: &'a str,
    pub(crate) modname: &'a str,
}

/// Commit mode 1 with no confirmation, on a persistent socket, with a timer of two minutes.
pub(crate) const CM1: Irm = Irm {
    exit: "*SAMPL1*",
    ebcdic: false,
    arch: 0,
    f0: 0,
    f5: 0,
    timer: 0x64,
    socket: 0x10,
    client_id: "",
    f1: 0,
    f2: 0x20,
    f3: 0,
    datastore: "IMS1",
    lterm: "",
    user: "",
    password: "",
    reroute: "",
    modname: "",
};
pub(crate) const CM1_CONFIRM: Irm = Irm { f3: 0x01, ..CM1 };
pub(crate) const CM0: Irm = Irm { f2: 0x40, ..CM1_CONFIRM };
pub(crate) const NO_WAIT: u8 = 0xE9;

pub(crate) enum Reply {
    /// The MOD name and the client ID are among the segments. `flags` are the CSM's.
    Output {
        segments: Vec<String>,
        flags: u8,
    },
    Status {
        code: u32,
        reason: u32,
        otma: u8,
    },
}

pub(crate) struct Connection<'a> {
    pub(crate) irm: Irm<'a>,
    input: BufReader<Box<dyn Read + Send>>,
    output: Box<dyn Write + Send>,
}

fn ebcdic() -> impl Iterator<Item = (char, u8)> {
    EBCDIC.into_iter().flat_map(|(run, first)| run.chars().zip(first..=u8::MAX))
}

impl Irm<'_> {
    /// A whole request of the type `f4`.
    pub(crate) fn request(&self, f4: char, segments: &[&str]) -> Vec<u8> {
        let mut bytes = vec![0, 0, 0, 0, 0, 0, self.arch, self.f0];
        self.put(&mut bytes, self.exit, 8);
        bytes.extend([0, 0, 0, 0, self.f5, self.timer, self.socket, 0]);
        self.put(&mut bytes, self.client_id, 8);
        bytes.extend([self.f1, self.f2, self.f3]);
        self.put(&mut bytes, f4.encode_utf8(&mut [0; 4]), 1);
        let names = ["", self.datastore, self.lterm, self.user, "", self.password, "", self.reroute, "", ""];
        let count = [6, 8, 10, 11][usize::from(self.arch.min(3))];
        names.into_iter().chain([self.modname]).take(count).for_each(|name| self.put(&mut bytes, name, 8));
        let irm_length = bytes.len() as u16 - 4;
        bytes[4..6].copy_from_slice(&irm_length.to_be_bytes());
        for text in segments.iter().chain(&[""]) {
            bytes.extend((text.chars().count() as u16 + 4).to_be_bytes());
            bytes.extend([0, 0]);
            self.put(&mut bytes, text, 0);
        }
        let length = bytes.len() as u32;
        bytes[..4].copy_from_slice(&length.to_be_bytes());
        bytes
    }

    fn put(&self, bytes: &mut Vec<u8>, text: &str, width: usize) {
        let padding = std::iter::repeat_n(' ', width.saturating_sub(text.len()));
        bytes.extend(text.chars().chain(padding).map(|character| match self.ebcdic {
            true => ebcdic().find(|known| known.0 == character).expect("the table has it").1,
            false => character as u8,
        }));
    }

    fn text(&self, bytes: &[u8]) -> String {
        let character = |byte: &u8| match self.ebcdic {
            true => ebcdic().find(|known| known.1 == *byte).map_or('\u{FFFD}', |known| known.0),
            false => char::from(*byte),
        };
        bytes.iter().map(character).collect()
    }
}

impl<'a> Connection<'a> {
    pub(crate) fn open(port: u16, irm: Irm<'a>) -> io::Result<Connection<'a>> {
        let stream = TcpStream::connect(("127.0.0.1", port))?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(PATIENCE))?;
        Ok(Connection::on(stream.try_clone()?, stream, irm))
    }

    pub(crate) fn on(
        input: impl Read + Send + 'static,
        output: impl Write + Send + 'static,
        irm: Irm<'a>,
    ) -> Connection<'a> {
        Connection { irm, input: BufReader::new(Box::new(input)), output: Box::new(output) }
    }

    pub(crate) fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.output.write_all(bytes)
    }

    pub(crate) fn send(&mut self, f4: char, segments: &[&str]) -> io::Result<()> {
        self.write(&self.irm.request(f4, segments))
    }

    /// Sends a request that has no data, with a timer of its own.
    pub(crate) fn signal(&mut self, f4: char, timer: u8) -> io::Result<()> {
        self.write(&Irm { timer, ..self.irm }.request(f4, &[]))
    }

    /// An error means that the connection has ended. A malformed reply, or none, is a panic.
    pub(crate) fn receive(&mut self) -> io::Result<Reply> {
        let word = |bytes: &[u8]| u32::from_be_bytes(bytes.try_into().expect("four bytes"));
        let announced = if self.irm.exit == "*SAMPLE*" { None } else { Some(word(&self.read(4)?) as usize) };
        let (mut segments, mut length) = (Vec::new(), 4);
        let reply = loop {
            let head = self.read(4)?;
            let body = self.read(usize::from(u16::from_be_bytes([head[0], head[1]])) - 4)?;
            length += 4 + body.len();
            let text = self.irm.text(&body);
            if text == "*CSMOKY*" {
                assert_eq!([head[2] & 0x10, head[3]], [0x10, 0x02], "the protocol level");
                break Reply::Output { segments, flags: head[2] };
            } else if text.starts_with("*REQSTS*") {
                assert!(segments.is_empty(), "an RSM after {segments:?}");
                break Reply::Status { code: word(&body[8..12]), reason: word(&body[12..]), otma: head[3] };
            }
            segments.push(text);
        };
        assert!(announced.is_none_or(|announced| announced == length), "{announced:?} bytes, not {length}");
        Ok(reply)
    }

    fn read(&mut self, count: usize) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; count];
        let read = self.input.read_exact(&mut bytes);
        assert!(!read.as_ref().is_err_and(|error| error.kind() == ErrorKind::WouldBlock), "the server hangs");
        read.map(|()| bytes)
    }
}

impl fmt::Display for Reply {
    /// As `first|second [ack]`, or as `RSM 08/56`: the return code in hexadecimal and the reason in decimal.
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Reply::Output { segments, flags } => {
                let names = [(0x80, "more"), (0x40, "conversing"), (0x20, "ack")];
                let set: Vec<_> =
                    names.iter().filter(|(flag, _)| flags & flag != 0).map(|set| set.1).collect();
                write!(out, "{} [{}]", segments.join("|"), set.join(" "))
            }
            Reply::Status { code, reason, otma: 0 } => write!(out, "RSM {code:02X}/{reason}"),
            Reply::Status { code, reason, otma } => write!(out, "RSM {code:02X}/{reason}/{otma:02X}"),
        }
    }
}
