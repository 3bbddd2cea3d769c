//! A client's socket, plain or encrypted, with a buffer each way.

use bytes::{Buf, BytesMut};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};

use super::backend::Output;
use crate::error::{Error, Result, SqlState};

/// The longest message from a client that has signed on.
pub(super) const MAX_MESSAGE_BYTES: usize = 64 << 20;
/// The longest from one that has not.
pub(super) const MAX_STARTUP_BYTES: usize = 10_000;

/// Output is sent once there is this much.
const FULL_BYTES: usize = 64 << 10;
/// The least room that a read is given.
const READ_BYTES: usize = 4 << 10;
/// A buffer that has grown beyond this is given back once it is empty.
const KEPT_BYTES: usize = 256 << 10;

pub(crate) trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

/// Reading and flushing may be given up at any await, and taken up again with nothing lost.
pub(super) struct Socket {
    pub(super) stream: Box<dyn Stream>,
    pub(super) input: BytesMut,
    pub(super) output: Output,
    /// Whether the client waits for the output, or a flush has begun and not ended.
    awaited: bool,
}

pub(super) fn lost(cause: impl std::fmt::Display) -> Error {
    Error::new(SqlState::CONNECTION_FAILURE, format!("the connection to the client is lost: {cause}"))
}

impl Socket {
    pub(super) fn new(stream: impl Stream + 'static) -> Self {
        Self { stream: Box::new(stream), input: BytesMut::new(), output: Output::default(), awaited: false }
    }

    /// The body of the first message of a connection, which has no type byte.
    pub(super) async fn read_startup(&mut self) -> Result<BytesMut> {
        Ok(self.read_frame(0, MAX_STARTUP_BYTES).await?.1)
    }

    /// The type and body of the next message.
    pub(super) async fn read(&mut self, limit_bytes: usize) -> Result<(u8, BytesMut)> {
        self.read_frame(1, limit_bytes).await
    }

    async fn read_frame(&mut self, length_offset: usize, limit_bytes: usize) -> Result<(u8, BytesMut)> {
        let header = length_offset + 4;
        self.fill(header).await?;
        let (kind, length) = (self.input[0], (&self.input[length_offset..]).get_u32() as usize);
        if !(4..=limit_bytes).contains(&length) {
            let message = format!("a message of {length} bytes is refused: the limit is {limit_bytes}");
            return Err(Error::new(SqlState::CONNECTION_EXCEPTION, message)
                .with_hint("Send many rows with COPY, in smaller messages."));
        }
        self.fill(length_offset + length).await?;
        self.input.advance(header);
        let body = self.input.split_to(length - 4);
        if length > KEPT_BYTES {
            self.input = BytesMut::from(&self.input[..]);
        }
        Ok((kind, body))
    }

    /// Reads until there are so many bytes. A client may wait for our output first, so that is sent.
    async fn fill(&mut self, bytes: usize) -> Result<()> {
        while self.input.len() < bytes {
            self.flush().await?;
            self.input.reserve(READ_BYTES);
            if self.stream.read_buf(&mut self.input).await.map_err(lost)? == 0 {
                return Err(lost("it was closed"));
            }
        }
        Ok(())
    }

    pub(super) fn is_full(&self) -> bool {
        self.output.0.len() >= FULL_BYTES
    }

    /// Has the output sent before the next message is read, even if that has arrived.
    pub(super) fn send_soon(&mut self) {
        self.awaited = true;
    }

    pub(super) fn is_due(&self) -> bool {
        self.awaited || self.is_full()
    }

    pub(super) async fn flush(&mut self) -> Result<()> {
        if !self.awaited && self.output.0.is_empty() {
            return Ok(());
        }
        self.awaited = true;
        let oversized = self.output.0.len() > KEPT_BYTES;
        // Not `write_all_buf`, whose `writev` goes through the file layer and costs more than a `send`.
        while !self.output.0.is_empty() {
            match self.stream.write(&self.output.0).await.map_err(lost)? {
                0 => return Err(lost("it takes no more")),
                written => self.output.0.advance(written),
            }
        }
        self.stream.flush().await.map_err(lost)?;
        self.awaited = false;
        if oversized {
            self.output = Output::default();
        }
        Ok(())
    }
}
