//! `espalier sql`.

use std::process::ExitCode;

use anyhow::Result;
use espalier_server::Site;
use espalier_server::jobs::sql::{Format, Sql};

use crate::worker::Workers;
use crate::{console, files};

/// Run SQL without a client
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// A PSB, or `espalier` for every DBD
    pub(crate) database: String,

    /// One statement, or several that run as one transaction
    #[arg(short = 'c', long = "command", value_name = "SQL", allow_hyphen_values = true)]
    pub(crate) text: String,

    /// How to print rows
    #[arg(long, value_enum, default_value_t = Choice::Table, ignore_case = true)]
    pub(crate) format: Choice,

    #[command(flatten)]
    pub(crate) workers: Workers,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub(crate) enum Choice {
    Table,
    Csv,
    Json,
}

pub(crate) fn run(site: &Site, Arguments { database, text, format, workers }: Arguments) -> Result<ExitCode> {
    let format = match format {
        Choice::Table => Format::Table,
        Choice::Csv => Format::Csv,
        Choice::Json => Format::Json,
    };
    let output = files::standard_output()?;
    let whole = console::run(site, Sql { database, text, format, workers: workers.read()? }, vec![output])?;
    Ok(if whole { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
