//! `capture`: writes the calls of a PSB's programs as a DFSDDLT0 deck.

use std::sync::atomic::Ordering;
use std::time::Duration;

use anyhow::{Result, ensure};
use espalier_engine::CaptureScope;
use serde::{Deserialize, Serialize};

use crate::job::{Context, Job};

/// How often the job looks whether the user has given up.
const CANCEL_INTERVAL: Duration = Duration::from_millis(100);

/// Takes the file for the deck. Its first note says that the capture has begun.
#[derive(Serialize, Deserialize)]
pub struct CaptureCalls {
    pub psb: String,
    pub scope: CaptureScope,
}

impl Job for CaptureCalls {
    const NAME: &'static str = "capture";
    type Output = ();

    fn run(self, context: &mut Context) -> Result<()> {
        ensure!(
            context.is_served(),
            "no server is running, so no program can run beside this command\nhelp: use `espalier run --capture FILE`"
        );
        let (capture, cancelled) =
            (context.system().capture(&self.psb, context.file()?, self.scope)?, context.cancel_flag());
        context.note(format!("capturing the calls of {}", self.psb.to_uppercase()));
        while !capture.wait(CANCEL_INTERVAL)? && !cancelled.load(Ordering::Relaxed) {}
        Ok(())
    }
}
