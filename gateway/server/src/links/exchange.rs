//! Messages crossing an open channel, one batch at a time in each direction. [`LinkEnd`] has the rule by which
//! none is lost or doubled.

use std::time::Duration;

use anyhow::{Context as _, Result, bail};
use espalier_definitions::Name;
use espalier_messages::{ControlRegion, Error, LinkEnd, Parcel, Refusal};
use tokio::sync::mpsc::{self, Receiver, Sender};
use tokio::time::{Instant, MissedTickBehavior, interval};

use super::channel::{Channel, Reader, Writer};
use super::frame::Frame;

/// How often an end says that it is there, and tries a batch that found no room.
const HEARTBEAT: Duration = Duration::from_secs(1);
/// How long a stopped link waits to hear of its last batch.
const FAREWELL: Duration = Duration::from_secs(10);

/// Where this end's own messages stand.
#[derive(Clone, Copy, PartialEq)]
enum Sending {
    Ready,
    /// A batch was sent at this time, and is not answered yet.
    Awaiting(Instant),
    /// The other end was busy.
    Paused,
}

struct Exchange {
    end: LinkEnd,
    writer: Writer,
    sending: Sending,
}

/// Runs a link until it is stopped or cut. An error means that it never started.
pub(super) async fn run(control: &ControlRegion, partner: Name, channel: Channel) -> Result<()> {
    let Channel { mut reader, mut writer } = channel;
    let end = match control.connect_link(partner) {
        Ok(end) => end,
        Err(refusal) => {
            writer.write(&Frame::Closing(refusal.to_string())).await?;
            // Closing with its frame unread could make the other end lose ours.
            reader.read().await.ok();
            return Err(refusal.into());
        }
    };
    let mut exchange = Exchange { end, writer, sending: Sending::Ready };
    exchange.acknowledge().await?;
    match reader.read().await? {
        Frame::Received(identifiers) => exchange.end.delivered(&identifiers)?,
        frame => return unexpected(&frame),
    }
    let (link, (sender, frames)) = (exchange.end.name(), mpsc::channel(4));
    control.notify(&format!("DFS2160I LINK {link} IS CONNECTED"));
    let outcome = tokio::select! {
        outcome = exchange.carry(frames) => outcome,
        never = read_ahead(reader, sender) => never,
    };
    let cause = outcome.map_or_else(|error| format!("{error:#}"), |()| "it was stopped".to_owned());
    drop(exchange);
    control.notify(&format!("DFS2161I LINK {link} IS DISCONNECTED: {cause}"));
    Ok(())
}

/// Reading goes on during a write, or two ends that each send a long batch would wait for each other.
async fn read_ahead(mut reader: Reader, frames: Sender<Result<Frame>>) -> Result<()> {
    loop {
        let frame = reader.read().await;
        let has_failed = frame.is_err();
        if !matches!(frame, Ok(Frame::Alive)) && (frames.send(frame).await.is_err() || has_failed) {
            return std::future::pending().await;
        }
    }
}

fn unexpected(frame: &Frame) -> Result<()> {
    match frame {
        Frame::Closing(reason) => {
            let reason: String = reason.chars().filter(|own| !own.is_control()).take(200).collect();
            bail!("the other end says: {reason}")
        }
        _ => bail!("the other end sent a frame out of turn"),
    }
}

impl Exchange {
    async fn carry(&mut self, mut frames: Receiver<Result<Frame>>) -> Result<()> {
        let mut heartbeat = interval(HEARTBEAT);
        heartbeat.set_missed_tick_behavior(MissedTickBehavior::Delay);
        while !self.is_over() {
            tokio::select! {
                frame = frames.recv() => self.take(frame.context("the connection was closed")??).await?,
                batch = self.end.next_batch(), if self.sending == Sending::Ready => {
                    if let Some((parcels, recorded)) = batch? {
                        recorded.await?;
                        self.sending = Sending::Awaiting(Instant::now());
                        self.writer.write(&Frame::Batch(parcels)).await?;
                    }
                }
                _ = heartbeat.tick() => {
                    if self.sending == Sending::Paused {
                        self.sending = Sending::Ready;
                    }
                    self.writer.write(&Frame::Alive).await?;
                }
            }
        }
        self.writer.write(&Frame::Closing(format!("LINK {} IS STOPPED", self.end.name()))).await
    }

    /// A stopped link first hears of its last batch, so that no message is left in doubt.
    fn is_over(&self) -> bool {
        self.end.is_stopped() && !matches!(self.sending, Sending::Awaiting(sent) if sent.elapsed() < FAREWELL)
    }

    async fn take(&mut self, frame: Frame) -> Result<()> {
        let (identifiers, next) = match (frame, self.sending) {
            (Frame::Batch(parcels), _) => return self.queue(parcels).await,
            (Frame::Received(identifiers), Sending::Awaiting(_)) => (identifiers, Sending::Ready),
            (Frame::Busy, Sending::Awaiting(_)) => (Vec::new(), Sending::Paused),
            (frame, _) => return unexpected(&frame),
        };
        self.sending = next;
        Ok(self.end.delivered(&identifiers)?)
    }

    async fn queue(&mut self, parcels: Vec<Parcel>) -> Result<()> {
        if self.end.is_stopped() {
            return self.writer.write(&Frame::Busy).await;
        }
        let identifiers = parcels.iter().map(Parcel::id).collect();
        let answer = match self.end.accept(parcels) {
            Ok(queued) => queued.await.map(|()| Frame::Received(identifiers))?,
            Err(Error::Refused(Refusal::QueueFull(_) | Refusal::ShuttingDown)) => Frame::Busy,
            Err(error) => return Err(error.into()),
        };
        self.writer.write(&answer).await
    }

    /// Tells the other end what came last, before the link was cut.
    async fn acknowledge(&mut self) -> Result<()> {
        let (identifiers, durable) = self.end.received()?;
        durable.await?;
        self.writer.write(&Frame::Received(identifiers)).await
    }
}
