//! `espalier unload`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use espalier_server::Site;
use espalier_server::jobs::unload::Unload;

use crate::files::{self, Output};
use crate::{console, load};

/// Write a database to an HD unload
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The database
    dbd: String,

    /// The file, or - for standard output
    file: PathBuf,
}

pub(crate) fn run(site: &Site, arguments: Arguments) -> Result<ExitCode> {
    let output = Output::create(&arguments.file)?;
    let moved = console::run(site, Unload { dbd: arguments.dbd }, vec![output.file()?])?;
    output.finish()?;
    let summary = load::summary("unloaded", "from", &moved);
    if files::is_standard_output(&arguments.file) {
        console::note(&summary);
    } else {
        console::result(summary)?;
    }
    Ok(ExitCode::SUCCESS)
}
