//! Every lock of a store, the waits for them, and the search for cycles among those waits.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::task::{Poll, Waker};
use std::time::{Duration, Instant, SystemTime};

use foldhash::HashMap;
use parking_lot::{Condvar, Mutex};

use super::queue::{Name, Party, Queue, Request};
use crate::error::{Error, Result};
use crate::tree_id::TreeId;

/// How often a waiter looks at its cancel flag.
const CANCEL_INTERVAL: Duration = Duration::from_millis(20);
const DEADLOCKS_KEPT: usize = 32;

/// A deadlock that was broken.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Deadlock {
    /// When it was found.
    pub time: SystemTime,
    /// The label of the unit that was backed out.
    pub victim: String,
    /// The label of the unit that it waited for.
    pub other: String,
    /// The tree in which the victim wanted a lock.
    pub tree: TreeId,
    /// The key that it wanted, unless it wanted them all.
    pub key: Option<Vec<u8>>,
}

/// How locking has gone since the store was opened.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct LockStatistics {
    /// Keys and trees that are locked now.
    pub held: u64,
    /// Units that wait now.
    pub waiting: u64,
    /// For a lock that the unit did not have yet, or not so strongly.
    pub requests: u64,
    /// Waits that have ended, in whatever way.
    pub waits: u64,
    /// The time that those took together.
    pub waited: Duration,
    /// Waits that ran out of time.
    pub timeouts: u64,
    /// Times that a unit's locks on keys became one on their tree.
    pub escalations: u64,
    /// Waits that were ended to break a deadlock.
    pub deadlocks: u64,
    /// The latest few, oldest first.
    pub recent_deadlocks: VecDeque<Deadlock>,
}

/// How long to wait, and at what cost the wait could be ended by force.
pub(super) struct Patience<'a> {
    pub(super) timeout: Duration,
    pub(super) cancel: Option<&'a AtomicBool>,
    /// In a deadlock, the unit with the least weight is the victim.
    pub(super) weight: usize,
}

struct Wait {
    name: Name,
    party: Arc<Party>,
    weight: usize,
    since: Instant,
    /// Present if a future waits, and not a thread.
    waker: Option<Waker>,
}

#[derive(Default)]
struct State {
    locks: HashMap<Name, Queue>,
    /// By party. A wait is taken out when it is granted or its party becomes a victim.
    waits: HashMap<u64, Wait>,
    /// Victims that have not woken yet, each with the party that it waited for.
    victims: HashMap<u64, String>,
    statistics: LockStatistics,
}

#[derive(Default)]
pub(crate) struct LockTable {
    state: Mutex<State>,
    parties: AtomicU64,
}

impl LockTable {
    pub(super) fn new_party(&self) -> Arc<Party> {
        Arc::new(Party {
            id: self.parties.fetch_add(1, Relaxed) + 1,
            label: Mutex::default(),
            wake: Condvar::new(),
        })
    }

    /// Grants a lock, or makes a held one stronger. Without `patience` it returns false rather than wait.
    pub(super) fn acquire(&self, name: &Name, request: Request, patience: Option<Patience>) -> Result<bool> {
        let (party, mut state) = (request.party.clone(), self.state.lock());
        let granted = state.request(name, request, patience.as_ref().map(|patience| patience.weight));
        let Some(Patience { timeout, cancel, .. }) = patience.filter(|_| !granted) else {
            return Ok(granted);
        };
        let is_cancelled = || cancel.is_some_and(|cancel| cancel.load(Relaxed));
        while let Some(left) =
            state.waits.get(&party.id).and_then(|wait| timeout.checked_sub(wait.since.elapsed()))
            && !is_cancelled()
        {
            party.wake.wait_for(&mut state, cancel.map_or(left, |_| left.min(CANCEL_INTERVAL)));
        }
        state.conclude(party.id, !is_cancelled()).map(|()| true)
    }

    /// Asks for a lock on behalf of a future, which must [`Self::conclude`] the request.
    pub(super) fn enqueue(&self, name: &Name, request: Request, weight: usize) {
        self.state.lock().request(name, request, Some(weight));
    }

    /// Ready once the party no longer waits.
    pub(super) fn poll(&self, party: &Party, waker: &Waker) -> Poll<()> {
        let mut state = self.state.lock();
        let Some(wait) = state.waits.get_mut(&party.id) else { return Poll::Ready(()) };
        wait.waker = Some(waker.clone());
        Poll::Pending
    }

    /// Ends what [`Self::enqueue`] began. Without an error the party has the lock.
    pub(super) fn conclude(&self, party: &Party, timed_out: bool) -> Result<()> {
        self.state.lock().conclude(party.id, timed_out)
    }

    pub(super) fn release(&self, party: &Party, names: impl Iterator<Item = Name>) {
        let mut state = self.state.lock();
        for name in names {
            state.update(&name, |queue| queue.holders.retain(|holder| !std::ptr::eq(&*holder.party, party)));
        }
    }

    pub(super) fn count_escalation(&self) {
        self.state.lock().statistics.escalations += 1;
    }

    pub(crate) fn statistics(&self) -> LockStatistics {
        let state = self.state.lock();
        LockStatistics {
            held: state.locks.len() as u64,
            waiting: state.waits.len() as u64,
            ..state.statistics.clone()
        }
    }
}

impl Wait {
    /// Counts it, and wakes its party.
    fn end(self, statistics: &mut LockStatistics) {
        statistics.waits += 1;
        statistics.waited += self.since.elapsed();
        match self.waker {
            Some(waker) => waker.wake(),
            None => _ = self.party.wake.notify_one(),
        }
    }
}

impl State {
    /// Grants a lock if nothing blocks it, and tells whether it did. If not, a party with a `weight` is now waiting.
    fn request(&mut self, name: &Name, request: Request, weight: Option<usize>) -> bool {
        self.statistics.requests += 1;
        let queue = self.locks.entry(name.clone()).or_default();
        let place = queue.place_for(request.party.id);
        if queue.blockers(&request, place).next().is_none() {
            queue.grant(request);
            return true;
        }
        let Some(weight) = weight else { return false };
        let (id, party) = (request.party.id, request.party.clone());
        queue.waiting.insert(place, request);
        self.waits.insert(id, Wait { name: name.clone(), party, weight, since: Instant::now(), waker: None });
        while let Some(cycle) = self.cycle_through(id) {
            self.break_cycle(&cycle);
        }
        false
    }

    /// How a party's request has ended. One that still waits is withdrawn, as timed out or else as cancelled.
    fn conclude(&mut self, party: u64, timed_out: bool) -> Result<()> {
        if !self.waits.contains_key(&party) {
            return self.victims.remove(&party).map_or(Ok(()), |other| Err(Error::Deadlock { other }));
        }
        let holder = self.blockers(party).first().map(|blocker| blocker.describe()).unwrap_or_default();
        self.withdraw(party);
        self.statistics.timeouts += u64::from(timed_out);
        Err(if timed_out { Error::LockTimeout { holder } } else { Error::Cancelled })
    }

    /// Takes something out of a lock's queue, and serves those whom that unblocks.
    fn update(&mut self, name: &Name, change: impl FnOnce(&mut Queue)) {
        let Some(queue) = self.locks.get_mut(name) else { return };
        change(queue);
        queue.serve(|party| {
            if let Some(wait) = self.waits.remove(&party.id) {
                wait.end(&mut self.statistics);
            }
        });
        if queue.holders.is_empty() {
            self.locks.remove(name);
        }
    }

    fn withdraw(&mut self, party: u64) {
        if let Some(wait) = self.waits.remove(&party) {
            self.update(&wait.name, |queue| queue.waiting.retain(|request| request.party.id != party));
            wait.end(&mut self.statistics);
        }
    }

    fn blockers(&self, party: u64) -> Vec<&Arc<Party>> {
        let blockers = self.waits.get(&party).and_then(|wait| {
            let queue = self.locks.get(&wait.name)?;
            let place = queue.waiting.iter().position(|request| request.party.id == party)?;
            Some(queue.blockers(&queue.waiting[place], place).collect())
        });
        blockers.unwrap_or_default()
    }

    /// Parties from `start` on, of which each waits for the next and the last for `start`.
    fn cycle_through(&self, start: u64) -> Option<Vec<u64>> {
        // A cycle can leave the lock's queue only through a holder that is itself waiting.
        let holders = &self.locks.get(&self.waits.get(&start)?.name)?.holders;
        holders.iter().find(|holder| self.waits.contains_key(&holder.party.id))?;

        let mut reached_from = HashMap::<u64, u64>::default();
        let mut frontier = VecDeque::from([start]);
        while let Some(party) = frontier.pop_front() {
            for blocker in self.blockers(party) {
                if blocker.id == start {
                    let back = std::iter::successors(Some(party), |party| reached_from.get(party).copied());
                    return Some(back.collect::<Vec<_>>().into_iter().rev().collect());
                }
                reached_from.entry(blocker.id).or_insert_with(|| {
                    frontier.push_back(blocker.id);
                    party
                });
            }
        }
        None
    }

    /// Ends the wait of the lightest party, or of equals the youngest.
    fn break_cycle(&mut self, cycle: &[u64]) {
        let cost = |index: &usize| (self.waits[&cycle[*index]].weight, std::cmp::Reverse(cycle[*index]));
        let index = (0..cycle.len()).min_by_key(cost).unwrap_or(0);
        let victim = &self.waits[&cycle[index]];
        let deadlock = Deadlock {
            time: SystemTime::now(),
            victim: victim.party.describe(),
            other: self.waits[&cycle[(index + 1) % cycle.len()]].party.describe(),
            tree: victim.name.tree,
            key: victim.name.key.as_deref().map(<[u8]>::to_vec),
        };
        self.victims.insert(cycle[index], deadlock.other.clone());
        self.withdraw(cycle[index]);

        self.statistics.deadlocks += 1;
        if self.statistics.recent_deadlocks.len() == DEADLOCKS_KEPT {
            self.statistics.recent_deadlocks.pop_front();
        }
        self.statistics.recent_deadlocks.push_back(deadlock);
    }
}
