//! `espalier source`.

use std::process::ExitCode;

use anyhow::Result;
use espalier_definitions::MemberName;
use espalier_server::Site;
use espalier_server::jobs::versions::Source;

use crate::console;

/// Print definitions as source, as they are or as they were
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The definitions to print [default: all]
    #[arg(value_name = "[KIND:]NAME")]
    members: Vec<MemberName>,

    /// As they were in this version, which `espalier versions` lists
    #[arg(long, value_name = "VERSION")]
    at: Option<u32>,
}

pub(crate) fn run(site: &Site, Arguments { members, at }: Arguments) -> Result<ExitCode> {
    for member in console::run(site, Source { members, version: at }, Vec::new())? {
        console::result(member.text.trim_end_matches('\n'))?;
        for option in member.options {
            console::note(&format!("note: {} {} is defined with {option}", member.kind, member.name));
        }
    }
    Ok(ExitCode::SUCCESS)
}
