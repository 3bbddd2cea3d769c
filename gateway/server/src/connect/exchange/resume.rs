//! RESUME TPIPE: the output that waits on a client's queue.

use espalier_messages::Wanted;

use super::{ACK_TIMER, Ending, Exchange, REQUEST_TIMER, Verdict};
use crate::connect::request::Resume;
use crate::connect::status::{Result, Status};
use crate::connect::timer::Timer;

impl Exchange<'_, '_> {
    pub(super) async fn resume(&mut self, Resume { is_single, waits, held_for }: Resume) -> Result<Ending> {
        if self.client.is_conversing() {
            return Err(Status::PROTOCOL.because("it resumes in the middle of a conversation"));
        }
        let (mut wanted, mut default) = (Some(held_for.map_or(Wanted::Any, Wanted::HeldFor)), REQUEST_TIMER);
        loop {
            let mut next = wanted.and_then(|wanted| self.queued(wanted));
            if next.is_none() {
                next = self.later(wanted.filter(|_| waits), default).await?;
            }
            let Some(delivery) = next else { return self.time_out().await };
            let verdict = self.offer(&delivery).await?;
            match verdict {
                Verdict::Ack => self.client.acknowledge()?.await?,
                Verdict::Nak(_) | Verdict::Deallocate => self.client.refuse(),
            }
            if is_single && self.terms.timer == Timer::NO_WAIT {
                return Ok(self.ending());
            }
            (wanted, default) = (wanted.filter(|_| verdict == Verdict::Ack && !is_single), ACK_TIMER);
        }
    }
}
