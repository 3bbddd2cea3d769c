//! `espalier log`. Printing, merging, scrubbing and repair read the log's files themselves, so they work on a
//! system that will not open.

mod line;
mod print;
mod selection;

use std::path::{self, PathBuf};
use std::process::ExitCode;

use anyhow::Result;
use espalier_server::Site;
use espalier_server::jobs::log::{KeepLog, Kept};
use espalier_storage::{Directory, History, Store};

use crate::{console, copy, moment};

/// Print, archive, accumulate, merge, scrub or repair the log
#[derive(clap::Args)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Print the log, one line for each change
    Print {
        /// An archive or another system, instead of this system
        #[arg(value_name = "DIR")]
        directory: Option<PathBuf>,
        #[command(flatten)]
        options: print::Options,
    },
    /// Print the logs of several systems as one, in order of time
    Merge {
        /// Systems or archives
        #[arg(value_name = "DIR", required = true)]
        directories: Vec<PathBuf>,
        #[command(flatten)]
        options: print::Options,
    },
    /// List the image copies and log archives that the system knows of
    List,
    /// Move the log so far to another folder, where recovery will find it
    Archive {
        #[arg(value_name = "DIR")]
        directory: PathBuf,
    },
    /// Make a newer image copy from an earlier one and the log
    Accumulate {
        #[arg(value_name = "COPY")]
        earlier: PathBuf,
        /// A new folder for the result
        #[arg(value_name = "DIR")]
        directory: PathBuf,
    },
    /// Stop keeping log for the image copies taken so far
    Release,
    /// Write the log to a new folder with zeros for all keys and data
    Scrub {
        #[arg(value_name = "DIR")]
        directory: PathBuf,
    },
    /// Give up the commits beyond damage in the log, so that the system opens again
    Repair,
}

pub(crate) fn run(site: &Site, arguments: Arguments) -> Result<ExitCode> {
    let keep = |job| console::run(site, job, Vec::new());
    match arguments.command {
        Command::Print { directory, options } => {
            return print::run(&[directory.unwrap_or(site.directory.clone())], &options);
        }
        Command::Merge { directories, options } => return print::run(&directories, &options),
        Command::Accumulate { earlier, directory } => return copy::take(site, &directory, Some(&earlier)),
        Command::List => {
            show(&keep(KeepLog::List)?, "", "no image copy has been taken, and no log archived")?
        }
        Command::Archive { directory } => {
            show(
                &keep(KeepLog::Archive(path::absolute(directory)?))?,
                "",
                "there is nothing new to archive",
            )?;
        }
        Command::Release => show(&keep(KeepLog::Release)?, "released ", "no log is kept for any image copy")?,
        Command::Scrub { directory } => {
            let records = History::open(&Directory::at(&site.directory))?.scrub(Directory::at(&directory))?;
            console::result(format_args!(
                "wrote {records} records without their data to {}",
                directory.display()
            ))?;
        }
        Command::Repair => repair(site)?,
    }
    Ok(ExitCode::SUCCESS)
}

fn show(kept: &Kept, verb: &str, nothing: &str) -> Result<()> {
    for copy in &kept.copies {
        let state = if copy.complete { "copy" } else { "incomplete copy" };
        let (time, commit, volume) = (moment::show(copy.time), copy.commit, copy.log_volume);
        console::result(format_args!(
            "{verb}{state} of {time} (commit {commit}, log volume {volume}) in {}",
            copy.place
        ))?;
    }
    for (place, first, last) in &kept.archives {
        console::result(format_args!("archive of log volumes {first} to {last} in {place}"))?;
    }
    if kept.copies.is_empty() && kept.archives.is_empty() {
        console::note(nothing);
    }
    Ok(())
}

fn repair(site: &Site) -> Result<()> {
    let Some(repair) = Store::repair_log(Directory::at(&site.directory), &site.options)? else {
        return Ok(console::result("the log that restart needs is sound; nothing was changed")?);
    };
    let last = repair.last_commit.map(|time| format!(", the last made at {}", moment::show(time)));
    console::result(&repair.damage)?;
    console::result(format_args!(
        "commits kept since the last checkpoint: {}{}",
        repair.commits,
        last.unwrap_or_default()
    ))?;
    console::note(
        "note: any later commits are lost, and the log starts afresh; take a new copy with `espalier copy`",
    );
    Ok(())
}
