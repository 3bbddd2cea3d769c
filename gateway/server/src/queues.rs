//! A system's message queues, for work that may have no need of them.

use std::sync::{Arc, Mutex, PoisonError};

use espalier_engine::System;
use espalier_messages::{ControlRegion, Options, Result};

use crate::edit_routines::Installed;
use crate::security::Security;

/// What a control region has whether or not a server runs it.
pub(crate) fn options(system: &System) -> Options {
    Options {
        accounts: Some(Arc::new(Security::without_tls(system.clone()))),
        edit_routines: Some(Arc::new(Installed::of(system))),
        ..Options::default()
    }
}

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
        let start = || ControlRegion::start(self.system.clone(), options(&self.system));
        let control = known.take().map_or_else(start, Ok)?;
        Ok(known.insert(control).clone())
    }

    pub(crate) fn is_served(&self) -> bool {
        self.is_served
    }
}
