//! The promise that a commit will be durable.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use parking_lot::Mutex;

use crate::error::Result;
use crate::wait::wait_for;

type Outcome = std::result::Result<(), espalier_storage::Error>;

/// Ready once a commit is durable and its output is on the queues. Nothing may be acknowledged before that.
#[derive(Clone, Default)]
#[must_use = "nothing is durable until this is ready"]
pub struct Durable(Arc<Mutex<(Option<Outcome>, Option<Waker>)>>);

impl Durable {
    /// For work that stored nothing.
    pub(crate) fn ready() -> Durable {
        Durable(Arc::new(Mutex::new((Some(Ok(())), None))))
    }

    pub(crate) fn settle(&self, outcome: Outcome) {
        let waker = std::mem::replace(&mut *self.0.lock(), (Some(outcome), None)).1;
        waker.into_iter().for_each(Waker::wake);
    }

    /// Blocks until it is ready.
    pub fn wait(self) -> Result<()> {
        loop {
            if let Some(outcome) = wait_for(self.clone(), Duration::from_secs(3_600)) {
                return outcome;
            }
        }
    }
}

impl Future for Durable {
    type Output = Result<()>;

    fn poll(self: Pin<&mut Durable>, context: &mut Context) -> Poll<Result<()>> {
        let (outcome, waker) = &mut *self.0.lock();
        match outcome {
            Some(outcome) => Poll::Ready(outcome.clone().map_err(Into::into)),
            None => {
                *waker = Some(context.waker().clone());
                Poll::Pending
            }
        }
    }
}
