//! `espalier copy`.

use std::path::{self, Path, PathBuf};
use std::process::ExitCode;

use anyhow::Result;
use espalier_server::Site;
use espalier_server::jobs::copy::TakeCopy;

use crate::{console, moment};

/// Take a consistent image copy, while updates go on
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// A new folder for the copy
    #[arg(value_name = "DIR")]
    directory: PathBuf,
}

pub(crate) fn run(site: &Site, arguments: Arguments) -> Result<ExitCode> {
    take(site, &arguments.directory, None)
}

/// Writes a copy from the data volumes, or from an `earlier` copy and the log.
pub(crate) fn take(site: &Site, directory: &Path, earlier: Option<&Path>) -> Result<ExitCode> {
    let job =
        TakeCopy { directory: path::absolute(directory)?, earlier: earlier.map(path::absolute).transpose()? };
    let copy = console::run(site, job, Vec::new())?;
    console::result(format_args!(
        "copied to {}, as of {} (commit {})",
        copy.place,
        moment::show(copy.time),
        copy.commit
    ))?;
    Ok(ExitCode::SUCCESS)
}
