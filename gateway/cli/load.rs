//! `espalier load`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Result, ensure};
use espalier_server::Site;
use espalier_server::jobs::load::{Load, Moved};

use crate::file_options::{Content, CsvInput};
use crate::{console, files};

/// Fill a database from an HD unload, or add to it from CSV, Parquet or XML; all or nothing
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The database
    dbd: String,

    /// The file, or - for standard input
    file: PathBuf,

    /// Discard the data that the database holds
    #[arg(long)]
    replace: bool,

    #[command(flatten)]
    content: Content,

    #[command(flatten)]
    csv: CsvInput,
}

pub(crate) fn run(site: &Site, arguments: Arguments) -> Result<ExitCode> {
    let Arguments { dbd, file, .. } = &arguments;
    ensure!(
        file.exists() || file == Path::new("-") || !Path::new(dbd).is_file(),
        "there is no file {0}\nhelp: the database comes first: espalier load {0} {dbd}",
        file.display()
    );
    let file = files::input(&arguments.file)?;
    let job = Load {
        dbd: arguments.dbd,
        file_name: arguments.file.display().to_string(),
        replace: arguments.replace,
        form: arguments.content.form(&arguments.file, arguments.csv),
    };
    console::result(summary("loaded", "into", &console::run(site, job, vec![file])?))?;
    Ok(ExitCode::SUCCESS)
}

/// A line with the total, and one for each segment type.
pub(crate) fn summary(verb: &str, preposition: &str, moved: &Moved) -> String {
    let total: u64 = moved.counts.iter().map(|(_, count)| count).sum();
    let width = total.to_string().len();
    let types: String =
        moved.counts.iter().map(|(name, count)| format!("\n  {name:<8}  {count:>width$}")).collect();
    format!("{verb} {} {preposition} {}{types}", console::counted(total, "segment"), moved.dbd)
}
