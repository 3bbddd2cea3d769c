//! Decodes a request: its length, the IMS request message (IRM), segments, and an empty segment as the end.

use espalier_definitions::{CodePage, Name};
use espalier_messages::{Input, MAX_MESSAGE_BYTES, Replies, Segment, Undelivered};

use super::dialect::{Dialect, Ebcdic};
use super::status::{Result, Status};
use super::timer::Timer;

// Offsets from the start of the request. Names have eight bytes.
const IRM_LENGTH: usize = 4;
const LEVEL: usize = 6;
const F0: usize = 7;
const EXIT: usize = 8;
const F5: usize = 20;
const TIMER: usize = 21;
const SOCKET: usize = 22;
const CLIENT_ID: usize = 24;
const F1: usize = 32;
const F2: usize = 33;
const F3: usize = 34;
const F4: usize = 35;
const DATASTORE: usize = 44;
const TERMINAL: usize = 52;
const USER: usize = 60;
const PASSWORD: usize = 76;
/// From level 1: where to reroute output, or whose output to resume.
const OTHER_CLIENT_ID: usize = 92;
/// From level 3.
const FORMAT: usize = 116;

const MIN_IRM_BYTES: usize = 80;
const END: [u8; 4] = [0, 4, 0, 0];
const MIN_BYTES: usize = IRM_LENGTH + MIN_IRM_BYTES + END.len();
const MAX_BYTES: usize = IRM_LENGTH + u16::MAX as usize + MAX_MESSAGE_BYTES + END.len();
const MAX_LEVEL: u8 = 5;
const PERSISTENT: u8 = 0x10;
const NON_PERSISTENT: u8 = 0x40;
/// Where output is rerouted if the client names no place.
const DEFAULT_REROUTE: Name = Name::constant("HWS$DEF");

/// Any of some bits, in the byte at an offset.
#[derive(Clone, Copy)]
struct Flag(usize, u8);

const WANTS_FORMAT: Flag = Flag(F1, 0x80);
const WANTS_CLIENT_ID: Flag = Flag(F1, 0x40);
const NO_WAIT: Flag = Flag(F1, 0x02);
const MODE_0: Flag = Flag(F2, 0x40);
const MODE_1: Flag = Flag(F2, 0x20);
const GENERATE_ID: Flag = Flag(F2, 0x01);
const CONFIRM: Flag = Flag(F3, 0x01);
const PURGE: Flag = Flag(F3, 0x04);
const REROUTE: Flag = Flag(F3, 0x08);
const IGNORE_PURG: Flag = Flag(F3, 0x20);
const CANCEL_DUPLICATE: Flag = Flag(F3, 0x80);
const SINGLE: Flag = Flag(F5, 0x01);
const AUTO: Flag = Flag(F5, 0x02);
const SINGLE_WITH_WAIT: Flag = Flag(F5, 0x10);
const UNTRANSLATED: Flag = Flag(F5, 0x40);

const UNSUPPORTED: [(Flag, Status, &str); 7] = [
    (Flag(F0, 0x80), Status::UNSUPPORTED, "synchronous callout"),
    (Flag(F0, 0x04), Status::UNSUPPORTED, "an IRM extension"),
    (Flag(F0, 0x03), Status::UNSUPPORTED, "the XML adapter"),
    (Flag(F5, 0x80), Status::UNSUPPORTED, "an OTMA header built by the client"),
    (Flag(F5, 0x08), Status::UNSUPPORTED, "an X/Open transaction identifier"),
    (Flag(F3, 0x02), Status::UNSUPPORTED, "sync level SYNCPT"),
    (Flag(F1, 0x30), Status::UNICODE, "Unicode"),
];

pub(super) struct Request {
    pub(super) kind: Kind,
    pub(super) terms: Terms,
    pub(super) identity: Identity,
}

/// IRM_F4, with what goes with it.
pub(super) enum Kind {
    SendReceive(Input),
    SendOnly(Input, Receipt),
    Resume(Resume),
    Ack,
    Nak(Undelivered),
    Deallocate,
    CancelTimer,
    Ping,
}

/// What a send-only client hears of its input.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Receipt {
    None,
    Errors,
    Always,
}

#[derive(Clone, Copy)]
pub(super) struct Resume {
    pub(super) is_single: bool,
    /// Whether it takes output that is not queued yet.
    pub(super) waits: bool,
    /// Whose output, if not the client's own.
    pub(super) held_for: Option<Name>,
}

/// How the client wants to be answered.
#[derive(Clone, Copy)]
pub(super) struct Terms {
    pub(super) timer: Timer,
    pub(super) is_persistent: bool,
    pub(super) wants_format: bool,
    pub(super) wants_client_id: bool,
    /// With [`Timer::NO_WAIT`], nothing follows its acknowledgement in commit mode 0.
    pub(super) no_wait: bool,
}

/// Who the client says that it is, and whom it wants.
pub(super) struct Identity {
    pub(super) datastore: Field,
    pub(super) client_id: Option<Name>,
    pub(super) if_in_use: IfInUse,
    pub(super) credentials: Option<Credentials>,
}

/// What to do if another connection has the client ID.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum IfInUse {
    Refuse,
    Evict,
    Generate,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Credentials {
    pub(super) user: Field,
    pub(super) password: Field,
}

/// Eight characters of the IRM in latin-1, padded with blanks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Field([u8; 8]);

impl Field {
    const BLANK: Field = Field([b' '; 8]);

    pub(super) fn name(self) -> Option<Name> {
        Name::from_padded(&self.0)
    }

    pub(super) fn text(self) -> String {
        let bytes = self.0.trim_ascii_end();
        str::from_utf8(bytes).map_or_else(|_| CodePage::LATIN_1.decode(bytes), str::to_owned)
    }
}

/// The dialect of the request that `bytes` start with, once enough of it has come.
pub(super) fn dialect<'a>(bytes: &[u8], ebcdic: &'a Ebcdic) -> Option<Dialect<'a>> {
    Some(Dialect::of(*bytes.get(EXIT..)?.first_chunk()?, ebcdic))
}

/// The length of the request that `bytes` start with, once enough of it has come.
pub(super) fn length(bytes: &[u8]) -> Result<Option<usize>> {
    match bytes.first_chunk().map(|length| u32::from_be_bytes(*length) as usize) {
        Some(_) if bytes.starts_with(&[0x16, 0x03]) => {
            Err(Status::TOO_LONG.because("it starts TLS, and the server has no certificate"))
        }
        Some(length @ ..MIN_BYTES) => Err(Status::TOTAL_LENGTH
            .because(format!("its request has {length} bytes, and the least is {MIN_BYTES}"))),
        Some(length) if length > MAX_BYTES => {
            Err(Status::TOO_LONG
                .because(format!("its request has {length} bytes, and the most is {MAX_BYTES}")))
        }
        length => Ok(length),
    }
}

/// Decodes one whole request.
pub(super) fn decode(bytes: &[u8], dialect: Dialect) -> Result<Request> {
    let irm_bytes = bytes.get(IRM_LENGTH..).and_then(halfword).unwrap_or(0);
    if irm_bytes < MIN_IRM_BYTES || IRM_LENGTH + irm_bytes + END.len() > bytes.len() {
        let cause = format!("its IRM has {irm_bytes} bytes, in a request of {}", bytes.len());
        return Err(Status::IRM_LENGTH.because(cause));
    }
    let (bytes, data) = bytes.split_at(IRM_LENGTH + irm_bytes);
    let irm = Irm { bytes, dialect };
    irm.check()?;
    Ok(Request { kind: irm.kind(segments(data, dialect)?)?, terms: irm.terms(), identity: irm.identity()? })
}

fn halfword(bytes: &[u8]) -> Option<usize> {
    bytes.first_chunk().map(|halfword| u16::from_be_bytes(*halfword).into())
}

fn segments(mut data: &[u8], dialect: Dialect) -> Result<Vec<Segment>> {
    let mut segments = Vec::new();
    while data != END {
        let segment = halfword(data).and_then(|length| data.split_off(..length));
        let Some([_, _, z1, z2, text @ ..]) = segment.filter(|segment| segment.len() > END.len()) else {
            let cause =
                format!("segment {} has a wrong length, or X'00040000' is not last", segments.len() + 1);
            return Err(Status::BAD_CONTENTS.because(cause));
        };
        let mut text = text.to_vec();
        dialect.to_program(&mut text);
        segments.push(Segment { control: [*z1, *z2], text });
    }
    Ok(segments)
}

fn is_ping(segments: &[Segment]) -> bool {
    let data = segments.first().and_then(|first| first.text.strip_prefix(b"PING "));
    data.is_some_and(|data| data.trim_ascii() == b"IMS_CONNECT")
}

/// A request up to its segments. It has at least the fields of level 0.
struct Irm<'a> {
    bytes: &'a [u8],
    dialect: Dialect<'a>,
}

impl Irm<'_> {
    fn has(&self, Flag(offset, bits): Flag) -> bool {
        self.bytes[offset] & bits != 0
    }

    /// Clients pad with blanks or with zeros. A field beyond the IRM is blank.
    fn field(&self, offset: usize) -> Field {
        let Some(mut text) = self.bytes.get(offset..).and_then(<[u8]>::first_chunk).copied() else {
            return Field::BLANK;
        };
        self.dialect.to_program(&mut text);
        Field(text.map(|byte| if byte == 0 { b' ' } else { byte }))
    }

    fn name(&self, offset: usize, level: u8, what: &str) -> Result<Option<Name>> {
        let field = if self.bytes[LEVEL] >= level { self.field(offset) } else { Field::BLANK };
        match field.name() {
            None if field != Field::BLANK => {
                Err(Status::BAD_CONTENTS.because(format!("its {what} {:?} is not a name", field.text())))
            }
            name => Ok(name),
        }
    }

    fn check(&self) -> Result<()> {
        let (exit, level, socket) = (self.field(EXIT), self.bytes[LEVEL], self.bytes[SOCKET]);
        let cause = if ![b"*SAMPLE*", b"*SAMPL1*"].contains(&&exit.0) {
            format!("the exit {:?} is not supported; *SAMPLE* and *SAMPL1* are", exit.text())
        } else if level > MAX_LEVEL {
            format!("architecture level {level} is not supported; those up to {MAX_LEVEL} are")
        } else if ![0, PERSISTENT, NON_PERSISTENT].contains(&socket) {
            format!("there is no socket type X'{socket:02X}'")
        } else if self.has(MODE_0) && self.has(MODE_1) {
            "it asks for both commit modes".to_owned()
        } else {
            let unsupported = UNSUPPORTED.iter().find(|(flag, ..)| self.has(*flag));
            return unsupported
                .map_or(Ok(()), |(_, status, name)| Err(status.because(format!("{name} is not supported"))));
        };
        Err(Status::BAD_CONTENTS.because(cause))
    }

    fn kind(&self, segments: Vec<Segment>) -> Result<Kind> {
        let mut letter = [self.bytes[F4]];
        self.dialect.to_program(&mut letter);
        // IBM gives the blank as X'40', which is what some clients send whatever their code page.
        let letter = if [0, 0x40].contains(&self.bytes[F4]) { b' ' } else { letter[0] };
        let send_only =
            |segments, receipt| Ok(Kind::SendOnly(self.input(segments, Replies::SendOnly)?, receipt));
        match letter {
            b' ' if is_ping(&segments) => Ok(Kind::Ping),
            b'R' if self.has(MODE_1) => Err(Status::RESUME_IN_MODE_1.because("it resumes in commit mode 1")),
            b' ' | b'R' if self.has(MODE_0) && !self.has(CONFIRM) => {
                Err(Status::PROTOCOL.because("commit mode 0 needs sync level CONFIRM"))
            }
            b' ' if self.has(MODE_0) => self.input(segments, Replies::Queued).map(Kind::SendReceive),
            b' ' => {
                self.input(segments, Replies::Direct { confirm: self.has(CONFIRM) }).map(Kind::SendReceive)
            }
            b'S' => send_only(segments, Receipt::None),
            b'J' => send_only(segments, Receipt::Errors),
            b'K' => send_only(segments, Receipt::Always),
            b'R' => Ok(Kind::Resume(Resume {
                is_single: self.has(SINGLE) || self.has(SINGLE_WITH_WAIT),
                waits: self.has(AUTO) || self.has(SINGLE_WITH_WAIT),
                held_for: self.name(OTHER_CLIENT_ID, 1, "alternate client ID")?,
            })),
            b'A' => Ok(Kind::Ack),
            b'N' => self.undelivered().map(Kind::Nak),
            b'D' => Ok(Kind::Deallocate),
            b'C' => Ok(Kind::CancelTimer),
            b'L' | b'M' => Err(Status::UNSUPPORTED.because("synchronous callout is not supported")),
            _ => {
                Err(Status::BAD_CONTENTS
                    .because(format!("there is no message type X'{:02X}'", self.bytes[F4])))
            }
        }
    }

    fn input(&self, segments: Vec<Segment>, replies: Replies) -> Result<Input> {
        if segments.is_empty() {
            return Err(Status::NO_DATA.because("its message has no segment"));
        }
        Ok(Input {
            segments,
            replies,
            format: self.name(FORMAT, 3, "MOD name")?,
            shown_as: self.name(TERMINAL, 0, "LTERM")?,
            // An EBCDIC client sets the flag to say that its text is in the host's code page, but here it is not.
            verbatim: self.has(UNTRANSLATED) && !self.dialect.is_ebcdic(),
            one_reply: self.has(IGNORE_PURG),
            undelivered: match self.undelivered()? {
                Undelivered::Purged if replies == Replies::SendOnly => Undelivered::Kept,
                fate => fate,
            },
            filled: None,
        })
    }

    /// Purge and reroute together cancel each other.
    fn undelivered(&self) -> Result<Undelivered> {
        Ok(match (self.has(PURGE), self.has(REROUTE)) {
            (true, false) => Undelivered::Purged,
            (false, true) => Undelivered::Rerouted(
                self.name(OTHER_CLIENT_ID, 1, "reroute name")?.unwrap_or(DEFAULT_REROUTE),
            ),
            _ => Undelivered::Kept,
        })
    }

    fn terms(&self) -> Terms {
        Terms {
            timer: Timer(self.bytes[TIMER]),
            is_persistent: self.bytes[SOCKET] == PERSISTENT,
            wants_format: self.has(WANTS_FORMAT),
            wants_client_id: self.has(WANTS_CLIENT_ID),
            no_wait: self.has(NO_WAIT),
        }
    }

    fn identity(&self) -> Result<Identity> {
        let (user, password) = (self.field(USER), self.field(PASSWORD));
        Ok(Identity {
            datastore: self.field(DATASTORE),
            client_id: self.name(CLIENT_ID, 0, "client ID")?,
            if_in_use: match (self.has(CANCEL_DUPLICATE), self.has(GENERATE_ID)) {
                (true, _) => IfInUse::Evict,
                (false, true) => IfInUse::Generate,
                (false, false) => IfInUse::Refuse,
            },
            credentials: (user != Field::BLANK).then_some(Credentials { user, password }),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample() -> Vec<u8> {
        let mut bytes = vec![0; IRM_LENGTH + MIN_IRM_BYTES];
        bytes[EXIT..][..8].copy_from_slice(b"*SAMPLE*");
        bytes[IRM_LENGTH + 1] = MIN_IRM_BYTES as u8;
        bytes.extend(b"\0\x08\0\0ECHO\0\x05\0\0!\0\x04\0\0");
        bytes
    }

    #[test]
    fn any_damage_to_a_request_is_decoded_or_refused_with_a_status() {
        let (ebcdic, whole) = (Ebcdic::new(CodePage::CP037), sample());
        let decoded = |bytes: &[u8]| decode(bytes, dialect(bytes, &ebcdic).unwrap_or(Dialect::PRESUMED));
        assert!(
            matches!(decoded(&whole).unwrap().kind, Kind::SendReceive(input) if input.segments.len() == 2)
        );
        for place in 0..whole.len() {
            assert!(decoded(&whole[..place]).is_err(), "cut at {place}");
            for byte in 0..=u8::MAX {
                let mut damaged = whole.clone();
                damaged[place] = byte;
                assert!(decoded(&damaged).err().is_none_or(|parting| parting.status.is_some()));
            }
        }
    }
}
