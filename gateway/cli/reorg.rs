//! `espalier reorg`.

use std::process::ExitCode;

use anyhow::Result;
use espalier_server::Site;
use espalier_server::jobs::reorg::Reorg;
use indicatif::HumanBytes;

use crate::console;

/// Repack databases and give the space back, while readers go on
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The databases
    #[arg(value_name = "DBD", required_unless_present = "all")]
    databases: Vec<String>,

    /// Every data set of the system, which leaves no gaps in the volumes
    #[arg(long, conflicts_with = "databases")]
    all: bool,
}

pub(crate) fn run(site: &Site, arguments: Arguments) -> Result<ExitCode> {
    let done = console::run(site, Reorg { databases: arguments.databases }, Vec::new())?;
    for (name, [before, after]) in done.data_sets.into_iter().chain([("data volumes".into(), done.volumes)]) {
        console::result(format_args!("{name}: {} before, {} after", HumanBytes(before), HumanBytes(after)))?;
    }
    Ok(ExitCode::SUCCESS)
}
