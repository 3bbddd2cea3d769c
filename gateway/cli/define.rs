//! `espalier define`.

mod sources;

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::Result;
use espalier_definitions::{Change, Encoding, MemberName, SegmentName};
use espalier_server::Site;
use espalier_server::jobs::define::{Define, Report};
use espalier_storage::Device;

use crate::console;

/// Compile definitions and put them in force, migrating any data, all or nothing
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Files or folders, in any order; each kind is known by its content
    #[arg(value_name = "PATH", required_unless_present_any = ["copybooks", "removed"])]
    paths: Vec<PathBuf>,

    /// The copybook that describes a segment
    #[arg(long = "copybook", value_name = "[DBD.]SEGMENT=FILE", value_parser = binding)]
    copybooks: Vec<Binding>,

    /// The code page of these DBDs' data, such as cp037, cp1047 or latin-1
    #[arg(long, value_name = "CP")]
    encoding: Option<Encoding>,

    /// Take a definition out of the system, such as OLDPSB or dbd:OLDINDEX
    #[arg(long = "remove", value_name = "[KIND:]NAME")]
    removed: Vec<MemberName>,

    /// Report errors and print the plan, and store nothing
    #[arg(long)]
    check: bool,

    /// How long to wait for units of work in the databases that change [default: the lock timeout, 30]
    #[arg(long, value_name = "SECONDS")]
    wait: Option<u32>,

    /// The kind of volume for a new system: 3390, 3380, 3350, 3330 or 2314
    #[arg(long, value_name = "TYPE")]
    device: Option<Device>,
}

#[derive(Clone)]
struct Binding {
    segment: SegmentName,
    path: PathBuf,
}

fn binding(text: &str) -> Result<Binding> {
    let Some((names, path)) = text.split_once('=') else {
        anyhow::bail!("write SEGMENT=FILE or DBD.SEGMENT=FILE")
    };
    Ok(Binding { segment: names.parse()?, path: path.into() })
}

pub(crate) fn run(site: &Site, arguments: Arguments) -> Result<ExitCode> {
    let mut sources = sources::Sources::new(&site.directory, arguments.encoding);
    for path in &arguments.paths {
        sources.add_path(path)?;
    }
    for binding in &arguments.copybooks {
        sources.add_copybook(binding.segment, &binding.path)?;
    }
    let wait =
        arguments.wait.map_or(site.options.lock_timeout, |seconds| Duration::from_secs(seconds.into()));
    let mut job =
        Define::new(Change { removed: arguments.removed, ..sources.finish()? }, arguments.check, wait);
    let mut site = site.creating();
    if !site.exists() {
        // Source with errors leaves no empty system behind.
        let report = job.check_alone();
        if arguments.check || report.errors > 0 {
            return show(&report, arguments.check);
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
        console::note(&format!("{}; nothing was defined", console::counted(report.errors as u64, "error")));
        return Ok(ExitCode::FAILURE);
    }
    let mut members: Vec<_> = report.members.iter().collect();
    members.sort();
    for (kind, name) in members {
        console::result(format_args!("{} {kind} {name}", if check { "checked" } else { "defined" }))?;
    }
    for (kind, name) in &report.removed {
        console::result(format_args!("{} {kind} {name}", if check { "would remove" } else { "removed" }))?;
    }
    report.steps.iter().try_for_each(console::result)?;
    if let [first, others @ ..] = &report.undescribed[..] {
        let more = if others.is_empty() { String::new() } else { format!(" and {} more", others.len()) };
        console::note(&format!(
            "note: most bytes of {first}{more} have no field, and so no column in SQL\n\
             help: describe a segment with --copybook {first}=FILE"
        ));
    }
    Ok(ExitCode::SUCCESS)
}
