//! `espalier recover`. It needs the system to itself, so it is never a job for a server.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::SystemTime;

use anyhow::{Result, ensure};
use espalier_server::Site;
use espalier_storage::{Directory, RecoveryPoint, RecoveryRequest, Store};
use indicatif::ProgressBar;

use crate::{console, moment};

/// Rebuild the data volumes from an image copy and the log
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// A folder that `espalier copy` wrote
    #[arg(value_name = "DIR")]
    copy: PathBuf,

    /// Stop at the last commit made at or before this time, such as "2026-03-01 14:05:00"
    #[arg(long, value_name = "TIME", value_parser = moment::parse)]
    to: Option<SystemTime>,

    /// Also look for log volumes in this archive
    #[arg(long = "log", value_name = "DIR")]
    archives: Vec<PathBuf>,

    /// Stop at a gap or damage in the log, giving up the commits beyond it
    #[arg(long, conflicts_with = "to")]
    salvage: bool,
}

pub(crate) fn run(site: &Site, arguments: Arguments) -> Result<ExitCode> {
    for archive in &arguments.archives {
        ensure!(
            archive.join("log").is_dir(),
            "there is no log in {}\nhelp: name a folder that `espalier log archive` wrote",
            archive.display()
        );
    }
    let end = if arguments.salvage { RecoveryPoint::Salvage } else { RecoveryPoint::End };
    let request = RecoveryRequest {
        copy: Directory::at(&arguments.copy),
        point: arguments.to.map_or(end, RecoveryPoint::Time),
        archives: arguments.archives.iter().map(|archive| Directory::at(archive)).collect(),
    };
    let was_there = site.exists();
    let bar = ProgressBar::no_length();
    let recovery =
        Store::recover(Directory::at(&site.directory), &request, &site.options, &mut |done, total| {
            bar.set_length(total);
            bar.set_position(done);
            true
        });
    bar.finish_and_clear();
    let recovery = recovery?;

    let last = recovery.last_commit.map(|time| format!(", the last made at {}", moment::show(time)));
    console::result(format_args!(
        "recovered {} from the copy of {} and {} from the log{}",
        site.directory.display(),
        moment::show(recovery.copy.time),
        console::counted(recovery.commits, "commit"),
        last.unwrap_or_default()
    ))?;
    if !was_there {
        console::note(
            "note: there was no system in that folder, so this is a new one, without the original's later commits",
        );
    }
    if recovery.new_log {
        console::note("note: the log starts afresh here; take a new copy with `espalier copy`");
    }
    Ok(ExitCode::SUCCESS)
}
