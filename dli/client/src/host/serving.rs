//! Serves one connected program, on the calling thread, until it goes.

use std::io::{self, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::sync::Arc;

use espalier_engine::Status;
use espalier_messages::ControlRegion;
use rustix::net::{Shutdown, shutdown};

use super::opening::{self, Gate};
use super::queues::Interrupt;
use super::read_ahead::ReadAhead;
use super::session::Session;
use super::watch::Watch;
use crate::error::{self, Error, Result};
use crate::protocol::{
    self, Answer, CALL, DEFERRED, Frames, GREETING, MAX_FRAME, OTHER, ReceivedCall, Reply, Request, Shuttle,
    malformed,
};

/// How long a program may take from connecting to being scheduled.
const OPENING_TIMEOUT_MS: i32 = 20_000;

/// Serves a program on the system's Unix socket, whose [`GREETING`] has been read. Whoever can open the socket
/// can read the system's files, so there is no sign-on. Uncommitted work is backed out at the end.
pub fn serve(control: &ControlRegion, stream: UnixStream) -> io::Result<()> {
    watched(stream.as_fd(), |watch, interrupt| {
        let mut frames = Frames::new(&stream);
        opening::hello(
            &mut frames,
            |tls| if tls { Err("the Unix socket has no TLS".to_owned()) } else { Ok(()) },
        )?;
        converse(frames, control, None, watch, interrupt)
    })
}

/// Serves a program that has just connected over TCP.
pub fn serve_remote(
    control: &ControlRegion,
    stream: TcpStream,
    tls: Option<Arc<rustls::ServerConfig>>,
    gate: &dyn Gate,
) -> io::Result<()> {
    stream.set_nodelay(true)?;
    watched(stream.as_fd(), |watch, interrupt| {
        let mut greeting = [0; GREETING.len()];
        if (&stream).read_exact(&mut greeting).is_err() || greeting != *GREETING {
            return Err(Error::connection("the client does not speak Espalier's DL/I protocol"));
        }
        let mut frames = Frames::new(&stream);
        let (sign_on, tls) = opening::hello(&mut frames, |wants_tls| match tls {
            None if wants_tls => Err("this server has no TLS certificate".to_owned()),
            tls => Ok((gate.admit(wants_tls)?, tls.filter(|_| wants_tls))),
        })?;
        let gate = sign_on.then_some(gate);
        let Some(tls) = tls else { return converse(frames, control, gate, watch, interrupt) };
        let connection = rustls::ServerConnection::new(tls).map_err(Error::connection)?;
        converse(
            Frames::new(rustls::StreamOwned::new(connection, frames.into_stream())),
            control,
            gate,
            watch,
            interrupt,
        )
    })
}

/// Serves the program that a message region starts in a session that is scheduled already.
pub(super) fn serve_scheduled(session: &mut Session, stream: Shuttle) -> io::Result<()> {
    Watch::during(stream.socket()?.as_fd(), OPENING_TIMEOUT_MS, |watch| {
        let mut frames = Frames::new(stream);
        watch.scheduled(session.cancel_flag());
        opening::send(&mut frames, &Reply::Scheduled((**session.view()).clone()))?;
        Conversation::new(session, true).run(&mut frames)
    })?
    .map_err(io::Error::other)
}

fn watched(socket: BorrowedFd, work: impl FnOnce(&Watch, Interrupt) -> Result<()>) -> io::Result<()> {
    let own = socket.try_clone_to_owned()?;
    // It fails only if the socket is already down.
    let interrupt = Arc::new(move || shutdown(&own, Shutdown::Both).unwrap_or_default());
    Watch::during(socket, OPENING_TIMEOUT_MS, |watch| work(watch, interrupt))?.map_err(io::Error::other)
}

pub(super) fn converse<S: Read + Write>(
    mut frames: Frames<S>,
    control: &ControlRegion,
    gate: Option<&dyn Gate>,
    watch: &Watch,
    interrupt: Interrupt,
) -> Result<()> {
    let outcome =
        opening::schedule(&mut frames, control, gate, interrupt).and_then(|(mut session, read_ahead)| {
            watch.scheduled(session.cancel_flag());
            Conversation::new(&mut session, read_ahead).run(&mut frames)
        });
    if let Err(error) = &outcome {
        // The program may be gone, and then nobody is left to tell.
        opening::send(&mut frames, &error.clone().into()).ok();
    }
    outcome
}

struct Conversation<'a> {
    session: &'a mut Session,
    read_ahead: bool,
    habits: ReadAhead,
    answer: Answer,
    /// That of a deferred request, until the program can be told.
    failure: Option<Error>,
}

impl Conversation<'_> {
    fn new(session: &mut Session, read_ahead: bool) -> Conversation<'_> {
        Conversation {
            session,
            read_ahead,
            habits: ReadAhead::default(),
            answer: Answer::default(),
            failure: None,
        }
    }

    fn run<S: Read + Write>(mut self, frames: &mut Frames<S>) -> Result<()> {
        let mut frame = Vec::new();
        loop {
            match frames.receive(&mut frame, MAX_FRAME) {
                Err(error) if error.kind() == ErrorKind::InvalidData => return Err(Error::connection(error)),
                Err(_) => return Ok(()),
                Ok(()) => {}
            }
            let [high, low, kind, body @ ..] = &frame[..] else { return Err(malformed()) };
            if !self.habits.settle(self.session, u16::from_be_bytes([*high, *low]).into()) {
                return Err(malformed());
            }
            if *kind == DEFERRED {
                self.deferred(body)?;
                continue;
            }
            match self.request(*kind, body, frames.start()) {
                Ok(()) => frames.send().map_err(Error::connection)?,
                Err(error) if error.kind() == error::ErrorKind::Connection => return Err(error),
                Err(error) => {
                    self.habits.interrupt();
                    opening::send(frames, &error.into())?;
                }
            }
        }
    }

    fn request(&mut self, kind: u8, body: &[u8], reply: &mut Vec<u8>) -> Result<()> {
        self.failure.take().map_or(Ok(()), Err)?;
        reply.push(kind);
        match kind {
            CALL if body.len() <= protocol::MAX_CALL_BYTES => self.call(body, reply),
            OTHER if let Request::Service(service) = protocol::decode(body)? => {
                self.habits.interrupt();
                protocol::encode(&self.session.service(service)?, reply)
            }
            _ => Err(malformed()),
        }
    }

    fn deferred(&mut self, request: &[u8]) -> Result<()> {
        self.habits.interrupt();
        let outcome = match request {
            _ if self.failure.is_some() => return Ok(()),
            [CALL, body @ ..] if body.len() <= protocol::MAX_CALL_BYTES => {
                let received: ReceivedCall = protocol::decode(body)?;
                self.session.call(&received.as_call(), &mut self.answer).map(|()| self.answer.status)
            }
            [OTHER, body @ ..] if let Request::Service(service) = protocol::decode(body)? => {
                self.session.service(service).and_then(|reply| reply.status())
            }
            _ => return Err(malformed()),
        };
        self.failure = match outcome {
            Ok(Status::Ok) => None,
            Ok(status) => Some(self.session.retract(&format!("status {status}"))),
            Err(error) => Some(self.session.retract(&error.to_string())),
        };
        Ok(())
    }

    fn call(&mut self, encoded: &[u8], reply: &mut Vec<u8>) -> Result<()> {
        let received: ReceivedCall = protocol::decode(encoded)?;
        let call = received.as_call();
        self.session.call(&call, &mut self.answer)?;
        self.answer.encode(reply);
        if self.read_ahead && !self.session.program.is_captured() {
            self.habits.learn(&call, encoded, self.answer.status);
            self.habits.run(self.session, call.pcb, reply);
        }
        Ok(())
    }
}
