//! One request, with the output and the acknowledgements that follow from it.

mod resume;
mod send_only;
mod send_receive;

use std::future::pending;
use std::time::Duration;

use espalier_messages::{
    Attachment, Client, Delivery, Durable, Entered, Input, Segment, Undelivered, Wanted, wait_for,
};
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use super::Port;
use super::reply::Output;
use super::request::{Kind, Terms};
use super::roster::Signals;
use super::status::{Result, Status};
use super::wire::Wire;

/// The timers of a request to resume and of an acknowledgement, unless they name one.
const REQUEST_TIMER: Duration = Duration::from_secs(2);
const ACK_TIMER: Duration = Duration::from_millis(250);
/// How long a reply may still take once the server stops.
const LAST_REPLY: Duration = Duration::from_secs(2);

pub(super) struct Exchange<'a, 'port> {
    port: &'port Port,
    wire: &'a mut Wire<'port>,
    client: &'a mut Client,
    signals: &'a Signals,
    stop: &'a CancellationToken,
    terms: Terms,
    /// The input whose replies are purged or rerouted, if the exchange ends without them.
    outstanding: Option<(u64, Undelivered)>,
    /// Whether a transaction socket stays open for a further step.
    is_conversing: bool,
}

/// What becomes of the connection.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Ending {
    GoOn,
    /// It goes on as a new client, so that no program waits for it to confirm a reply that comes too late.
    Detach,
    Close,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Verdict {
    Ack,
    Nak(Undelivered),
    /// A NAK from a client that wants to hear no more of the transaction.
    Deallocate,
}

impl<'a, 'port> Exchange<'a, 'port> {
    pub(super) fn new(
        port: &'port Port,
        wire: &'a mut Wire<'port>,
        client: &'a mut Client,
        signals: &'a Signals,
        stop: &'a CancellationToken,
        terms: Terms,
    ) -> Self {
        Exchange { port, wire, client, signals, stop, terms, outstanding: None, is_conversing: false }
    }

    pub(super) async fn run(mut self, kind: Kind) -> Result<Ending> {
        match kind {
            Kind::SendReceive(input) => self.send_receive(input).await,
            Kind::SendOnly(input, receipt) => self.send_only(input, receipt).await,
            Kind::Resume(resume) => self.resume(resume).await,
            Kind::Deallocate if self.client.end_conversation() => {
                self.tell(Status::DEALLOCATE_CONFIRMED).await
            }
            Kind::Deallocate => Err(Status::PROTOCOL.because("it deallocates, and has no conversation")),
            _ => Err(Status::PROTOCOL.because("it sends an ACK or a NAK that was not asked for")),
        }
    }

    fn ending(&self) -> Ending {
        if self.terms.is_persistent || self.is_conversing { Ending::GoOn } else { Ending::Close }
    }

    async fn enter(&mut self, input: Input) -> espalier_messages::Result<Entered> {
        if input.is_command() {
            self.port.blocking.run(|| self.client.enter(input)).await
        } else {
            self.client.enter(input)
        }
    }

    /// Output that has `segments`, and the client ID if that is wanted.
    fn output<'s>(&self, segments: &'s [Segment]) -> Output<'s> {
        let client_id = match self.client.attachment() {
            Attachment::Pipe { name } if self.terms.wants_client_id => name,
            _ => None,
        };
        Output { client_id, segments, is_conversational: self.is_conversing, ..Output::default() }
    }

    /// Ends with the system's own answer, which is on no queue and so needs no acknowledgement.
    async fn say(&mut self, segments: &[Segment]) -> Result<Ending> {
        self.is_conversing = self.client.is_conversing();
        self.wire.output(&self.output(segments)).await?;
        Ok(self.ending())
    }

    async fn tell(&mut self, status: Status) -> Result<Ending> {
        self.wire.status(status).await?;
        Ok(self.ending())
    }

    async fn time_out(&mut self) -> Result<Ending> {
        self.tell(self.terms.timer.expiry(self.terms.is_persistent)).await
    }

    async fn deliver(&mut self, Delivery { message, more }: &Delivery, needs_ack: bool) -> Result<()> {
        let format = message.format.filter(|_| self.terms.wants_format);
        self.wire
            .output(&Output { format, more_queued: *more, needs_ack, ..self.output(&message.segments) })
            .await
    }

    /// Delivers output, and reads what the client says to it. That brings a new timer and socket type.
    async fn offer(&mut self, delivery: &Delivery) -> Result<Verdict> {
        self.deliver(delivery, true).await?;
        let answer = self.wire.request("an ACK or a NAK").await?;
        let Terms { timer, is_persistent, no_wait, .. } = answer.terms;
        self.terms = Terms { timer, is_persistent, no_wait: no_wait || self.terms.no_wait, ..self.terms };
        match answer.kind {
            Kind::Ack => Ok(Verdict::Ack),
            Kind::Nak(fate) => Ok(Verdict::Nak(fate)),
            Kind::Deallocate => Ok(Verdict::Deallocate),
            _ => Err(Status::PROTOCOL.because("it sends a request where an ACK or a NAK is due")),
        }
    }

    /// Output that is queued already.
    fn queued(&mut self, wanted: Wanted) -> Option<Delivery> {
        wait_for(self.client.receive(wanted), Duration::ZERO)
    }

    /// Waits for the first reply to an input. `None` if the timer runs out.
    async fn reply(
        &mut self,
        input: u64,
        limit: Option<Duration>,
        needs_ack: bool,
    ) -> Result<Option<Delivery>> {
        let (wire, patience) = (&mut *self.wire, self.port.timeout);
        let leaves = async move {
            // A client that has no more to say may have closed only its own half of the socket.
            wire.arrived()
                .await
                .map(drop)
                .or_else(|parting| if needs_ack { Err(parting) } else { Ok(()) })?;
            // The socket tells nothing from here on, so even a timer that is set for ever must end.
            sleep(patience).await;
            Ok(None)
        };
        tokio::select! {
            biased;
            delivery = self.client.receive(Wanted::ReplyTo(input)) => Ok(Some(delivery)),
            left = leaves => left,
            ended = run_timer(limit, self.signals, self.stop, LAST_REPLY) => ended.map(|()| None),
        }
    }

    /// Waits for any further output that is `wanted`. `None` if the timer runs out, or the client goes on to its
    /// next request.
    async fn later(&mut self, wanted: Option<Wanted>, default: Duration) -> Result<Option<Delivery>> {
        let client = &mut *self.client;
        let output = async move {
            match wanted {
                Some(wanted) => client.receive(wanted).await,
                None => pending().await,
            }
        };
        let limit = self.terms.timer.or(default);
        tokio::select! {
            biased;
            arrived = self.wire.arrived() => arrived.map(|_| None),
            delivery = output => Ok(Some(delivery)),
            ended = run_timer(limit, self.signals, self.stop, Duration::ZERO) => ended.map(|()| None),
        }
    }

    /// Purges or reroutes the replies that the client has not taken, if it asked for that.
    fn give_up(&mut self) -> Result<Option<Durable>> {
        let mut last = None;
        self.client.stop_waiting();
        if let Some((input, fate)) = self.outstanding.take().filter(|(_, fate)| *fate != Undelivered::Kept) {
            while self.queued(Wanted::ReplyTo(input)).is_some() {
                last = Some(self.client.give_back(fate)?);
            }
        }
        Ok(last)
    }
}

impl Drop for Exchange<'_, '_> {
    /// A reply that cannot be purged or rerouted stays where it is.
    fn drop(&mut self) {
        self.give_up().ok();
    }
}

/// Ends well when the time is up, and badly if the timer is cancelled or the server has stopped for `grace`.
async fn run_timer(
    limit: Option<Duration>,
    signals: &Signals,
    stop: &CancellationToken,
    grace: Duration,
) -> Result<()> {
    let stopped = async {
        stop.cancelled().await;
        sleep(grace).await;
    };
    tokio::select! {
        biased;
        () = sleep(limit.unwrap_or(Duration::MAX)) => Ok(()),
        () = signals.timer_cancelled.notified() => Err(Status::TIMER_CANCELLED.into()),
        () = stopped => Err(Status::SHUTDOWN.into()),
    }
}
