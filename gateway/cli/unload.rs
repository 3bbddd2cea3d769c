//! `espalier unload`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use espalier_server::Site;
use espalier_server::jobs::unload::Unload;

use crate::file_options::{Content, CsvOutput};
use crate::files::{self, Output};
use crate::{console, load};

/// Write a database as an HD unload or XML, or one segment type as CSV or Parquet
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The database
    dbd: String,

    /// The file, or - for standard output
    file: PathBuf,

    #[command(flatten)]
    content: Content,

    #[command(flatten)]
    csv: CsvOutput,
}

pub(crate) fn run(site: &Site, arguments: Arguments) -> Result<ExitCode> {
    let output = Output::create(&arguments.file)?;
    let job = Unload { dbd: arguments.dbd, form: arguments.content.form(&arguments.file, arguments.csv) };
    let moved = console::run(site, job, vec![output.file()?])?;
    output.finish()?;
    let summary = load::summary("unloaded", "from", &moved);
    if files::is_standard_output(&arguments.file) {
        console::note(&summary);
    } else {
        console::result(summary)?;
    }
    Ok(ExitCode::SUCCESS)
}
