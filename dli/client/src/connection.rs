//! A program's connection to a server.

mod channel;
mod prefetched;
mod server;
mod tls;

use std::path::Path;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::host;
use crate::protocol::{
    self, Answer, CALL, Call, MAX_CALL_BYTES, PsbView, Reply, Request, Scheduling, Service, malformed,
};
use channel::Channel;
use prefetched::Prefetched;
pub use server::Server;

pub(crate) struct Connection {
    channel: Channel,
    view: Arc<PsbView>,
    prefetched: Prefetched,
    /// The call that is being made.
    encoded: Vec<u8>,
}

impl Connection {
    /// Connects to the server of the system in `directory`.
    pub(crate) fn local(directory: &Path, scheduling: Scheduling) -> Result<Connection> {
        let stream = host::connect(directory).map_err(|error| {
            Error::connection(format!("cannot reach the server of {}: {error}", directory.display()))
        })?;
        Connection::schedule(Channel::open(Box::new(stream), false)?, scheduling)
    }

    pub(crate) fn remote(server: &Server, scheduling: Scheduling) -> Result<Connection> {
        server.open(|channel| Connection::schedule(channel, scheduling))
    }

    fn schedule(mut channel: Channel, scheduling: Scheduling) -> Result<Connection> {
        let Reply::Scheduled(view) = channel.request(0, &Request::Schedule(scheduling))? else {
            return Err(malformed());
        };
        Ok(Connection {
            channel,
            view: Arc::new(view),
            prefetched: Prefetched::default(),
            encoded: Vec::new(),
        })
    }

    pub(crate) fn view(&self) -> &Arc<PsbView> {
        &self.view
    }

    pub(crate) fn call(&mut self, call: &Call, answer: &mut Answer) -> Result<()> {
        let pcb = self.view.pcbs.get(call.pcb).and_then(|pcb| pcb.database());
        let segment_types = pcb.map_or(0, |pcb| pcb.segments.len());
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
        self.channel.request(self.prefetched.discard(), &Request::Service(service))
    }
}
