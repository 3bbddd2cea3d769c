//! Stops a session's statement from outside: by a cancel request, a timeout, or a shutdown.

use std::panic::AssertUnwindSafe;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use futures::FutureExt;
use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio::task::JoinHandle;

use crate::error::{Error, Result, SqlState};

/// In the order of their weight: a later one replaces an earlier one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Reason {
    Timeout,
    Cancel,
    Shutdown,
}

#[derive(Default)]
pub(crate) struct Interrupt {
    /// Whether there is a reason. The engine looks at it while it waits for a lock.
    pub(super) flag: Arc<AtomicBool>,
    state: Mutex<State>,
    changed: Notify,
}

#[derive(Default)]
struct State {
    reason: Option<Reason>,
    /// How many timers have ended, so that a late one cannot stop the next statement.
    timers_ended: u64,
}

/// Raises a timeout, unless it is dropped in time.
pub(crate) struct Timer {
    interrupt: Arc<Interrupt>,
    task: JoinHandle<()>,
}

impl Interrupt {
    pub(crate) fn raise(&self, reason: Reason) {
        self.update(|state| state.reason = state.reason.max(Some(reason)));
    }

    /// Forgets a cancellation that came too late or has had its effect. A shutdown stays.
    pub(crate) fn clear(&self) {
        if self.flag.load(Ordering::Relaxed) {
            self.update(|state| state.reason = state.reason.filter(|reason| *reason == Reason::Shutdown));
        }
    }

    fn update(&self, change: impl FnOnce(&mut State)) {
        let mut state = self.state.lock();
        change(&mut state);
        self.flag.store(state.reason.is_some(), Ordering::Relaxed);
        self.changed.notify_waiters();
    }

    /// Fails with the reason, if there is one.
    pub(crate) fn check(&self) -> Result<()> {
        if !self.flag.load(Ordering::Relaxed) {
            return Ok(());
        }
        let (state, message) = match self.state.lock().reason {
            None => return Ok(()),
            Some(Reason::Timeout) => {
                (SqlState::QUERY_CANCELED, "canceling statement due to statement timeout")
            }
            Some(Reason::Cancel) => (SqlState::QUERY_CANCELED, "canceling statement due to user request"),
            Some(Reason::Shutdown) => {
                (SqlState::ADMIN_SHUTDOWN, "terminating connection due to administrator command")
            }
        };
        Err(Error::new(state, message))
    }

    async fn raised(&self) -> Error {
        loop {
            let changed = self.changed.notified();
            // The lock orders this look after any update whose notice `changed` came too late for.
            drop(self.state.lock());
            if let Err(error) = self.check() {
                return error;
            }
            changed.await;
        }
    }

    /// Runs `work` until it ends or is interrupted. A panic in it fails only the statement.
    ///
    /// The caller pins it. By value it would be stored twice in every future above this one, and copied with each.
    pub(crate) async fn guard<T>(&self, work: Pin<&mut impl Future<Output = Result<T>>>) -> Result<T> {
        self.check()?;
        let work = AssertUnwindSafe(work).catch_unwind();
        tokio::select! {
            biased;
            outcome = work => outcome.unwrap_or_else(|_| Err(Error::internal("the statement met a fault in the server"))),
            error = self.raised() => Err(error),
        }
    }

    /// The timer is a task of its own, since the session's may be blocked on a lock.
    pub(super) fn start_timer(self: &Arc<Self>, timeout: Duration) -> Timer {
        let (interrupt, number) = (self.clone(), self.state.lock().timers_ended);
        let task = tokio::spawn(async move {
            tokio::time::sleep(timeout).await;
            interrupt.update(|state| {
                state.reason = state.reason.or((state.timers_ended == number).then_some(Reason::Timeout))
            });
        });
        Timer { interrupt: self.clone(), task }
    }
}

impl Drop for Timer {
    fn drop(&mut self) {
        self.task.abort();
        self.interrupt.update(|state| {
            state.timers_ended += 1;
            state.reason = state.reason.filter(|reason| *reason != Reason::Timeout);
        });
    }
}
