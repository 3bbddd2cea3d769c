//! `espalier model`.

use std::fs;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use espalier_mapping::model::Outputs;
use espalier_server::Site;
use espalier_server::jobs::model::Model;

use crate::console;

/// Describe a PSB as XML schemas, a report, XMI, a Java class or pictures
///
/// Without a choice of outputs, it writes those that the PSB's control statements ask for, or else all.
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The PSB
    psb: String,

    /// An XML schema for each database PCB, as <PSB>-<PCB>.xsd
    #[arg(long)]
    xsd: bool,

    /// The report of segments, fields and keys, as <PSB>JavaReport.txt
    #[arg(long)]
    report: bool,

    /// The PSB and its databases in XMI, as <PSB>.xmi
    #[arg(long)]
    xmi: bool,

    /// A Java class with the metadata
    #[arg(long)]
    java: bool,

    /// A picture of each database PCB, as <PSB>-<PCB>.svg
    #[arg(long)]
    svg: bool,

    /// The folder to write to, which is made if need be
    #[arg(short, long, value_name = "DIR", default_value = ".")]
    output: PathBuf,
}

pub(crate) fn run(site: &Site, arguments: Arguments) -> Result<ExitCode> {
    let Arguments { psb, xsd, report, xmi, java, svg, output } = arguments;
    let generated =
        console::run(site, Model { psb, outputs: Outputs { xsd, report, xmi, java, svg } }, Vec::new())?;
    fs::create_dir_all(&output).with_context(|| format!("cannot make the folder {}", output.display()))?;
    let paths: Vec<PathBuf> = generated.iter().map(|file| output.join(&file.name)).collect();
    for (path, file) in paths.iter().zip(&generated) {
        fs::write(path, &file.content).with_context(|| format!("cannot write {}", path.display()))?;
    }
    paths.iter().try_for_each(|path| console::result(path.display()))?;
    Ok(ExitCode::SUCCESS)
}
