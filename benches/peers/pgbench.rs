//! Work that pgbench drives, over TCP on loopback.

use std::process::Command;

use anyhow::{Context, Result, ensure};
use postgres::Client;

use crate::cluster;
use crate::comparison::{Comparison, Rates, Round, Trial};
use crate::harness::{Ran, Server};
use crate::stage::{Stage, answer, source};

pub(crate) const CLIENTS: u32 = 8;
pub(crate) const THREADS: u32 = 2;
const CROWD: u32 = 256;

const SELECT: &str = "select.sql";
const DEBIT_CREDIT: &str = "debit_credit.sql";

/// A server with the bank.
pub(crate) struct Side<'a> {
    stage: &'a Stage,
    port: u16,
    database: &'static str,
    password: &'a str,
    client: Client,
}

impl<'a> Side<'a> {
    pub(crate) fn ours(stage: &'a Stage, server: &Server) -> Side<'a> {
        Side {
            stage,
            port: server.port("SQL"),
            database: "bank",
            password: "",
            client: server.client("bank"),
        }
    }

    pub(crate) fn theirs(stage: &'a Stage) -> Result<Side<'a>> {
        let cluster = stage.postgresql()?;
        Ok(Side {
            stage,
            port: cluster.port(),
            database: "postgres",
            password: cluster.password(),
            client: cluster.client(),
        })
    }

    fn command(&self, script: &str, protocol: &str, clients: u32) -> Command {
        let (mut command, settings) = (Command::new(cluster::program("pgbench")), &self.stage.settings);
        command.args([
            "-n",
            "-h",
            "127.0.0.1",
            "-U",
            "tester",
            "-j",
            &THREADS.to_string(),
            "-M",
            protocol,
            "-f",
            &source(script),
        ]);
        command.args([format!("-p{}", self.port), format!("-c{clients}"), format!("-T{}", settings.seconds)]);
        command.arg(format!("-Daccounts={}", settings.accounts));
        command.env("PGDATABASE", self.database).env("PGPASSWORD", self.password);
        command
    }

    fn select(&mut self, protocol: &str, clients: u32) -> Result<Round> {
        let (rate, _) = run(&mut self.command(SELECT, protocol, clients))?;
        let keys = (1..=self.stage.settings.accounts).step_by(self.stage.settings.accounts as usize / 20);
        let balances = keys
            .map(|aid| answer(&mut self.client, &format!("SELECT balance FROM account WHERE aid = {aid}")));
        Ok(Round { rate, answer: balances.collect::<Result<Vec<_>>>()?.join(";") })
    }

    pub(crate) fn debit_credit(&mut self, clients: u32) -> Result<Round> {
        let mut command = self.command(DEBIT_CREDIT, "prepared", clients);
        self.audited(|| run(&mut command))
    }

    /// Runs DebitCredit work, which gives its rate and its count, and checks that the books show just that.
    /// The answer is what the accounts held before any such work.
    pub(crate) fn audited(&mut self, work: impl FnOnce() -> Result<(f64, u64)>) -> Result<Round> {
        let before = self.number("count(*) FROM history")?;
        let (rate, count) = work()?;
        let recorded = self.number("count(*) FROM history")? - before;
        ensure!(
            recorded == i64::try_from(count)?,
            "{count} transactions were acknowledged, and {recorded} recorded"
        );
        let moved = self.number("sum(delta) FROM history")?;
        let staff = [self.number("sum(balance) FROM teller")?, self.number("sum(balance) FROM branch")?];
        ensure!(staff == [moved; 2], "the history has {moved}, and the tellers and branches {staff:?}");
        Ok(Round { rate, answer: (self.number("sum(balance) FROM account")? - moved).to_string() })
    }

    /// A count, or an amount in cents.
    fn number(&mut self, query: &str) -> Result<i64> {
        Ok(answer(&mut self.client, &format!("SELECT {query}"))?.replace('.', "").parse()?)
    }
}

/// Transactions a second, and how many there were.
fn run(pgbench: &mut Command) -> Result<(f64, u64)> {
    let report = Ran::of(pgbench).ok();
    let figure = |label| report.split_once(label).and_then(|(_, rest)| rest.split_whitespace().next());
    let (rate, count) =
        figure("tps = ").zip(figure("actually processed: ")).context("pgbench gave no rate")?;
    Ok((rate.parse()?, count.parse()?))
}

pub(crate) fn select(stage: &Stage) -> Result<Vec<Comparison>> {
    let server = stage.serve(&[])?;
    let (mut ours, mut theirs) = (Side::ours(stage, &server), Side::theirs(stage)?);
    let trials =
        [("Keyed SELECT, prepared", "prepared", 1.3), ("Keyed SELECT, simple protocol", "simple", 1.5)];
    let compare = |(work, protocol, target)| {
        let trial = Trial { work, peer: "PostgreSQL", unit: "queries", target };
        trial.run(&stage.settings, || ours.select(protocol, CLIENTS), || theirs.select(protocol, CLIENTS))
    };
    trials.into_iter().map(compare).collect()
}

pub(crate) fn debit_credit(stage: &Stage) -> Result<Vec<Comparison>> {
    let server = stage.serve(&[])?;
    let (mut ours, mut theirs) = (Side::ours(stage, &server), Side::theirs(stage)?);
    let trial = Trial { work: "DebitCredit in SQL", peer: "PostgreSQL", unit: "commits", target: 1.5 };
    Ok(vec![trial.run(&stage.settings, || ours.debit_credit(CLIENTS), || theirs.debit_credit(CLIENTS))?])
}

/// Prints our throughput with many clients beside that with few.
pub(crate) fn crowd(stage: &Stage) -> Result<()> {
    let server = stage.serve(&[])?;
    let mut ours = Side::ours(stage, &server);
    for (work, updates) in [("Keyed SELECT", false), ("DebitCredit", true)] {
        let mut round =
            |clients| if updates { ours.debit_credit(clients) } else { ours.select("prepared", clients) };
        let rates = (0..stage.settings.rounds).map(|_| Ok((round(CLIENTS)?.rate, round(CROWD)?.rate)));
        let (few, many) = rates.collect::<Result<(Vec<_>, Vec<_>)>>()?;
        let (few, many) = (Rates::new(few), Rates::new(many));
        let share = 100.0 * many.median() / few.median();
        println!(
            "{work}: {many} a second with {CROWD} clients, {few} with {CLIENTS}: {share:.0}% (target: 70%)."
        );
    }
    Ok(())
}

/// Prints DebitCredit's latency at the default interval between checkpoints, and with one checkpoint after another.
pub(crate) fn latency(stage: &Stage) -> Result<()> {
    for (when, configuration) in
        [("checkpoints back to back", "checkpoint-log = 1\n"), ("default settings", "")]
    {
        stage.ours.write("espalier-data/espalier.conf", configuration);
        let (server, logs) = (stage.serve(&[])?, tempfile::tempdir()?);
        let mut ours = Side::ours(stage, &server);
        let mut command = ours.command(DEBIT_CREDIT, "prepared", CLIENTS);
        let seconds = stage.settings.seconds * stage.settings.rounds;
        command.current_dir(logs.path()).args(["-l", &format!("-T{seconds}")]);
        let rate = ours.audited(|| run(&mut command))?.rate;
        let checkpoints = answer(&mut server.client("espalier"), "SELECT checkpoints FROM sys.commits")?;

        let mut micros = Vec::new();
        for log in std::fs::read_dir(logs.path())? {
            let log = std::fs::read_to_string(log?.path())?;
            micros.extend(log.lines().filter_map(|line| line.split(' ').nth(2)?.parse::<u32>().ok()));
        }
        micros.sort_unstable();
        let [median, p99, most] =
            [50, 99, 100].map(|rank| f64::from(micros[(micros.len() - 1) * rank / 100]) / 1e3);
        println!(
            "DebitCredit with {when} ({checkpoints} in {seconds} s): {rate:.0} a second, \
             median {median:.2} ms, 99th percentile {p99:.2} ms, longest {most:.0} ms."
        );
    }
    Ok(())
}
