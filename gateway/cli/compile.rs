//! `espalier compile`.

use std::collections::HashMap;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, bail};
use espalier_client::internal::cobol::Compiler;

use crate::console;

/// Compile mainframe COBOL to modules for `run`
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// COBOL programs, in any encoding
    #[arg(value_name = "SOURCE", required = true)]
    sources: Vec<PathBuf>,

    /// A folder with copybooks. They are also sought beside each source
    #[arg(short = 'I', long, value_name = "DIR")]
    include: Vec<PathBuf>,

    /// The folder for the modules, each named after its PROGRAM-ID
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
}

/// Reports on every source, and writes no module unless all of them compile.
pub(crate) fn run(arguments: Arguments) -> Result<ExitCode> {
    let compiler = Compiler::new(&arguments.include)?;
    let (mut modules, mut sources, mut failed) = (Vec::new(), HashMap::new(), false);
    for source in &arguments.sources {
        let compiled = compiler.compile(source);
        let found = compiled.as_ref().map_or_else(|errors| errors, |module| &module.warnings);
        if !found.is_empty() {
            console::note(&format!("{found}\n"));
        }
        let Ok(module) = compiled else {
            failed = true;
            continue;
        };
        if let Some(other) = sources.insert(module.name.clone(), source) {
            bail!("{} and {} both have the PROGRAM-ID {}", other.display(), source.display(), module.name);
        }
        modules.push(module);
    }
    if failed {
        return Ok(ExitCode::FAILURE);
    }
    for module in modules {
        let saved = module.save(&arguments.output);
        console::result(
            saved.with_context(|| format!("cannot write to {}", arguments.output.display()))?.display(),
        )?;
    }
    Ok(ExitCode::SUCCESS)
}
