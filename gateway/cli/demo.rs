//! `espalier demo`: the books of a fruit tree nursery.

mod inquiry;
mod records;

use std::net::SocketAddr;
use std::process::ExitCode;

use anyhow::{Result, ensure};
use espalier_definitions::{Change, SourceFile};
use espalier_engine::System;
use espalier_server::{Server, Site};

use crate::{console, serve};

const PSB: &str = "DEMO";

macro_rules! sources {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("demo/source/", $name)))),*] };
}

const SOURCES: [(&str, &str); 13] = sources![
    "NURSERY.dbd",
    "NURSERYX.dbd",
    "TOWNX.dbd",
    "ORCHARD.dbd",
    "DEMO.psb",
    "INQUIRY.psb",
    "INQUIRY.mfs",
    "SYSTEM.gen",
    "CUSTOMER.cpy",
    "INVOICE.cpy",
    "ITEM.cpy",
    "PAYMENT.cpy",
    "VARIETY.cpy"
];

/// Build a sample system, serve it, and print what to try
#[derive(clap::Args)]
#[group(skip)]
pub(crate) struct Arguments {
    #[command(flatten)]
    serve: serve::Arguments,
}

pub(crate) fn run(site: &Site, arguments: Arguments) -> Result<ExitCode> {
    console::start_logging();
    let system = site.creating().open()?;
    if system.psb(PSB).is_err() {
        define(&system, site)?;
    }
    records::fill(&system, PSB)?;
    let mut settings = arguments.serve.settings()?;
    // Any free port will do, since the invitation names it.
    settings.tn3270.get_or_insert(SocketAddr::from(([127, 0, 0, 1], 0)));
    let server = Server::start(system, settings)?;
    inquiry::start(espalier_client::internal::in_server(server.control().clone()));
    console::result(invitation(site, &server))?;
    server.run()?;
    Ok(ExitCode::SUCCESS)
}

fn define(system: &System, site: &Site) -> Result<()> {
    ensure!(
        system.catalog().dbds().next().is_none(),
        "the system in {} holds your own databases\nhelp: give the demo a folder of its own with --system",
        site.directory.display()
    );
    let files = SOURCES.map(|(name, text)| SourceFile { name: name.to_owned(), bytes: text.into() });
    system.define(&Change { files: files.into(), ..Change::default() })?;
    Ok(())
}

fn invitation(site: &Site, server: &Server) -> String {
    let (folder, address) = (site.directory.display().to_string(), server.sql_address());
    include_str!("demo/invitation.txt")
        .replace("{host}", &address.ip().to_string())
        .replace("{port}", &address.port().to_string())
        .replace("{tn3270}", &server.tn3270_address().map(|address| address.to_string()).unwrap_or_default())
        .replace("{system_word}", &shell_word(&folder))
        .replace("{system}", &folder)
}

fn shell_word(text: &str) -> String {
    let is_plain = text.chars().all(|character| character.is_alphanumeric() || "/._-".contains(character));
    if is_plain { text.to_owned() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}
