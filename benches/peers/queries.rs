//! Queries that read the whole bank.

use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result};
use postgres::Client;

use crate::bank;
use crate::comparison::{Comparison, Round, Trial};
use crate::harness::Ran;
use crate::stage::{Stage, answer, source};

pub(crate) const JOIN: &str = "SELECT town, count(*), sum(amount) FROM account JOIN posting ON account_aid = aid \
                               GROUP BY town ORDER BY town";
pub(crate) const FILTER: &str = "SELECT count(*), sum(amount) FROM posting WHERE kind = 'FEES'";

const JOINED: &str = "Accounts joined to postings, summed by town";
const DUCKDB: &str = "duckdb==2.0.1";

pub(crate) fn compare(stage: &Stage) -> Result<Vec<Comparison>> {
    let (server, settings) = (stage.serve(&[])?, &stage.settings);
    let (mut ours, mut theirs) = (server.client("bank"), stage.postgresql()?.client());
    let ask = |client: &mut Client, query| Round::timing(settings.segments(), || answer(client, query));
    let mut comparisons = Vec::new();
    for (work, query, target) in [(JOINED, JOIN, 4.0), ("Filtered scan of postings, EBCDIC", FILTER, 3.0)] {
        let trial = Trial { work, peer: "PostgreSQL", unit: "rows", target };
        comparisons.push(trial.run(settings, || ask(&mut ours, query), || ask(&mut theirs, query))?);
    }
    comparisons.insert(1, with_duckdb(stage, || ask(&mut ours, JOIN))?);
    Ok(comparisons)
}

fn with_duckdb(stage: &Stage, ours: impl FnMut() -> Result<Round>) -> Result<Comparison> {
    let folder = tempfile::tempdir()?;
    bank::write_csv(folder.path(), stage.settings.accounts)?;
    let mut command = Command::new(python());
    command.arg(source("duck.py")).arg(folder.path()).arg(stage.settings.memory.to_string());
    let mut duckdb = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
    let (mut input, output) = duckdb.stdin.take().zip(duckdb.stdout.take()).context("both are piped")?;
    let mut lines = BufReader::new(output).lines();
    let theirs = move || {
        writeln!(input, "{JOIN}")?;
        let line = lines.next().context("DuckDB ended")??;
        let (seconds, answer) = line.split_once(' ').context("DuckDB gave no time")?;
        Ok(Round {
            rate: f64::from(stage.settings.segments()) / seconds.parse::<f64>()?,
            answer: answer.to_owned(),
        })
    };
    let comparison =
        Trial { work: JOINED, peer: "DuckDB", unit: "rows", target: 0.25 }.run(&stage.settings, ours, theirs);
    duckdb.wait()?;
    comparison
}

/// A Python that has DuckDB, installed from PyPI on first use.
fn python() -> PathBuf {
    let home = Path::new(env!("CARGO_TARGET_TMPDIR")).join(DUCKDB.replace("==", "-"));
    let python = home.join("bin/python");
    if !Command::new(&python).args(["-c", "import duckdb"]).output().is_ok_and(|ran| ran.status.success()) {
        Ran::of(Command::new("python3").args(["-m", "venv", "--clear"]).arg(&home)).ok();
        Ran::of(Command::new(&python).args(["-m", "pip", "install", "--quiet", DUCKDB])).ok();
    }
    python
}
