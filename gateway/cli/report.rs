//! `espalier report`: prints one of the views of the schema `sys`.

use std::process::ExitCode;

use anyhow::Result;
use clap::ValueEnum;
use espalier_server::Site;

use crate::sql::{self, Choice};

/// Report on transactions, terminals, links, calls, updates, locks, the buffer pool or space
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The subject
    #[arg(value_enum, ignore_case = true)]
    report: Report,

    /// How to print rows
    #[arg(long, value_enum, default_value_t = Choice::Table, ignore_case = true)]
    format: Choice,
}

/// Each has the name of its view.
#[derive(Clone, Copy, ValueEnum)]
#[value(rename_all = "snake_case")]
enum Report {
    /// Messages, calls and region time for each hour, program, transaction and user, from the log
    Accounting,
    /// DL/I calls and page reads for each PSB and PCB, since the server started
    Calls,
    /// Commits, log writes and checkpoints, since the server started
    Commits,
    /// The image copies that have been taken
    Copies,
    /// The latest deadlocks, with both parties
    Deadlocks,
    /// Disk and memory for each segment type, from FREQ=
    Estimate,
    /// Messages over each link in each hour, from the log; also `links`
    #[value(alias = "links")]
    LinkTraffic,
    /// Lock requests and waits, since the server started
    Locks,
    /// Each commit in the log, without its data
    Log,
    /// The buffer pool
    Pool,
    /// Each message queue
    Queues,
    /// The space of each data set
    Space,
    /// Messages from and to each terminal in each hour, from the log; also `terminals`
    #[value(alias = "terminals")]
    TerminalTraffic,
    /// Response times of each transaction in each hour, with percentiles, from the log; also `transactions`
    #[value(alias = "transactions")]
    TransactionTimes,
    /// Messages that are queued but not sent
    Unsent,
    /// Changes for each minute, program and data set, from the log
    Updates,
}

pub(crate) fn run(site: &Site, Arguments { report, format }: Arguments) -> Result<ExitCode> {
    let view = report.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default();
    sql::run(
        site,
        sql::Arguments {
            database: "espalier".into(),
            text: format!("SELECT * FROM sys.{view}"),
            format,
            workers: Default::default(),
        },
    )
}
