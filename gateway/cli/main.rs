//! The `espalier` command: arguments and output, with one file for each command.

mod address;
mod area;
mod capture;
mod check;
mod compile;
mod completions;
mod config;
mod console;
mod copy;
mod define;
mod demo;
mod dli;
mod file_options;
mod files;
mod load;
mod log;
mod manual;
mod model;
mod moment;
mod recover;
mod reorg;
mod report;
mod run;
mod send;
mod serve;
mod source;
mod sql;
mod unload;
mod user;
mod versions;
mod worker;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use espalier_server::Site;

use config::Config;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// An IMS-compatible database and transaction manager whose hierarchies are also PostgreSQL tables.
#[derive(Parser)]
#[command(name = "espalier", version)]
struct Arguments {
    /// The folder that holds the system
    #[arg(long, global = true, value_name = "DIR", env = "ESPALIER_SYSTEM", default_value = "espalier-data")]
    system: PathBuf,

    /// The size of the buffer pool, if this command opens the system
    #[arg(long, global = true, value_name = "MB", env = "ESPALIER_POOL", default_value_t = 256)]
    #[arg(value_parser = clap::value_parser!(u32).range(8..=1 << 24))]
    pool: u32,

    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Demo(demo::Arguments),
    Define(define::Arguments),
    Versions(versions::Arguments),
    Source(source::Arguments),
    Serve(serve::Arguments),
    Sql(sql::Arguments),
    Send(send::Arguments),
    User(user::Arguments),
    Load(load::Arguments),
    Unload(unload::Arguments),
    Model(model::Arguments),
    Dli(dli::Arguments),
    Compile(compile::Arguments),
    Run(run::Arguments),
    Capture(capture::Arguments),
    Check(check::Arguments),
    Area(area::Arguments),
    Copy(copy::Arguments),
    Recover(recover::Arguments),
    Reorg(reorg::Arguments),
    Log(log::Arguments),
    Report(report::Arguments),
    Worker(worker::Arguments),
    Completions(completions::Arguments),
    Manual(manual::Arguments),
}

fn main() -> ExitCode {
    let mut given = std::env::args_os().skip(1);
    if given.next().is_some_and(|verb| verb == espalier_server::REGION_VERB) {
        return espalier_server::run_region(given)
            .map_or_else(|error| console::fail(&error), |()| ExitCode::SUCCESS);
    }
    configure().and_then(|(site, command)| run(site, command)).unwrap_or_else(|error| console::fail(&error))
}

/// The command line, completed from the system's configuration file.
fn configure() -> Result<(Site, Command)> {
    let given = Arguments::command().get_matches();
    let directory = Arguments::from_arg_matches(&given)?.system;
    let config = Config::read(&directory)?;
    let arguments = Arguments::parse_from(config.complete(
        std::env::args_os().collect(),
        Arguments::command(),
        &given,
    )?);
    let mut site = Site::new(&directory);
    site.options.pool_bytes = (arguments.pool as usize) << 20;
    config.apply(&mut site)?;
    Ok((site, arguments.command))
}

fn run(site: Site, command: Command) -> Result<ExitCode> {
    match command {
        Command::Demo(arguments) => demo::run(&site, arguments),
        Command::Define(arguments) => define::run(&site, arguments),
        Command::Versions(arguments) => versions::run(&site, arguments),
        Command::Source(arguments) => source::run(&site, arguments),
        Command::Serve(arguments) => serve::run(&site, arguments),
        Command::Sql(arguments) => sql::run(&site, arguments),
        Command::Send(arguments) => send::run(&site, arguments),
        Command::User(arguments) => user::run(&site, arguments),
        Command::Load(arguments) => load::run(&site, arguments),
        Command::Unload(arguments) => unload::run(&site, arguments),
        Command::Model(arguments) => model::run(&site, arguments),
        Command::Dli(arguments) => dli::run(&site, arguments),
        Command::Compile(arguments) => compile::run(arguments),
        Command::Run(arguments) => run::run(&site, arguments),
        Command::Capture(arguments) => capture::run(&site, arguments),
        Command::Check(arguments) => check::run(&site, arguments),
        Command::Area(arguments) => area::run(&site, arguments),
        Command::Copy(arguments) => copy::run(&site, arguments),
        Command::Recover(arguments) => recover::run(&site, arguments),
        Command::Reorg(arguments) => reorg::run(&site, arguments),
        Command::Log(arguments) => log::run(&site, arguments),
        Command::Report(arguments) => report::run(&site, arguments),
        Command::Worker(arguments) => worker::run(&site, arguments),
        Command::Completions(arguments) => completions::run(Arguments::command(), arguments),
        Command::Manual(arguments) => manual::run(Arguments::command(), arguments),
    }
}
