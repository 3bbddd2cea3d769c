//! `check`: verifies everything that a system stores.

use anyhow::Result;
use espalier_engine::check::Report;
use serde::{Deserialize, Serialize};

use crate::job::{Context, Job};

/// Takes no files.
#[derive(Serialize, Deserialize)]
pub struct Check;

impl Job for Check {
    const NAME: &'static str = "check";
    type Output = Report;

    fn run(self, context: &mut Context) -> Result<Report> {
        Ok(context.system().check()?)
    }
}
