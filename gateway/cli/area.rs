//! `espalier area`.

use std::num::ParseIntError;
use std::process::ExitCode;

use anyhow::Result;
use espalier_definitions::Name;
use espalier_server::Site;
use espalier_server::jobs::area::{Action, Area};

use crate::{console, files};

/// List, stop and start the areas of a DEDB; scan and delete their sequential dependents
#[derive(clap::Args)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Args)]
struct Named {
    /// The DEDB
    dbd: String,
    /// The area's DD1= name
    area: Name,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Show each area's state and size
    List {
        /// The DEDB
        dbd: String,
    },
    /// Make an area unavailable, once the programs that change it have committed
    Stop(Named),
    /// Make an area available again
    Start(Named),
    /// Print the sequential dependents as JSON lines, oldest first
    Scan {
        #[command(flatten)]
        named: Named,
        /// The first position to print, in hexadecimal
        #[arg(long, value_name = "POSITION", value_parser = position)]
        from: Option<u64>,
        /// The last position to print
        #[arg(long, value_name = "POSITION", value_parser = position)]
        through: Option<u64>,
    },
    /// Delete the oldest sequential dependents
    Delete {
        #[command(flatten)]
        named: Named,
        /// The last position to delete, in hexadecimal, as a scan or the POS call gave it
        #[arg(long, value_name = "POSITION", value_parser = position, required_unless_present = "all")]
        through: Option<u64>,
        /// Delete them all
        #[arg(long, conflicts_with = "through")]
        all: bool,
    },
}

fn position(text: &str) -> Result<u64, ParseIntError> {
    u64::from_str_radix(text, 16)
}

pub(crate) fn run(site: &Site, arguments: Arguments) -> Result<ExitCode> {
    let (dbd, action) = match arguments.command {
        Command::List { dbd } => (dbd, Action::List),
        Command::Stop(Named { dbd, area }) => (dbd, Action::Stop(area)),
        Command::Start(Named { dbd, area }) => (dbd, Action::Start(area)),
        Command::Scan { named: Named { dbd, area }, from, through } => {
            (dbd, Action::Scan { area, from: from.unwrap_or(0), through: through.unwrap_or(u64::MAX) })
        }
        Command::Delete { named: Named { dbd, area }, through, all: _ } => {
            (dbd, Action::Delete { area, through: through.unwrap_or(u64::MAX) })
        }
    };
    console::run(site, Area { dbd, action }, vec![files::standard_output()?])?;
    Ok(ExitCode::SUCCESS)
}
