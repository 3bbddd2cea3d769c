//! The holders of one lock, and those who wait for it.

use std::sync::Arc;

use parking_lot::{Condvar, Mutex};
use smallvec::SmallVec;

use super::mode::Rights;
use crate::tree_id::TreeId;

/// What is locked: a key, or with none the whole tree.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Name {
    pub(super) tree: TreeId,
    pub(super) key: Option<SmallVec<[u8; 24]>>,
}

/// A unit of work, as others see it.
pub(super) struct Party {
    /// Higher for a younger one.
    pub(super) id: u64,
    pub(super) label: Mutex<String>,
    pub(super) wake: Condvar,
}

impl Party {
    pub(super) fn describe(&self) -> String {
        let label = self.label.lock();
        if label.is_empty() { format!("unit of work {}", self.id) } else { label.clone() }
    }
}

pub(super) struct Request {
    pub(super) party: Arc<Party>,
    pub(super) rights: Rights,
}

#[derive(Default)]
pub(super) struct Queue {
    pub(super) holders: SmallVec<[Request; 1]>,
    /// In the order in which they are served.
    pub(super) waiting: Vec<Request>,
}

impl Queue {
    /// Where a party would wait. One that already holds the lock goes first, or it would wait for those who
    /// wait for it.
    pub(super) fn place_for(&self, party: u64) -> usize {
        let is_first = self.waiting.is_empty() || self.holders.iter().any(|holder| holder.party.id == party);
        if is_first { 0 } else { self.waiting.len() }
    }

    /// Those who keep `request` waiting at `place`. Waiters before an exclusive one are left out, since that one
    /// waits for them all.
    pub(super) fn blockers<'a>(
        &'a self,
        request: &'a Request,
        place: usize,
    ) -> impl Iterator<Item = &'a Arc<Party>> {
        let ahead = &self.waiting[..place];
        let nearest = ahead.iter().rposition(|other| other.rights == Rights::WRITE_ALL).unwrap_or(0);
        let others = self.holders.iter().chain(&ahead[nearest..]);
        let parties = others.filter(|other| other.rights.conflicts(request.rights)).map(|other| &other.party);
        parties.filter(|party| party.id != request.party.id)
    }

    pub(super) fn grant(&mut self, request: Request) {
        match self.holders.iter_mut().find(|holder| Arc::ptr_eq(&holder.party, &request.party)) {
            Some(holder) => holder.rights = request.rights,
            None => self.holders.push(request),
        }
    }

    /// Grants the lock to every waiter that nothing blocks, and tells `granted` of each.
    pub(super) fn serve(&mut self, mut granted: impl FnMut(&Party)) {
        let mut place = 0;
        while let Some(request) = self.waiting.get(place) {
            if self.blockers(request, place).next().is_none() {
                granted(&request.party);
                let request = self.waiting.remove(place);
                self.grant(request);
            } else if request.rights == Rights::WRITE_ALL {
                break;
            } else {
                place += 1;
            }
        }
    }
}
