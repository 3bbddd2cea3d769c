//! `espalier unload`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Result, ensure};
use espalier_server::Site;
use espalier_server::jobs::load::{Kind, Moved};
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
    let form = arguments.content.form(&arguments.file, arguments.csv);
    let kind = form.kind;
    let moved = console::run(site, Unload { dbd: arguments.dbd, form }, vec![output.file()?])?;
    if !matches!(kind, Some(Kind::Other(_))) {
        spare_an_earlier_unload(&arguments.file, &output, &moved)?;
    }
    output.finish()?;
    if kind.is_none() && has_foreign_extension(&arguments.file) {
        console::note(
            "note: the file is an HD unload; for another format, end its name in .csv, .parquet or .xml",
        );
    }
    let summary = load::summary("unloaded", "from", &moved);
    if files::is_standard_output(&arguments.file) {
        console::note(&summary);
    } else {
        console::result(summary)?;
    }
    Ok(ExitCode::SUCCESS)
}

/// `unload` typed for `load` must not cost the user the only copy of their data.
fn spare_an_earlier_unload(path: &Path, output: &Output, moved: &Moved) -> Result<()> {
    ensure!(
        moved.counts.iter().any(|(_, count)| *count > 0) || !output.replaces_a_longer_file()?,
        "{} is empty, and {} is not, so it is left as it is\n\
         help: to fill the database from it, use `load`; to write an empty unload, remove the file first",
        moved.dbd,
        path.display()
    );
    Ok(())
}

/// Whether the name suggests a format that is not written.
fn has_foreign_extension(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default();
    ["json", "jsonl", "sql", "txt", "xls", "xlsx", "gz", "zip"]
        .iter()
        .any(|known| extension.eq_ignore_ascii_case(known))
}
