//! `espalier manual`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};

/// Write a manual page for each command
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The folder for the pages, such as /usr/local/share/man/man1
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
}

pub(crate) fn run(command: clap::Command, Arguments { output }: Arguments) -> Result<ExitCode> {
    std::fs::create_dir_all(&output)
        .and_then(|()| clap_mangen::generate_to(command, &output))
        .with_context(|| format!("cannot write to {}", output.display()))?;
    Ok(ExitCode::SUCCESS)
}
