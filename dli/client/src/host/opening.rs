//! The start of a connection: version, sign-on and scheduling.

use std::io::{Read, Write};

use espalier_definitions::Name;
use espalier_messages::ControlRegion;

use super::queues::Interrupt;
use super::session::Session;
use crate::error::{Error, Result};
use crate::protocol::{self, Frames, MAX_OPENING_FRAME, OTHER, Reply, Request, Role, VERSION, malformed};

/// Decides who may use a listener. Each refusal is a message for the program.
pub trait Gate {
    /// Whether a program must sign on, given whether its connection is encrypted.
    fn admit(&self, encrypted: bool) -> Result<bool, String>;

    /// Answers the first message of SCRAM-SHA-256.
    fn challenge(&self, user: &str, message: &[u8]) -> Result<(String, Challenge), String>;
}

/// Checks the final message of SCRAM-SHA-256, and gives the answer to it.
pub type Challenge = Box<dyn FnOnce(&[u8]) -> Result<(String, Grant), String>>;

/// Tells whether an account may schedule a PSB.
pub type Grant = Box<dyn Fn(Name) -> bool>;

/// Refuses a new connection without waiting for what it sends.
pub fn turn_away(stream: &std::net::TcpStream, refusal: &str) {
    let mut frames = Frames::new(stream);
    frames.start().extend([&[1], refusal.as_bytes()].concat());
    // The program learns of the refusal anyway when the connection closes.
    frames.send().ok();
}

/// Reads the first frame, and accepts or refuses it. `decide` is told whether the program asks for TLS.
pub(super) fn hello<S: Read + Write, T>(
    frames: &mut Frames<S>,
    decide: impl FnOnce(bool) -> Result<T, String>,
) -> Result<T> {
    let mut frame = Vec::new();
    let received = frames.receive(&mut frame, MAX_OPENING_FRAME).map_err(|error| error.to_string());
    let decision = received.and_then(|()| match frame[..] {
        [high, low, ..] if u16::from_be_bytes([high, low]) != VERSION => Err(format!(
            "the program speaks version {} of the DL/I protocol, and this server version {VERSION}\n\
             help: use a client library of the same release as the server",
            u16::from_be_bytes([high, low])
        )),
        [_, _, tls @ (0 | 1)] => decide(tls == 1),
        _ => Err(malformed().to_string()),
    });
    match &decision {
        Ok(_) => frames.start().push(0),
        Err(refusal) => frames.start().extend([&[1], refusal.as_bytes()].concat()),
    }
    frames.send().map_err(Error::connection)?;
    decision.map_err(Error::connection)
}

/// Signs the program on if there is a `gate`, and schedules its PSB. Also says whether it wants read-ahead.
pub(super) fn schedule<S: Read + Write>(
    frames: &mut Frames<S>,
    control: &ControlRegion,
    gate: Option<&dyn Gate>,
    interrupt: Interrupt,
) -> Result<(Session, bool)> {
    let mut request = receive(frames)?;
    let mut grant = None;
    if let Request::SignOn { user, message } = request {
        match gate {
            Some(gate) => grant = Some(sign_on(frames, gate, &user, &message)?),
            None => send(frames, &Reply::Done)?,
        }
        request = receive(frames)?;
    }
    let (scheduling, role) = match request {
        Request::Schedule(scheduling) => (scheduling, None),
        Request::Join(scheduling, role) => (scheduling, Some(role)),
        _ => return Err(malformed()),
    };
    match grant {
        None if gate.is_some() => {
            return Err(Error::usage("this server requires sign-on: give a user and a password"));
        }
        Some(grant) if !Name::new(&scheduling.psb).is_ok_and(&grant) => {
            return Err(Error::usage(format!("this account may not use PSB {}", scheduling.psb)));
        }
        Some(grant) => role.iter().try_for_each(|role| check_input(control, role, &grant))?,
        None => {}
    }
    let session = match &role {
        Some(role) => Session::join(control, &scheduling, role, interrupt)?,
        None => Session::schedule(control.system(), &scheduling)?,
    };
    send(frames, &Reply::Scheduled((**session.view()).clone()))?;
    Ok((session, scheduling.read_ahead))
}

/// A BMP may read only the queue of a transaction whose PSB its account may use.
fn check_input(control: &ControlRegion, role: &Role, grant: &Grant) -> Result<()> {
    let Role::Bmp { input: Some(code), .. } = role else { return Ok(()) };
    let catalog = control.system().catalog();
    match Name::new(code).ok().and_then(|code| catalog.system().transactions.get(&code)) {
        Some(transaction) if grant(transaction.program) => Ok(()),
        _ => Err(Error::usage(format!("this account may not read the queue of {code}"))),
    }
}

fn sign_on<S: Read + Write>(
    frames: &mut Frames<S>,
    gate: &dyn Gate,
    user: &str,
    message: &[u8],
) -> Result<Grant> {
    let (answer, challenge) = gate.challenge(user, message).map_err(Error::usage)?;
    send(frames, &Reply::Bytes(answer.into_bytes()))?;
    let Request::Proof(proof) = receive(frames)? else { return Err(malformed()) };
    let (answer, grant) = challenge(&proof).map_err(Error::usage)?;
    send(frames, &Reply::Bytes(answer.into_bytes()))?;
    Ok(grant)
}

fn receive<S: Read + Write>(frames: &mut Frames<S>) -> Result<Request> {
    let mut frame = Vec::new();
    frames.receive(&mut frame, MAX_OPENING_FRAME).map_err(Error::connection)?;
    frame.strip_prefix(&[0, 0, OTHER]).ok_or_else(malformed).and_then(protocol::decode)
}

pub(super) fn send<S: Read + Write>(frames: &mut Frames<S>, reply: &Reply) -> Result<()> {
    let frame = frames.start();
    frame.push(OTHER);
    protocol::encode(reply, frame)?;
    frames.send().map_err(Error::connection)
}
