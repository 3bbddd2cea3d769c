//! `espalier check`.

use std::process::ExitCode;

use anyhow::{Result, bail};
use espalier_server::Site;
use espalier_server::jobs::check::Check;

use crate::console::{self, counted};

/// Verify volumes, checksums, key order, parentage, indexes and logical relationships
#[derive(clap::Args)]
pub(crate) struct Arguments {}

pub(crate) fn run(site: &Site, Arguments {}: Arguments) -> Result<ExitCode> {
    let report = console::run(site, Check, Vec::new())?;
    let (pages, volumes) = (counted(report.pages, "page"), counted(report.volumes, "volume"));
    console::result(format_args!("checked {pages} on {volumes}"))?;
    for (name, segments) in &report.databases {
        console::result(format_args!("checked {name}: {}", counted(*segments, "segment")))?;
    }
    report.notes.iter().for_each(|note| console::note(&format!("note: {note}")));
    report.problems.iter().try_for_each(|problem| console::result(format_args!("problem: {problem}")))?;
    match report.problems.as_slice() {
        [] => console::result("no problems found")?,
        [only] => bail!("{only}"),
        [first, rest @ ..] => bail!("{first}; and {} more", rest.len()),
    }
    Ok(ExitCode::SUCCESS)
}
