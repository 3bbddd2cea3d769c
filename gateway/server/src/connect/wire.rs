//! Requests and replies on a client's socket, within the limits on time and memory.

use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::sync::SemaphorePermit;
use tokio::time::timeout;

use super::Port;
use super::dialect::Dialect;
use super::reply::{self, Output};
use super::request::{self, Request};
use super::status::{Parting, Result, Status};
use crate::accept::Stream;

/// The buffer that a connection starts with, and the most that it keeps or has without asking.
const FIRST_BYTES: usize = 512;
const OWN_BYTES: usize = 4 << 10;
/// How long a connection is read on after its last reply. Closing it with unread input could lose that reply.
const LINGER: Duration = Duration::from_secs(2);

pub(super) struct Wire<'a> {
    port: &'a Port,
    stream: Box<dyn Stream>,
    received: Vec<u8>,
    /// What `received` has taken of the port's memory for large requests.
    borrowed: Vec<SemaphorePermit<'a>>,
    /// That of the last request.
    dialect: Dialect<'a>,
}

impl<'a> Wire<'a> {
    pub(super) fn new(port: &'a Port, stream: Box<dyn Stream>) -> Wire<'a> {
        let received = Vec::with_capacity(FIRST_BYTES);
        Wire { port, stream, received, borrowed: Vec::new(), dialect: Dialect::PRESUMED }
    }

    /// Waits for the first byte of a request. This can be cancelled without losing any.
    pub(super) async fn begun(&mut self) -> Result<()> {
        if self.received.is_empty() { self.read().await } else { Ok(()) }
    }

    /// Waits for the last byte of a request, and gives its length. This can be cancelled without losing any.
    pub(super) async fn arrived(&mut self) -> Result<usize> {
        loop {
            self.dialect = request::dialect(&self.received, &self.port.ebcdic).unwrap_or(self.dialect);
            match request::length(&self.received)? {
                Some(length) if length <= self.received.len() => return Ok(length),
                Some(length) if self.received.len() == self.received.capacity() => self.grow(length)?,
                _ => {}
            }
            self.read().await?;
        }
    }

    /// The next request, which the client owes: `what` it is, is for the log.
    pub(super) async fn request(&mut self, what: &str) -> Result<Request> {
        let limit = self.port.timeout;
        let stalled = |_| Status::INCOMPLETE.because(format!("{what} did not come in {} s", limit.as_secs()));
        let length = timeout(limit, self.arrived()).await.map_err(stalled)??;
        let request = request::decode(&self.received[..length], self.dialect);
        self.received.drain(..length);
        if self.received.capacity() > OWN_BYTES && self.received.len() <= OWN_BYTES {
            self.received.shrink_to(OWN_BYTES);
            self.borrowed.clear();
        }
        request
    }

    pub(super) async fn output(&mut self, output: &Output<'_>) -> Result<()> {
        self.write(reply::output(output, self.dialect)).await
    }

    pub(super) async fn status(&mut self, status: Status) -> Result<()> {
        self.write(reply::status(status, self.dialect)).await
    }

    /// Ends the connection, with a last status if there is one.
    pub(super) async fn close(&mut self, status: Option<Status>) {
        self.received = Vec::with_capacity(OWN_BYTES);
        self.borrowed.clear();
        let closing = async {
            if let Some(status) = status {
                self.status(status).await?;
            }
            self.stream.shutdown().await?;
            while self.read().await.is_ok() {
                self.received.clear();
            }
            Ok::<(), Parting>(())
        };
        timeout(LINGER, closing).await.ok();
    }

    /// Makes room for more of a request. Memory follows what has come, and not what was announced.
    fn grow(&mut self, length: usize) -> Result<()> {
        let held = self.received.len();
        let wanted = length.min(4 * held);
        if wanted > OWN_BYTES {
            let more = self.port.arriving.try_acquire_many((wanted - held) as u32);
            let busy = |_| Status::TOO_LONG.because("too many large requests are arriving at once");
            self.borrowed.push(more.map_err(busy)?);
        }
        self.received.reserve_exact(wanted - held);
        Ok(())
    }

    async fn read(&mut self) -> Result<()> {
        match self.stream.read_buf(&mut self.received).await? {
            0 => Err(Parting::default()),
            _ => Ok(()),
        }
    }

    async fn write(&mut self, reply: Vec<u8>) -> Result<()> {
        let writing = async {
            self.stream.write_all(&reply).await?;
            self.stream.flush().await
        };
        Ok(timeout(self.port.timeout, writing).await.map_err(|_| Parting::silent("it takes no output"))??)
    }
}
