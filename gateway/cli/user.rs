//! `espalier user`.

use std::io::{self, BufRead, IsTerminal, Read};
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use espalier_definitions::Name;
use espalier_server::Site;
use espalier_server::jobs::user::{Listed, User};
use espalier_sql::sign_on::Verifier;

use crate::console;

/// The longest password. Clients prepare no longer one in the same way.
const MAX_PASSWORD_BYTES: usize = 1024;

/// Manage accounts and what they may use
#[derive(clap::Args)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Add an account. Its password is asked for, or read from standard input
    #[command(group = clap::ArgGroup::new("grant").args(["psbs", "admin"]).required(true))]
    Add {
        /// The name to sign on with, in any case
        name: String,

        /// A PSB that it may use
        #[arg(long = "psb", value_name = "PSB", value_delimiter = ',', value_parser = Name::new)]
        psbs: Vec<Name>,

        /// Let it use every PSB, and the database `espalier`
        #[arg(long)]
        admin: bool,

        /// Replace the password and the grants of an existing account
        #[arg(long)]
        replace: bool,
    },
    /// Remove an account
    Remove {
        /// The account
        name: String,
    },
    /// List the accounts
    List,
}

pub(crate) fn run(site: &Site, arguments: Arguments) -> Result<ExitCode> {
    match arguments.action {
        Action::Add { name, mut psbs, admin, replace } => {
            psbs.sort();
            psbs.dedup();
            let account = Listed { name: name.clone(), administrator: admin, psbs };
            console::run(
                site,
                User::Add { account, verifier: Verifier::text_for(&password(&name)?), replace },
                Vec::new(),
            )?;
            console::result(format_args!("added {}", name.to_ascii_lowercase()))?;
        }
        Action::Remove { name } => {
            console::run(site, User::Remove { name: name.clone() }, Vec::new())?;
            console::result(format_args!("removed {}", name.to_ascii_lowercase()))?;
        }
        Action::List => list(&console::run(site, User::List, Vec::new())?)?,
    }
    Ok(ExitCode::SUCCESS)
}

fn list(accounts: &[Listed]) -> io::Result<()> {
    if accounts.is_empty() {
        console::note("no accounts are defined, so anyone on this machine may connect");
    }
    let width = accounts.iter().map(|account| account.name.len()).max().unwrap_or(0);
    accounts.iter().try_for_each(|Listed { name, administrator, psbs }| {
        let grants =
            if *administrator { vec!["administrator"] } else { psbs.iter().map(Name::as_str).collect() };
        console::result(format_args!("{name:width$}  {}", grants.join(" ")))
    })
}

fn password(name: &str) -> Result<String> {
    let password = if io::stdin().is_terminal() {
        let password = rpassword::prompt_password(format!("Password for {name}: "))?;
        ensure!(password == rpassword::prompt_password("Again: ")?, "the two passwords differ");
        password
    } else {
        let mut line = String::new();
        let read = io::stdin().lock().take(2 * MAX_PASSWORD_BYTES as u64).read_line(&mut line);
        read.context("cannot read a password in UTF-8 from standard input")?;
        line.trim_start_matches('\u{FEFF}').trim_end_matches(['\r', '\n']).to_owned()
    };
    ensure!(
        (1..=MAX_PASSWORD_BYTES).contains(&password.len()),
        "a password has 1 to {MAX_PASSWORD_BYTES} bytes"
    );
    ensure!(!password.contains('\0'), "the password holds a NUL, so it may be in UTF-16; give it in UTF-8");
    Ok(password)
}
