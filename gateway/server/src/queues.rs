//! A system's message queues, for work that may have no need of them.

use std::sync::{Arc, Mutex, PoisonError};

use espalier_engine::System;
use espalier_messages::{ControlRegion, Result};

/// A server's control region. Without a server the queues are read when first asked for, and no region runs.
#[derive(Clone)]
pub(crate) struct Queues {
    system: System,
    control: Arc<Mutex<Option<ControlRegion>>>,
    is_served: bool,
}

impl Queues {
    /// `control` is the server's, if there is one.
    pub(crate) fn new(system: &System, control: Option<ControlRegion>) -> Queues {
        Queues {
            system: system.clone(),
            is_served: control.is_some(),
            control: Arc::new(Mutex::new(control)),
        }
    }

    pub(crate) fn control(&self) -> Result<ControlRegion> {
        let mut known = self.control.lock().unwrap_or_else(PoisonError::into_inner);
        let start = || ControlRegion::start(self.system.clone(), Default::default());
        let control = known.take().map_or_else(start, Ok)?;
        Ok(known.insert(control).clone())
    }

    pub(crate) fn is_served(&self) -> bool {
        self.is_served
    }
}
