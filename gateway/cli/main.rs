//! The `espalier` command: arguments and output, with one file for each command.

mod area;
mod check;
mod console;
mod define;
mod demo;
mod dli;
mod file_options;
mod files;
mod load;
mod model;
mod serve;
mod sql;
mod unload;
mod user;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::{Parser, Subcommand};
use espalier_server::Site;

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
    Serve(serve::Arguments),
    Sql(sql::Arguments),
    User(user::Arguments),
    Load(load::Arguments),
    Unload(unload::Arguments),
    Model(model::Arguments),
    Dli(dli::Arguments),
    Check(check::Arguments),
    Area(area::Arguments),
}

fn main() -> ExitCode {
    run(Arguments::parse()).unwrap_or_else(|error| console::fail(&error))
}

fn run(arguments: Arguments) -> Result<ExitCode> {
    let mut site = Site::new(&arguments.system);
    site.options.pool_bytes = (arguments.pool as usize) << 20;
    match arguments.command {
        Command::Demo(arguments) => demo::run(&site, arguments),
        Command::Define(arguments) => define::run(&site, arguments),
        Command::Serve(arguments) => serve::run(&site, arguments),
        Command::Sql(arguments) => sql::run(&site, arguments),
        Command::User(arguments) => user::run(&site, arguments),
        Command::Load(arguments) => load::run(&site, arguments),
        Command::Unload(arguments) => unload::run(&site, arguments),
        Command::Model(arguments) => model::run(&site, arguments),
        Command::Dli(arguments) => dli::run(&site, arguments),
        Command::Check(arguments) => check::run(&site, arguments),
        Command::Area(arguments) => area::run(&site, arguments),
    }
}
