//! `espalier dli`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, bail, ensure};
use espalier_server::Site;
use espalier_server::jobs::dli::{Dli, Ending};

use crate::{console, files};

/// Run a DFSDDLT0 deck of DL/I calls
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The PSB whose PCBs the calls use
    psb: String,

    /// The deck, or - for standard input
    deck: PathBuf,

    /// Print one JSON object for each call instead of the listing
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(site: &Site, arguments: Arguments) -> Result<ExitCode> {
    let files = vec![files::input(&arguments.deck)?, files::standard_output()?];
    let job =
        Dli { psb: arguments.psb, file_name: arguments.deck.display().to_string(), json: arguments.json };
    let Ending { compares, mismatches, abend } = console::run(site, job, files)?;
    if let Some(code) = abend {
        bail!("the deck ended with abend {code}, and its changes since the last commit were backed out");
    }
    ensure!(mismatches == 0, "{mismatches} of {compares} compares failed");
    Ok(ExitCode::SUCCESS)
}
