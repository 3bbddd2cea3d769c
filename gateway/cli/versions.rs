//! `espalier versions`.

use std::process::ExitCode;

use anyhow::{Result, bail};
use espalier_definitions::{MemberKind, MemberName};
use espalier_server::Site;
use espalier_server::jobs::versions::Versions;

use crate::{console, moment};

/// List the versions that the definitions have had, with what changed in each
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Only the changes of this definition
    #[arg(value_name = "[KIND:]NAME")]
    member: Option<MemberName>,
}

pub(crate) fn run(site: &Site, Arguments { member }: Arguments) -> Result<ExitCode> {
    let is_wanted = |(kind, name): &&(MemberKind, String)| {
        member.as_ref().is_none_or(|member| member.matches(*kind, name))
    };
    let mut is_known = false;
    for mut version in console::run(site, Versions, Vec::new())? {
        let line = |what: String| {
            console::result(format_args!("{} {} {what}", version.number, moment::show(version.time)))
        };
        if version.changed.is_empty() && version.removed.is_empty() && member.is_none() {
            line("chose a code page or bound a copybook".to_owned())?;
        }
        version.changed.sort();
        for (verb, members) in [("defined", &version.changed), ("removed", &version.removed)] {
            for (kind, name) in members.iter().filter(is_wanted) {
                line(format!("{verb} {kind} {name}"))?;
                is_known = true;
            }
        }
    }
    match member {
        Some(member) if !is_known => bail!("no definition has ever been named {member}"),
        _ => Ok(ExitCode::SUCCESS),
    }
}
