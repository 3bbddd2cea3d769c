//! A connection whose two ends have shown each other that they have the link's secret.

use std::time::Duration;

use anyhow::{Context as _, Result, ensure};
use espalier_definitions::Name;
use tokio::io::{AsyncReadExt, AsyncWriteExt, ReadHalf, WriteHalf};
use tokio::time::timeout;

use super::frame::{self, Frame, GREETING_BYTES, Greeting, MAX_BODY_BYTES, Seal, TAG_BYTES};
use crate::accept::Stream;

/// A connection on which no byte moves for this long is given up.
const SILENCE: Duration = Duration::from_secs(15);
/// The longest body before the other end is known.
const MAX_PROOF_BYTES: usize = 1;

pub(super) struct Channel {
    pub(super) reader: Reader,
    pub(super) writer: Writer,
}

pub(super) struct Reader(ReadHalf<Box<dyn Stream>>, Seal);

pub(super) struct Writer(WriteHalf<Box<dyn Stream>>, Seal);

/// Someone who has named a link, and proved nothing yet.
pub(super) struct Caller {
    stream: Box<dyn Stream>,
    partner: Name,
    call: Greeting,
    answer: Greeting,
}

/// Opens the dialling end.
pub(super) async fn call(mut stream: Box<dyn Stream>, partner: Name, secret: &[u8]) -> Result<Channel> {
    let (call, mut answer) = (frame::greeting(partner)?, [0; GREETING_BYTES]);
    stream.write_all(&call).await?;
    stream.flush().await?;
    stream.read_exact(&mut answer).await.context("the other end did not answer as a link does")?;
    frame::partner_in(&answer)?;
    frame::check_version(&answer)?;
    let [outward, inward] = Seal::pair(secret, &call, &answer);
    let mut channel = Channel::new(stream, inward, outward);
    channel.writer.write(&Frame::Alive).await?;
    channel.reader.read_within(MAX_PROOF_BYTES).await.context("the other end did not accept the secret")?;
    Ok(channel)
}

/// Swaps greetings at the listening end.
pub(super) async fn hear(mut stream: Box<dyn Stream>) -> Result<Caller> {
    let mut call = [0; GREETING_BYTES];
    stream.read_exact(&mut call).await.context("it sent no greeting")?;
    let partner = frame::partner_in(&call)?;
    let answer = frame::greeting(partner)?;
    stream.write_all(&answer).await?;
    stream.flush().await?;
    frame::check_version(&call)?;
    Ok(Caller { stream, partner, call, answer })
}

impl Caller {
    pub(super) fn partner(&self) -> Name {
        self.partner
    }

    /// The caller goes first, so that a stranger is given nothing that was made from the secret.
    pub(super) async fn authenticate(self, secret: &[u8]) -> Result<Channel> {
        let [inward, outward] = Seal::pair(secret, &self.call, &self.answer);
        let mut channel = Channel::new(self.stream, inward, outward);
        channel.reader.read_within(MAX_PROOF_BYTES).await?;
        channel.writer.write(&Frame::Alive).await?;
        Ok(channel)
    }
}

impl Channel {
    fn new(stream: Box<dyn Stream>, inward: Seal, outward: Seal) -> Channel {
        let (reading, writing) = tokio::io::split(stream);
        Channel { reader: Reader(reading, inward), writer: Writer(writing, outward) }
    }
}

impl Reader {
    /// If this is cancelled, the channel is of no further use.
    pub(super) async fn read(&mut self) -> Result<Frame> {
        self.read_within(MAX_BODY_BYTES).await
    }

    async fn read_within(&mut self, most: usize) -> Result<Frame> {
        let mut length = [0; 4];
        self.fill(&mut length).await?;
        let length = u32::from_be_bytes(length) as usize;
        ensure!(length <= most, "the other end sent a frame of {length} bytes, and the limit is {most}");
        let mut sealed = vec![0; length + TAG_BYTES];
        self.fill(&mut sealed).await?;
        self.1.open(&sealed)
    }

    async fn fill(&mut self, mut rest: &mut [u8]) -> Result<()> {
        while !rest.is_empty() {
            let count = timeout(SILENCE, self.0.read(rest))
                .await
                .ok()
                .context("the other end has fallen silent")??;
            ensure!(count > 0, "the connection was closed");
            rest = &mut rest[count..];
        }
        Ok(())
    }
}

impl Writer {
    pub(super) async fn write(&mut self, frame: &Frame) -> Result<()> {
        const STALLED: &str = "the other end has stopped reading";
        for piece in self.1.close(frame)?.chunks(16 << 10) {
            timeout(SILENCE, self.0.write_all(piece)).await.ok().context(STALLED)??;
        }
        Ok(timeout(SILENCE, self.0.flush()).await.ok().context(STALLED)??)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Limit: Links: A frame
    #[test]
    fn a_frame_past_the_limit_is_neither_sent_nor_read() {
        espalier_trials::capped(|| {
            tokio::runtime::Runtime::new().unwrap().block_on(async {
                let ((near, far), secret) = (tokio::io::duplex(1_024), b"the secret of both");
                let answering = async { hear(Box::new(far)).await?.authenticate(secret).await };
                let (mut caller, mut answerer) =
                    tokio::try_join!(call(Box::new(near), Name::constant("AB"), secret), answering).unwrap();
                let unsent = caller.writer.write(&Frame::Closing("x".repeat(4 << 20))).await.unwrap_err();
                assert!(unsent.to_string().contains("too long to send"), "{unsent}");
                caller.writer.0.write_u32((4 << 20) + 1).await.unwrap();
                let unread = answerer.reader.read().await.unwrap_err();
                assert!(unread.to_string().contains("the limit is 4194304"), "{unread}");
            });
        });
    }
}
