//! What becomes of a reply that an IMS Connect client does not take.

use super::Client;
use crate::control::Changes;
use crate::durability::Durable;
use crate::error::Result;
use crate::message::{Envelope, Party, Undelivered};
use crate::state::QueueName;

impl Client {
    /// Says that the client waits no longer for replies to its last input. Those that are committed from now on
    /// are [undelivered](super::Input::undelivered).
    pub fn stop_waiting(&mut self) {
        if let Some(input) = self.expected.take() {
            self.shared.lock().expected.remove(&input);
        }
    }

    /// As [`Client::refuse`], but a delivery from a pipe's queue can be purged or rerouted instead.
    pub fn give_back(&mut self, fate: Undelivered) -> Result<Durable> {
        let leaves = |(queue, _): &mut _| fate != Undelivered::Kept && matches!(queue, QueueName::Pipe(_));
        let Some((queue, queued)) = self.in_hand.take_if(leaves) else {
            self.refuse();
            return Ok(Durable::ready());
        };
        let rerouted = match fate {
            Undelivered::Rerouted(pipe) => {
                let mut message = queued.envelope.message.clone();
                message.origin.undelivered = Undelivered::Kept;
                self.shared.lock().address(Envelope { to: Party::Pipe(pipe).into(), message })
            }
            Undelivered::Kept | Undelivered::Purged => None,
        };
        let changes = Changes {
            finished: vec![(queue, queued)],
            postings: Vec::from_iter(rerouted),
            traffic: Vec::new(),
        };
        self.shared.commit(changes, |_| Ok(()))
    }
}
