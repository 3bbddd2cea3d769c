//! A program's connection to a server.

mod channel;
mod deferral;
mod prefetched;
mod server;
mod tls;

use std::io::{Read, Write};
use std::path::Path;
use std::sync::Arc;

use espalier_engine::Status;

use crate::error::{Error, Result};
use crate::protocol::{
    self, Answer, CALL, Call, Descriptors, MAX_CALL_BYTES, OTHER, PsbView, Reply, Request, Service, Shuttle,
    malformed,
};
use channel::Channel;
use deferral::Deferral;
use prefetched::Prefetched;
pub use server::Server;
pub use tls::{Certificates, trusting};

pub(crate) struct Connection {
    channel: Channel,
    view: Arc<PsbView>,
    prefetched: Prefetched,
    deferral: Deferral,
    /// The call that is being made.
    encoded: Vec<u8>,
}

impl Connection {
    /// Connects to the server of the system in `directory`.
    pub(crate) fn local(directory: &Path, opening: &Request) -> Result<Connection> {
        let stream = protocol::socket::connect(directory).map_err(|error| {
            Error::connection(format!("cannot reach the server of {}: {error}", directory.display()))
        })?;
        Connection::over(stream, opening)
    }

    /// Schedules a PSB on a stream that needs neither TLS nor sign-on.
    pub(crate) fn over(stream: impl Read + Write + Send + 'static, opening: &Request) -> Result<Connection> {
        Connection::schedule(Channel::open(Box::new(stream), false)?, opening)
    }

    pub(crate) fn remote(server: &Server, opening: &Request) -> Result<Connection> {
        server.open(|channel| Connection::schedule(channel, opening))
    }

    /// Takes up a session that the server has scheduled for a message region.
    pub(crate) fn scheduled(descriptors: Descriptors) -> Result<Connection> {
        let mut channel = Channel::on(Box::new(Shuttle::join(descriptors).map_err(Error::connection)?));
        Connection::new(channel.listen()?, channel)
    }

    fn schedule(mut channel: Channel, opening: &Request) -> Result<Connection> {
        Connection::new(channel.request(0, opening)?, channel)
    }

    fn new(scheduled: Reply, channel: Channel) -> Result<Connection> {
        let view = match scheduled {
            Reply::Scheduled(view) if view.is_sound() => view,
            _ => return Err(malformed()),
        };
        Ok(Connection {
            channel,
            view: Arc::new(view),
            prefetched: Prefetched::default(),
            deferral: Deferral::default(),
            encoded: Vec::new(),
        })
    }

    pub(crate) fn view(&self) -> &Arc<PsbView> {
        &self.view
    }

    /// `answer` is the last on the call's PCB, and is replaced.
    pub(crate) fn call(&mut self, call: &Call, answer: &mut Answer) -> Result<()> {
        let pcb = self.view.pcbs.get(call.pcb).and_then(|pcb| pcb.database());
        if pcb.is_some_and(|pcb| self.deferral.takes_call(call, pcb, answer)) {
            answer.refuse(Status::Ok);
            return self.channel.defer(self.prefetched.discard(), CALL, call);
        }
        let segment_types = pcb.map_or(0, |pcb| pcb.segments.len());
        self.deferral.note_call(call);
        self.ask(call, answer, segment_types).inspect_err(|_| self.deferral.note_reply(None))
    }

    fn ask(&mut self, call: &Call, answer: &mut Answer, segment_types: usize) -> Result<()> {
        self.encoded.clear();
        protocol::encode(call, &mut self.encoded)?;
        if self.prefetched.answer(&self.encoded, answer, segment_types)? {
            return Ok(());
        }
        if self.encoded.len() > MAX_CALL_BYTES {
            return Err(Error::usage(format!(
                "the arguments of a call can have at most {MAX_CALL_BYTES} bytes"
            )));
        }
        self.channel.start(self.prefetched.discard(), CALL).extend_from_slice(&self.encoded);
        match self.channel.exchange()?.split_first() {
            Some((&CALL, mut rest)) => answer
                .decode(&mut rest, segment_types)
                .and_then(|()| self.prefetched.fill(rest))
                .ok_or_else(malformed),
            _ => self.channel.reply().and(Err(malformed())),
        }
    }

    pub(crate) fn service(&mut self, service: Service) -> Result<Reply> {
        let (is_deferred, used) = (self.deferral.takes_service(&service), self.prefetched.discard());
        if is_deferred {
            return self.channel.defer(used, OTHER, &Request::Service(service)).map(|()| Reply::Done);
        }
        let reply = self.channel.request(used, &Request::Service(service));
        self.deferral.note_reply(reply.as_ref().ok());
        reply
    }
}
