//! Restart records, and the rule that only one session at a time runs a job.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use espalier_definitions::Name;
use espalier_engine::System;
use parking_lot::{Condvar, Mutex};

use crate::error::{Error, Result};

const MAX_JOB_NAME: usize = 64;

/// A killed program's session may still be finishing its last checkpoint when the restart begins.
const PATIENCE: Duration = Duration::from_secs(5);

/// One process owns a system, so a table in that process knows all its running jobs.
static RUNNING: Mutex<BTreeSet<(Option<PathBuf>, String)>> = Mutex::new(BTreeSet::new());
static ENDED: Condvar = Condvar::new();

pub(super) struct Claim {
    entry: (Option<PathBuf>, String),
}

impl Claim {
    pub(super) fn take(system: &System, psb: Name, job: &str) -> Result<Claim> {
        if job.is_empty() || job.len() > MAX_JOB_NAME {
            return Err(Error::usage(format!("the name of a job has 1 to {MAX_JOB_NAME} bytes")));
        }
        let entry = (system.path().map(PathBuf::from), format!("restart/{psb}/{}", job.to_uppercase()));
        let (mut running, deadline) = (RUNNING.lock(), Instant::now() + PATIENCE);
        while !running.insert(entry.clone()) {
            if ENDED.wait_until(&mut running, deadline).timed_out() {
                return Err(Error::usage(format!(
                    "job {job} of PSB {psb} is already running\nhelp: give each parallel run its own name with --job"
                )));
            }
        }
        Ok(Claim { entry })
    }

    /// Where the system's key-value area has the job's restart record.
    pub(super) fn key(&self) -> &str {
        &self.entry.1
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        RUNNING.lock().remove(&self.entry);
        ENDED.notify_all();
    }
}
