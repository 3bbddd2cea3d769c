//! An input and its reply, in either commit mode.

use espalier_messages::{
    Delivery, Durable, Entered, Error, Input, Purpose, Refusal, Replies, Segment, Undelivered, Wanted,
};
use tokio::time::timeout;

use super::{ACK_TIMER, Ending, Exchange, REQUEST_TIMER, Verdict};
use crate::connect::status::{Result, Status, is_mild};
use crate::connect::timer::Timer;

impl Exchange<'_, '_> {
    pub(super) async fn send_receive(&mut self, input: Input) -> Result<Ending> {
        let (replies, fate) = (input.replies, input.undelivered);
        let refusal = match (self.enter(input).await, replies) {
            (Ok(Entered::Queued { reply_to: Some(input), .. }), Replies::Direct { confirm }) => {
                return self.send_then_commit(input, confirm).await;
            }
            (Ok(Entered::Queued { reply_to: Some(input), durable }), _) => {
                self.outstanding = Some((input, fate));
                return self.commit_then_send(input, durable).await;
            }
            // A message for a terminal has no reply.
            (Ok(Entered::Queued { reply_to: None, durable }), _) => {
                durable.await?;
                return self.say(&[]).await;
            }
            (Ok(Entered::Answered(segments)), _) => return self.say(&segments).await,
            (Ok(Entered::Disconnect), _) => return Ok(Ending::Close),
            (Ok(Entered::Format(_)), _) => Refusal::Command("/FORMAT NEEDS A TERMINAL".to_owned()),
            (Err(Error::Refused(refusal)), _) if is_mild(&refusal) => refusal,
            (Err(error), _) => return Err(error.into()),
        };
        self.say(&[Segment::from_text(&refusal.to_string())]).await
    }

    async fn first_reply(&mut self, input: u64, needs_ack: bool) -> Result<Option<Delivery>> {
        let timer = self.terms.timer;
        let default = if timer == Timer::NO_WAIT { REQUEST_TIMER } else { self.port.timeout };
        self.reply(input, timer.or(default), needs_ack).await
    }

    /// Commit mode 0. Each reply stays on the client's queue until it is acknowledged.
    async fn commit_then_send(&mut self, input: u64, mut durable: Durable) -> Result<Ending> {
        let mut next = self.first_reply(input, true).await?;
        while let Some(delivery) = next {
            let verdict = self.offer(&delivery).await?;
            durable = match verdict {
                Verdict::Ack => self.client.acknowledge()?,
                Verdict::Nak(_) | Verdict::Deallocate => {
                    self.client.refuse();
                    if let Verdict::Nak(fate @ (Undelivered::Purged | Undelivered::Rerouted(_))) = verdict {
                        self.outstanding = Some((input, fate));
                    }
                    self.give_up()?.unwrap_or(durable)
                }
            };
            if self.terms.no_wait && self.terms.timer == Timer::NO_WAIT {
                return Ok(self.ending());
            }
            next = self.later((verdict == Verdict::Ack).then_some(Wanted::ReplyTo(input)), ACK_TIMER).await?;
        }
        // The timeout tells the client that its input, or its acknowledgement, is safe.
        self.give_up()?.unwrap_or(durable).await?;
        self.time_out().await
    }

    /// Commit mode 1. The reply is on no durable queue.
    async fn send_then_commit(&mut self, input: u64, confirm: bool) -> Result<Ending> {
        let Some(delivery) = self.first_reply(input, confirm).await? else {
            let ending = self.time_out().await?;
            return Ok(if ending == Ending::GoOn { Ending::Detach } else { ending });
        };
        let purpose = delivery.message.purpose;
        self.is_conversing = delivery.message.continues_conversation();
        if purpose != Purpose::Unconfirmed {
            self.client.acknowledge()?.await?;
        }
        if !confirm || purpose == Purpose::Failure {
            self.deliver(&delivery, false).await?;
            return Ok(self.ending());
        }
        let verdict = self.offer(&delivery).await?;
        // The system's word that there is no reply, and a reply from another system, come after the commit.
        if purpose == Purpose::Unconfirmed {
            match verdict {
                Verdict::Ack => self.client.acknowledge()?.await?,
                Verdict::Nak(_) | Verdict::Deallocate => self.client.refuse(),
            }
            let outcome = timeout(self.port.timeout, self.outcome(input)).await;
            let outcome =
                outcome.map_err(|_| Status::FAILED.because("its program's commit took too long"))??;
            match (outcome.message.purpose, verdict) {
                (Purpose::Committed, _) => {}
                (_, Verdict::Nak(_)) => return self.say(&outcome.message.segments).await,
                _ => return Err(Status::DEALLOCATE_ABORT.into()),
            }
        }
        if self.is_conversing && verdict == Verdict::Ack {
            return Ok(Ending::GoOn);
        }
        if std::mem::take(&mut self.is_conversing) {
            self.client.end_conversation();
        }
        self.tell(Status::DEALLOCATE_CONFIRMED).await
    }

    /// The commit or the failure that follows a verdict. The socket is not watched meanwhile: an ACK holds even
    /// if the client leaves straight after it.
    async fn outcome(&mut self, input: u64) -> Result<Delivery> {
        loop {
            let delivery = self.client.receive(Wanted::ReplyTo(input)).await;
            match delivery.message.purpose {
                // The program ran again, and the client has not seen this reply.
                Purpose::Unconfirmed => self.client.refuse(),
                Purpose::Committed | Purpose::Failure => {
                    self.client.acknowledge()?.await?;
                    return Ok(delivery);
                }
                _ => self.client.acknowledge()?.await?,
            }
        }
    }
}
