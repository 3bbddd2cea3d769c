//! Espalier beside PostgreSQL, SQLite, LMDB and DuckDB, in turn, on the same bank with the same memory.
//!
//! `cargo bench --bench peers [-- WORK…]`; `-- --help` lists the options. It fails if two answers differ, and
//! only reports a target that is missed. docs/performance.md has the method.

#[path = "../../tests/product/cluster.rs"]
mod cluster;
#[path = "../../tests/product/messages/connect/client.rs"]
mod connect_client;
#[allow(dead_code, reason = "the product tests use the rest")]
#[path = "../../tests/product/harness.rs"]
mod harness;
#[path = "../measure/mod.rs"]
mod measure;

mod bank;
mod chart;
mod comparison;
mod connect;
mod lmdb;
mod loads;
mod navigation;
mod pgbench;
mod queries;
mod scale;
mod sqlite;
mod stage;
mod workers;

use std::path::PathBuf;

use anyhow::Result;
use clap::{Parser, ValueEnum};

use comparison::Comparison;
use stage::{Settings, Stage};

#[derive(Parser)]
struct Arguments {
    /// What to measure; without any, all of it
    work: Vec<Work>,

    #[command(flatten)]
    settings: Settings,

    /// Draw the ratios as SVG
    #[arg(long, value_name = "FILE")]
    chart: Option<PathBuf>,

    /// Measure nothing, but leave a loaded system and the input files in this folder, for a profiler
    #[arg(long, value_name = "DIR")]
    prepare: Option<PathBuf>,

    /// Cargo passes this
    #[arg(long, hide = true)]
    bench: bool,
}

/// In the order in which they run. Those that change the bank come last.
#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Work {
    /// Load from a file, and the disk that the data takes
    Load,
    /// GU, GNP and GN in this process
    Navigation,
    /// A join and a filtered scan
    Queries,
    /// The same queries on two workers
    Workers,
    /// pgbench's keyed SELECT
    Select,
    /// pgbench's DebitCredit
    DebitCredit,
    /// DebitCredit as a message program, through IMS Connect
    Connect,
    /// The memory of 1,000 idle IMS Connect clients
    Idle,
    /// 256 clients against 8
    Crowd,
    /// DebitCredit's latency while checkpoints run
    Latency,
    /// Ten times the data, with a pool of a tenth of its size
    Scale,
}

fn main() -> Result<()> {
    let Arguments { work, settings, chart, prepare, .. } = Arguments::parse();
    let stage = Stage::new(settings)?;
    if let Some(folder) = prepare {
        return stage.copy_to(&folder);
    }
    let mut comparisons = Vec::new();
    for chosen in Work::value_variants().iter().filter(|chosen| work.is_empty() || work.contains(chosen)) {
        comparisons.extend(measure(*chosen, &stage)?);
    }
    print!("{}", comparison::table(&comparisons));
    if let Some(path) = chart {
        std::fs::write(path, chart::svg(&comparisons))?;
    }
    Ok(())
}

/// Work that has no peer prints its own figures.
fn measure(work: Work, stage: &Stage) -> Result<Vec<Comparison>> {
    match work {
        Work::Load => loads::compare(stage),
        Work::Navigation => navigation::compare(stage),
        Work::Queries => queries::compare(stage),
        Work::Workers => workers::report(stage).map(|()| Vec::new()),
        Work::Select => pgbench::select(stage),
        Work::DebitCredit => pgbench::debit_credit(stage),
        Work::Connect => connect::debit_credit(stage),
        Work::Idle => connect::idle(stage).map(|()| Vec::new()),
        Work::Crowd => pgbench::crowd(stage).map(|()| Vec::new()),
        Work::Latency => pgbench::latency(stage).map(|()| Vec::new()),
        Work::Scale => scale::report(stage).map(|()| Vec::new()),
    }
}
