//! How regions are woken. Each waits on a bell of its own, so that a message wakes only one that will take it.

use std::time::Duration;

use parking_lot::{Condvar, MutexGuard};

use crate::state::State;

/// Regions beyond this many share bells, and now and then wake for nothing.
const BELLS: usize = 64;

pub(crate) struct Bells([Condvar; BELLS]);

impl Default for Bells {
    fn default() -> Bells {
        Bells([const { Condvar::new() }; BELLS])
    }
}

impl Bells {
    pub(crate) fn wait_for(&self, region: u32, state: &mut MutexGuard<State>, limit: Duration) {
        self.of(region).wait_for(state, limit);
    }

    pub(crate) fn notify_all(&self) {
        for bell in &self.0 {
            bell.notify_all();
        }
    }

    /// Wakes a region for the messages that wait. If it leaves some, it calls the next.
    pub(crate) fn notify_takers(&self, state: &State) {
        for region in state.takers() {
            self.of(region).notify_all();
        }
    }

    fn of(&self, region: u32) -> &Condvar {
        &self.0[region as usize % BELLS]
    }
}
