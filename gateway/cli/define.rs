//! `espalier define`.

mod sources;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use espalier_definitions::{Encoding, Name};
use espalier_server::Site;
use espalier_server::jobs::define::{Define, Report};
use espalier_storage::Device;

use crate::console;

/// Compile DBDs, PSBs, copybooks and control statements, all or nothing
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Files or folders, in any order; each kind is known by its content
    #[arg(value_name = "PATH", required_unless_present = "copybooks")]
    paths: Vec<PathBuf>,

    /// The copybook that describes a segment
    #[arg(long = "copybook", value_name = "[DBD.]SEGMENT=FILE", value_parser = binding)]
    copybooks: Vec<Binding>,

    /// The code page of these DBDs' data, such as cp037, cp1047 or latin-1
    #[arg(long, value_name = "CP")]
    encoding: Option<Encoding>,

    /// Report errors, and store nothing
    #[arg(long)]
    check: bool,

    /// The kind of volume for a new system: 3390, 3380, 3350, 3330 or 2314
    #[arg(long, value_name = "TYPE")]
    device: Option<Device>,
}

#[derive(Clone)]
struct Binding {
    dbd: Option<Name>,
    segment: Name,
    path: PathBuf,
}

fn binding(text: &str) -> Result<Binding> {
    let Some((names, path)) = text.split_once('=') else {
        anyhow::bail!("write SEGMENT=FILE or DBD.SEGMENT=FILE")
    };
    let (dbd, segment) = names.split_once('.').map_or((None, names), |(dbd, segment)| (Some(dbd), segment));
    Ok(Binding { dbd: dbd.map(Name::new).transpose()?, segment: Name::new(segment)?, path: path.into() })
}

pub(crate) fn run(site: &Site, arguments: Arguments) -> Result<ExitCode> {
    let mut sources = sources::Sources::new(&site.directory, arguments.encoding);
    for path in &arguments.paths {
        sources.add_path(path)?;
    }
    for binding in &arguments.copybooks {
        sources.add_copybook(binding.dbd, binding.segment, &binding.path)?;
    }
    let job = Define { change: sources.finish()?, check: arguments.check };
    let mut site = site.creating();
    if !site.exists() {
        // Source with errors leaves no empty system behind.
        let report = job.check_alone();
        if job.check || report.errors > 0 {
            return show(&report, job.check);
        }
        site.options.device = arguments.device.unwrap_or(site.options.device);
    } else if arguments.device.is_some() {
        console::note("warning: --device has no effect, since the system exists already");
    }
    show(&console::run(&site, job, Vec::new())?, arguments.check)
}

fn show(report: &Report, check: bool) -> Result<ExitCode> {
    if !report.findings.is_empty() {
        console::note(&format!("{}\n", report.findings));
    }
    if report.errors > 0 {
        let plural = if report.errors == 1 { "" } else { "s" };
        console::note(&format!("{} error{plural}; nothing was defined", report.errors));
        return Ok(ExitCode::FAILURE);
    }
    let mut members: Vec<_> = report.members.iter().collect();
    members.sort();
    for (kind, name) in members {
        console::result(format_args!("{} {kind} {name}", if check { "checked" } else { "defined" }))?;
    }
    Ok(ExitCode::SUCCESS)
}
