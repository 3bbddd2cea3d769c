//! Encodes a reply: output that ends in a complete status message (CSM), or a request status message (RSM) alone.

use espalier_definitions::Name;
use espalier_messages::Segment;

use super::dialect::Dialect;
use super::status::Status;

const MORE_QUEUED: u8 = 0x80;
const CONVERSATIONAL: u8 = 0x40;
const ACK_NEEDED: u8 = 0x20;
const HAS_LEVEL: u8 = 0x10;
/// The protocol level at which a client need not wait after its acknowledgement in commit mode 0.
const LEVEL: u8 = 2;
/// Room for the length, the MOD name, the client ID and the CSM.
const FRAMING_BYTES: usize = 4 + 20 + 20 + 12;

#[derive(Default)]
pub(super) struct Output<'a> {
    pub(super) format: Option<Name>,
    pub(super) client_id: Option<Name>,
    pub(super) segments: &'a [Segment],
    pub(super) more_queued: bool,
    pub(super) is_conversational: bool,
    pub(super) needs_ack: bool,
}

pub(super) fn output(output: &Output, dialect: Dialect) -> Vec<u8> {
    let text_bytes: usize = output.segments.iter().map(|segment| segment.text.len() + 4).sum();
    let mut reply = Reply::new(dialect, text_bytes);
    for (label, name) in [(b"*REQMOD*", output.format), (b"*GENCID*", output.client_id)] {
        if let Some(name) = name {
            reply.structure([0; 2], &[*label, *name.padded()].concat(), &[]);
        }
    }
    output.segments.iter().for_each(|segment| reply.structure(segment.control, &segment.text, &[]));
    let flags = [
        (output.more_queued, MORE_QUEUED),
        (output.is_conversational, CONVERSATIONAL),
        (output.needs_ack, ACK_NEEDED),
    ];
    let flags = flags.into_iter().filter(|(is_set, _)| *is_set).fold(HAS_LEVEL, |all, (_, flag)| all | flag);
    reply.structure([flags, LEVEL], b"*CSMOKY*", &[]);
    reply.finish()
}

pub(super) fn status(status: Status, dialect: Dialect) -> Vec<u8> {
    let mut reply = Reply::new(dialect, 0);
    let codes = [status.code, status.reason].map(u32::to_be_bytes);
    reply.structure([0, status.detail], b"*REQSTS*", codes.as_flattened());
    reply.finish()
}

struct Reply<'a> {
    bytes: Vec<u8>,
    dialect: Dialect<'a>,
}

impl<'a> Reply<'a> {
    fn new(dialect: Dialect<'a>, text_bytes: usize) -> Reply<'a> {
        let mut bytes = Vec::with_capacity(FRAMING_BYTES + text_bytes);
        bytes.resize(if dialect.has_length { 4 } else { 0 }, 0);
        Reply { bytes, dialect }
    }

    fn structure(&mut self, control: [u8; 2], text: &[u8], binary: &[u8]) {
        self.bytes.extend(((4 + text.len() + binary.len()) as u16).to_be_bytes());
        self.bytes.extend(control);
        let start = self.bytes.len();
        self.bytes.extend(text);
        self.dialect.to_client(&mut self.bytes[start..]);
        self.bytes.extend(binary);
    }

    fn finish(mut self) -> Vec<u8> {
        if self.dialect.has_length {
            let length = self.bytes.len() as u32;
            self.bytes[..4].copy_from_slice(&length.to_be_bytes());
        }
        self.bytes
    }
}
