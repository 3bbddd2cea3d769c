//! Serves one connected program, on the calling thread, until it goes.

use std::io::{self, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::sync::Arc;

use espalier_engine::System;

use super::opening::{self, Gate};
use super::read_ahead::ReadAhead;
use super::session::Session;
use super::watch::Watch;
use crate::error::{self, Error, Result};
use crate::protocol::{
    self, Answer, CALL, Frames, GREETING, MAX_FRAME, OTHER, ReceivedCall, Request, malformed,
};

/// Serves a program on the system's Unix socket, whose [`GREETING`] has been read. Whoever can open the socket
/// can read the system's files, so there is no sign-on. Uncommitted work is backed out at the end.
pub fn serve(system: &System, stream: UnixStream) -> io::Result<()> {
    watched(stream.as_fd(), |watch| {
        let mut frames = Frames::new(&stream);
        opening::hello(
            &mut frames,
            |tls| if tls { Err("the Unix socket has no TLS".to_owned()) } else { Ok(()) },
        )?;
        converse(frames, system, None, watch)
    })
}

/// Serves a program that has just connected over TCP.
pub fn serve_remote(
    system: &System,
    stream: TcpStream,
    tls: Option<Arc<rustls::ServerConfig>>,
    gate: &dyn Gate,
) -> io::Result<()> {
    stream.set_nodelay(true)?;
    watched(stream.as_fd(), |watch| {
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
        let Some(tls) = tls else { return converse(frames, system, gate, watch) };
        let connection = rustls::ServerConnection::new(tls).map_err(Error::connection)?;
        converse(Frames::new(rustls::StreamOwned::new(connection, frames.into_stream())), system, gate, watch)
    })
}

fn watched(socket: BorrowedFd, work: impl FnOnce(&Watch) -> Result<()>) -> io::Result<()> {
    Watch::during(socket, work)?.map_err(io::Error::other)
}

fn converse<S: Read + Write>(
    mut frames: Frames<S>,
    system: &System,
    gate: Option<&dyn Gate>,
    watch: &Watch,
) -> Result<()> {
    let outcome = opening::schedule(&mut frames, system, gate).and_then(|(mut session, read_ahead)| {
        session.program.set_cancel_flag(watch.scheduled());
        Conversation { session, read_ahead, habits: ReadAhead::default(), answer: Answer::default() }
            .run(&mut frames)
    });
    if let Err(error) = &outcome {
        // The program may be gone, and then nobody is left to tell.
        opening::send(&mut frames, &error.clone().into()).ok();
    }
    outcome
}

struct Conversation {
    session: Session,
    read_ahead: bool,
    habits: ReadAhead,
    answer: Answer,
}

impl Conversation {
    fn run<S: Read + Write>(mut self, frames: &mut Frames<S>) -> Result<()> {
        let mut frame = Vec::new();
        loop {
            match frames.receive(&mut frame, MAX_FRAME) {
                Err(error) if error.kind() == ErrorKind::InvalidData => return Err(Error::connection(error)),
                Err(_) => return Ok(()),
                Ok(()) => {}
            }
            match self.request(&frame, frames.start()) {
                Ok(()) => frames.send().map_err(Error::connection)?,
                Err(error) if error.kind() == error::ErrorKind::Connection => return Err(error),
                Err(error) => {
                    self.habits.interrupt();
                    opening::send(frames, &error.into())?;
                }
            }
        }
    }

    fn request(&mut self, frame: &[u8], reply: &mut Vec<u8>) -> Result<()> {
        let [high, low, kind, body @ ..] = frame else { return Err(malformed()) };
        if !self.habits.settle(&mut self.session, u16::from_be_bytes([*high, *low]).into()) {
            return Err(malformed());
        }
        reply.push(*kind);
        match *kind {
            CALL if body.len() <= protocol::MAX_CALL_BYTES => self.call(body, reply),
            OTHER if let Request::Service(service) = protocol::decode(body)? => {
                self.habits.interrupt();
                protocol::encode(&self.session.service(service)?, reply)
            }
            _ => Err(malformed()),
        }
    }

    fn call(&mut self, encoded: &[u8], reply: &mut Vec<u8>) -> Result<()> {
        let received: ReceivedCall = protocol::decode(encoded)?;
        let call = received.as_call();
        self.session.call(&call, &mut self.answer)?;
        self.answer.encode(reply);
        if self.read_ahead {
            self.habits.learn(&call, encoded, self.answer.status);
            self.habits.run(&mut self.session, reply);
        }
        Ok(())
    }
}
