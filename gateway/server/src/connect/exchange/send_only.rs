//! An input whose replies wait on the client's queue.

use std::time::Duration;

use espalier_messages::{Entered, Error, Input, Refusal};
use tokio::time::{Instant, sleep};

use super::{Ending, Exchange};
use crate::connect::request::Receipt;
use crate::connect::status::{Result, is_mild};

/// How often a full queue is tried again.
const RETRY: Duration = Duration::from_millis(50);

impl Exchange<'_, '_> {
    pub(super) async fn send_only(&mut self, input: Input, receipt: Receipt) -> Result<Ending> {
        if receipt == Receipt::Always {
            return match self.enter(input).await? {
                Entered::Queued { durable, .. } => {
                    durable.await?;
                    self.say(&[]).await
                }
                Entered::Answered(segments) => self.say(&segments).await,
                Entered::Format(_) | Entered::Disconnect => Ok(Ending::Close),
            };
        }
        match self.enter_when_there_is_room(input).await {
            Ok(_) => {}
            // It does not listen, and closing its socket would lose the messages behind this one too.
            Err(Error::Refused(refusal)) if receipt == Receipt::None && is_mild(&refusal) => {
                tracing::warn!("dropped a send-only message: {refusal}");
            }
            Err(error) => return Err(error.into()),
        }
        Ok(self.ending())
    }

    /// A client that waits for no answer is held back by not being read.
    async fn enter_when_there_is_room(&mut self, input: Input) -> espalier_messages::Result<Entered> {
        let deadline = Instant::now() + self.port.timeout;
        loop {
            match self.enter(input.clone()).await {
                Err(Error::Refused(Refusal::QueueFull(_))) if Instant::now() < deadline => sleep(RETRY).await,
                entered => return entered,
            }
        }
    }
}
