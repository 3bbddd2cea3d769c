//! A connection with its place in the system: what screens and line mode do alike.

use std::future::{pending, ready};
use std::sync::Arc;

use anyhow::{Result, bail, ensure};
use espalier_definitions::{Catalog, Name};
use espalier_messages::{Client, Entered, Error, Input, Message, Refusal, Segment, Wanted};
use tokio::time::{Instant, sleep_until};

use super::telnet::Event;
use super::wire::Wire;
use super::{Peer, Port};

const MAX_FAILED_SIGN_ONS: usize = 3;
/// How many times the limit on stalling a terminal has to sign on.
const SIGN_ON_PATIENCE: u32 = 10;

pub(super) struct Station<'p> {
    port: &'p Port,
    peer: Peer,
    pub(super) wire: Wire,
    pub(super) client: Client,
    failed_sign_ons: usize,
    /// While it must sign on, when its time for that ends.
    sign_on_due: Option<Instant>,
}

/// What came of some input.
pub(super) enum Outcome {
    /// It is durable, on its queue.
    Queued,
    Answer(Vec<Segment>),
    Format(Name),
    Leave,
}

pub(super) enum Happening {
    Terminal(Event),
    Output(Box<Message>),
    Stop,
}

/// A terminal in response mode takes nothing before its reply, which would replace anything else at once.
async fn receive(client: &mut Client) -> Box<Message> {
    Box::new(client.receive(client.awaited().map_or(Wanted::Any, Wanted::ReplyTo)).await.message)
}

impl<'p> Station<'p> {
    pub(super) fn new(port: &'p Port, peer: Peer, wire: Wire, client: Client) -> Station<'p> {
        tracing::debug!("the terminal at {} is LTERM {}", peer.address, client.terminal());
        Station { port, peer, wire, client, failed_sign_ons: 0, sign_on_due: None }
    }

    /// The definitions as they are now.
    pub(super) fn catalog(&self) -> Arc<Catalog> {
        self.port.services.system.catalog()
    }

    pub(super) fn greeting(&self) -> Segment {
        Segment::from_text(&format!("DFS3650I ESPALIER IS READY FOR LTERM {}", self.client.terminal()))
    }

    /// Takes output if some is there already.
    pub(super) async fn waiting_output(&mut self) -> Result<Option<Box<Message>>> {
        self.port.admit(self.peer)?;
        tokio::select! {
            biased;
            message = receive(&mut self.client) => Ok(Some(message)),
            () = ready(()) => Ok(None),
        }
    }

    /// Sends what is to be sent, and waits. The terminal is not heard before `deaf_until`.
    pub(super) async fn next(
        &mut self,
        takes_output: bool,
        deaf_until: Option<Instant>,
    ) -> Result<Happening> {
        self.wire.flush().await?;
        let limit = self.port.settings.timeout * SIGN_ON_PATIENCE;
        self.sign_on_due =
            self.client.must_sign_on().then(|| self.sign_on_due.unwrap_or_else(|| Instant::now() + limit));
        let (due, wire) = (self.sign_on_due, &mut self.wire);
        let overdue = async {
            match due {
                Some(due) => sleep_until(due).await,
                None => pending().await,
            }
        };
        let event = async {
            if let Some(end) = deaf_until {
                sleep_until(end).await;
            }
            wire.event().await
        };
        let happening = tokio::select! {
            biased;
            () = self.port.services.stop.cancelled() => Happening::Stop,
            () = overdue => bail!("it did not sign on within {} seconds", limit.as_secs()),
            message = receive(&mut self.client), if takes_output => Happening::Output(message),
            event = event => Happening::Terminal(event?),
        };
        // The removal of the last account must not open the system to another machine.
        self.port.admit(self.peer)?;
        Ok(happening)
    }

    pub(super) async fn enter(&mut self, input: Input) -> Result<Outcome> {
        let client = &mut self.client;
        let error = match self.port.blocking.run(|| client.enter(input)).await {
            Ok(Entered::Queued { durable, .. }) => match durable.await {
                Ok(()) => return Ok(Outcome::Queued),
                Err(error) => error,
            },
            Ok(Entered::Answered(segments)) => return Ok(Outcome::Answer(segments)),
            Ok(Entered::Format(name)) => return Ok(Outcome::Format(name)),
            Ok(Entered::Disconnect) => return Ok(Outcome::Leave),
            Err(error) => error,
        };
        if matches!(error, Error::Refused(Refusal::SignOnFailed)) {
            tracing::warn!("a sign-on failed at the terminal at {}", self.peer.address);
            self.failed_sign_ons += 1;
            ensure!(self.failed_sign_ons < MAX_FAILED_SIGN_ONS, "{MAX_FAILED_SIGN_ONS} sign-ons failed");
        }
        Ok(Outcome::Answer(vec![Segment::from_text(&error.to_string())]))
    }

    /// Takes the output that the terminal has been given off its queue.
    pub(super) async fn acknowledge(&mut self) -> Result<()> {
        Ok(self.client.acknowledge()?.await?)
    }

    /// Frees the logical terminal first, so that whoever sees the connection end can have it.
    pub(super) async fn close(self) {
        let Station { mut wire, client, .. } = self;
        drop(client);
        wire.close().await;
    }
}
