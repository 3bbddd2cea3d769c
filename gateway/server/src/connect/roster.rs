//! Which connection has each client ID, so that another can take it over or cancel its timer.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use espalier_definitions::Name;
use espalier_messages::User;
use tokio::sync::Notify;
use tokio::time::{Instant, timeout_at};
use tokio_util::sync::CancellationToken;

/// A client that closes its socket and opens another can be quicker than the news of the first.
const GRACE: Duration = Duration::from_secs(1);
/// A connection that is evicted ends at once, unless it is in the middle of a command.
const EVICTION: Duration = Duration::from_secs(10);

#[derive(Default)]
pub(super) struct Roster(Mutex<HashMap<Name, Holder>>);

/// How one connection reaches another.
#[derive(Default)]
pub(super) struct Signals {
    pub(super) evicted: CancellationToken,
    pub(super) timer_cancelled: Notify,
}

struct Holder {
    user: Option<String>,
    signals: Arc<Signals>,
    gone: CancellationToken,
}

/// A client ID, held until this is dropped.
pub(super) struct Claim<'a> {
    roster: &'a Roster,
    pub(super) name: Name,
}

impl Holder {
    /// Only its own user and administrators may disturb a connection.
    fn yields_to(&self, user: Option<&User>) -> bool {
        user.is_none_or(|user| user.psbs.is_none() || self.user.as_ref() == Some(&user.name))
    }
}

impl Roster {
    /// `None` if another connection has the name, and keeps it.
    pub(super) async fn claim(
        &self,
        name: Name,
        user: Option<&User>,
        signals: &Arc<Signals>,
        evicts: bool,
    ) -> Option<Claim<'_>> {
        let start = Instant::now();
        loop {
            let (gone, patience) = match self.holders().entry(name) {
                Entry::Vacant(place) => {
                    let user = user.map(|user| user.name.clone());
                    place.insert(Holder {
                        user,
                        signals: Arc::clone(signals),
                        gone: CancellationToken::new(),
                    });
                    return Some(Claim { roster: self, name });
                }
                Entry::Occupied(holder) if evicts && holder.get().yields_to(user) => {
                    holder.get().signals.evicted.cancel();
                    (holder.get().gone.clone(), EVICTION)
                }
                Entry::Occupied(holder) => (holder.get().gone.clone(), GRACE),
            };
            timeout_at(start + patience, gone.cancelled()).await.ok()?;
        }
    }

    /// Ends the wait of the connection that has this name, if it waits for output.
    pub(super) fn cancel_timer(&self, name: Name, user: Option<&User>) {
        if let Some(holder) = self.holders().get(&name).filter(|holder| holder.yields_to(user)) {
            holder.signals.timer_cancelled.notify_waiters();
        }
    }

    fn holders(&self) -> MutexGuard<'_, HashMap<Name, Holder>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Claim<'_> {
    fn drop(&mut self) {
        if let Some(holder) = self.roster.holders().remove(&self.name) {
            holder.gone.cancel();
        }
    }
}
