//! The work of a command, which runs wherever the system is open: in the user's process or in the server.

use std::collections::VecDeque;
use std::fs::File;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result};
use espalier_engine::System;
use espalier_messages::ControlRegion;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::queues::Queues;

/// How often progress is passed on.
const PROGRESS_INTERVAL: Duration = Duration::from_millis(50);

/// What a command asks of a system. The command opens the user's files and shows the result.
pub trait Job: Serialize + DeserializeOwned {
    /// Names the job on the server's socket.
    const NAME: &'static str;
    /// What the command is given to show.
    type Output: Serialize + DeserializeOwned;

    /// Does the work, in the process that has the system open.
    fn run(self, context: &mut Context) -> Result<Self::Output>;
}

/// What a job tells the user while it runs.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Event {
    /// How much of the work is done, in any unit. `total` is 0 if it is not known.
    Progress { done: u64, total: u64 },
    /// A line for standard error.
    Note(String),
}

/// What a running job has.
pub struct Context<'a> {
    system: &'a System,
    queues: Queues,
    files: VecDeque<File>,
    cancelled: Arc<AtomicBool>,
    observer: &'a mut (dyn FnMut(Event) + Send),
    last_progress: Option<Instant>,
}

impl<'a> Context<'a> {
    /// `control` is the server's, if the job runs in one.
    pub(crate) fn new(
        system: &'a System,
        control: Option<ControlRegion>,
        files: Vec<File>,
        cancelled: Arc<AtomicBool>,
        observer: &'a mut (dyn FnMut(Event) + Send),
    ) -> Context<'a> {
        Context {
            system,
            queues: Queues::new(system, control),
            files: files.into(),
            cancelled,
            observer,
            last_progress: None,
        }
    }

    pub(crate) fn system(&self) -> &'a System {
        self.system
    }

    /// The system's message queues. Without a server they are read when first asked for, and no region runs.
    pub(crate) fn control(&self) -> Result<ControlRegion> {
        Ok(self.queues.control()?)
    }

    pub(crate) fn queues(&self) -> &Queues {
        &self.queues
    }

    /// Whether the job runs in a server.
    pub(crate) fn is_served(&self) -> bool {
        self.queues.is_served()
    }

    /// The next of the files that the command opened, with the user's own rights.
    pub(crate) fn file(&mut self) -> Result<File> {
        self.files.pop_front().context("the command sent too few files")
    }

    /// Reports progress, as often as is convenient. It fails once the user has given up or the server stops.
    pub(crate) fn progress(&mut self, done: u64, total: u64) -> io::Result<()> {
        if self.cancelled.load(Ordering::Relaxed) {
            return Err(io::Error::other("the command was interrupted"));
        }
        if done == total || self.last_progress.is_none_or(|last| last.elapsed() >= PROGRESS_INTERVAL) {
            self.last_progress = Some(Instant::now());
            (self.observer)(Event::Progress { done, total });
        }
        Ok(())
    }

    /// Tells the user something, on standard error.
    pub(crate) fn note(&mut self, text: impl Into<String>) {
        (self.observer)(Event::Note(text.into()));
    }

    /// Becomes true once the user has given up or the server stops.
    pub(crate) fn cancel_flag(&self) -> Arc<AtomicBool> {
        Arc::clone(&self.cancelled)
    }
}
