//! The bytes of a link. Nothing here does I/O.
//!
//! Each end first sends a greeting: `ESPLINK`, a version, the link's `PARTNER=` in 8 bytes, and 32 random bytes.
//! A frame is then a length of 4 bytes, a body, and an HMAC-SHA-256 of the frame's number and its body. Each
//! direction has its own key, made from the secret and both greetings, so no frame can be changed, dropped,
//! repeated, reflected or taken from another connection.

use std::fmt;

use anyhow::{Context as _, Result, anyhow, ensure};
use espalier_definitions::Name;
use espalier_messages::Parcel;
use ring::hmac::{self, HMAC_SHA256, Key};
use ring::rand::{SecureRandom, SystemRandom};
use serde::{Deserialize, Serialize};

const MAGIC: &[u8] = b"ESPLINK";
/// It changes with the form of a frame, and so with that of a stored message.
const VERSION: u8 = 1;
const PARTNER_AT: usize = MAGIC.len() + 1;
const NONCE_AT: usize = PARTNER_AT + Name::LENGTH;
pub(super) const GREETING_BYTES: usize = NONCE_AT + 32;
pub(super) const TAG_BYTES: usize = 32;
/// A full batch and the longest message after it are well within this.
pub(super) const MAX_BODY_BYTES: usize = 4 << 20;

pub(super) type Greeting = [u8; GREETING_BYTES];

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Frame {
    /// The first from each end, which shows that it has the secret, and any that an idle end sends.
    Alive,
    /// The identifiers of the last batch that this end has durably queued.
    Received(Vec<u64>),
    Batch(Vec<Parcel>),
    /// The batch was not queued, and is to be sent again later.
    Busy,
    /// The last frame, with the reason.
    Closing(String),
}

/// A frame that was not made with the secret, or not for this place in this connection.
#[derive(Debug)]
pub(super) struct Forged;

/// One direction of a connection.
pub(super) struct Seal {
    key: Key,
    frames: u64,
}

pub(super) fn greeting(partner: Name) -> Result<Greeting> {
    let mut greeting = [VERSION; GREETING_BYTES];
    greeting[..MAGIC.len()].copy_from_slice(MAGIC);
    greeting[PARTNER_AT..NONCE_AT].copy_from_slice(partner.padded());
    SystemRandom::new()
        .fill(&mut greeting[NONCE_AT..])
        .map_err(|_| anyhow!("no random numbers are available"))?;
    Ok(greeting)
}

/// The partner that a greeting of any version names.
pub(super) fn partner_in(greeting: &Greeting) -> Result<Name> {
    let partner = Name::from_padded(&greeting[PARTNER_AT..NONCE_AT]).filter(|_| greeting.starts_with(MAGIC));
    partner.context("the other end is not a link of Espalier")
}

pub(super) fn check_version(greeting: &Greeting) -> Result<()> {
    let version = greeting[MAGIC.len()];
    ensure!(
        version == VERSION,
        "the other end speaks version {version} of the link protocol, and this one {VERSION}"
    );
    Ok(())
}

impl Seal {
    /// For what the caller sends, and for what it is sent.
    pub(super) fn pair(secret: &[u8], call: &Greeting, answer: &Greeting) -> [Seal; 2] {
        let secret = Key::new(HMAC_SHA256, secret);
        [b"call".as_slice(), b"answer"].map(|direction| {
            let derived = hmac::sign(&secret, &[direction, call, answer].concat());
            Seal { key: Key::new(HMAC_SHA256, derived.as_ref()), frames: 0 }
        })
    }

    pub(super) fn close(&mut self, frame: &Frame) -> Result<Vec<u8>> {
        self.close_body(&postcard::to_stdvec(frame)?)
    }

    pub(super) fn close_body(&mut self, body: &[u8]) -> Result<Vec<u8>> {
        ensure!(body.len() <= MAX_BODY_BYTES, "a frame of {} bytes is too long to send", body.len());
        let numbered = self.numbered(body);
        Ok([&(body.len() as u32).to_be_bytes()[..], body, hmac::sign(&self.key, &numbered).as_ref()].concat())
    }

    /// Reads what follows a frame's length. Nothing is decoded before its tag is checked.
    pub(super) fn open(&mut self, sealed: &[u8]) -> Result<Frame> {
        let (body, tag) = sealed.split_last_chunk::<TAG_BYTES>().ok_or(Forged)?;
        let numbered = self.numbered(body);
        hmac::verify(&self.key, &numbered, tag).map_err(|_| Forged)?;
        postcard::from_bytes(body).context("the other end sent a frame that cannot be read")
    }

    fn numbered(&mut self, body: &[u8]) -> Vec<u8> {
        self.frames += 1;
        [&self.frames.to_be_bytes(), body].concat()
    }
}

impl fmt::Display for Forged {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a frame was damaged, or made with another secret")
    }
}

impl std::error::Error for Forged {}
