//! What the owner of a region does between its programs, and between their messages.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Instant;

use super::Region;
use super::input::CANCEL_INTERVAL;

impl Region {
    /// Whether it gets no more messages, since it or the system is stopping.
    pub fn is_stopped(&self) -> bool {
        let state = self.shared.lock();
        state.is_ending() || state.regions.get(&self.id).is_none_or(|region| region.is_stopping)
    }

    /// Waits for a /START of a region that was stopped. Gives false if the system stops first.
    pub fn await_start(&self) -> bool {
        let shared = Arc::clone(&self.shared);
        let mut state = shared.lock();
        self.release(&mut state);
        while !state.is_ending() && state.regions.get(&self.id).is_some_and(|region| region.is_stopping) {
            shared.changed.wait_for(self.id, &mut state, CANCEL_INTERVAL);
        }
        !state.is_ending()
    }

    /// Times a message region's program that has no message in hand, since it could loop there as well.
    pub fn keep_time(&self) {
        if let (Some(limit), None) = (self.time_limit, &self.in_hand)
            && let Some(region) = self.shared.lock().regions.get_mut(&self.id)
        {
            region.deadline.get_or_insert_with(|| Instant::now() + limit);
        }
    }

    /// Forgets the time limit of a program that has gone, and whatever cancelled it.
    pub fn vacate(&self) {
        if let Some(region) = self.shared.lock().regions.get_mut(&self.id) {
            (region.deadline, region.doom) = (None, None);
            self.cancel.store(false, Ordering::Relaxed);
        }
    }
}
