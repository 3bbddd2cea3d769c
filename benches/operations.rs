//! Times `copy`, `recover`, `reorg`, a migration and a restart on 1 million and 10 million segments.
//!
//! `cargo bench --bench operations [-- SEGMENTS]`, where SEGMENTS is the smaller size. It fails if a command needs
//! 512 MB or grows over 15 times with the tenfold size, or if a restart takes 5 seconds.
//!
//! A restart has the most to do after a crash just before a checkpoint. Updates in key order get there by the size of
//! the log, and scattered ones by the pages that they change. The log may reach three times `checkpoint-log` if
//! checkpoints fall behind, and here it does.

mod accounts;
#[allow(dead_code, reason = "the product tests use the rest")]
#[path = "../tests/product/harness.rs"]
mod harness;
mod measure;

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use accounts::{POSTINGS, source, write_unload};
use anyhow::{Result, ensure};
use espalier_engine::{Function, Status, System};
use espalier_storage::Options;
use harness::Sandbox;

const DEFAULT_SEGMENTS: u64 = 1_000_000;
const MAX_MEMORY_MB: u64 = 512;
const MAX_RATIO: f64 = 15.0;
const MAX_RESTART_SECONDS: f64 = 5.0;
/// How far the log can outgrow `checkpoint-log` before commits wait.
const LAG: u64 = 3;
const UPDATES_PER_COMMIT: u64 = 4;

const PSB: &str = " PCB TYPE=DB,DBDNAME=BANK,PROCOPT=A\n SENSEG NAME=ACCOUNT\n PSBGEN PSBNAME=TELLER\n END\n";
/// A longer segment, a segment type that shifts the codes, and an index.
const MIGRATION: (&str, &str) = (
    " SEGM NAME=POSTING,PARENT=ACCOUNT,BYTES=40",
    " FIELD NAME=HOLDER,START=11,BYTES=10
 LCHILD NAME=(HOLDERS,BYHOLDER),PTR=INDX
 XDFLD NAME=XHOLDER,SRCH=HOLDER
 SEGM NAME=CARD,PARENT=ACCOUNT,BYTES=8
 SEGM NAME=POSTING,PARENT=ACCOUNT,BYTES=48",
);
const INDEX: &str = " DBD NAME=BYHOLDER,ACCESS=INDEX\n SEGM NAME=HOLDERS,BYTES=10
 FIELD NAME=(NAME,SEQ,U),START=1,BYTES=10\n LCHILD NAME=(ACCOUNT,BANK),INDEX=XHOLDER\n DBDGEN\n END\n";

const COMMANDS: [&str; 4] = ["copy", "recover", "reorg", "migration"];
const PATTERNS: [&str; 2] = ["ordered", "scattered"];

/// Seconds and peak megabytes.
type Cost = (f64, u64);

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    if let [verb, system, pattern, segments, log_bytes] = &arguments[..]
        && verb == "crash"
    {
        return crash(Path::new(system), pattern == PATTERNS[1], segments.parse()?, log_bytes.parse()?);
    }
    let smaller = arguments.iter().find_map(|argument| argument.parse().ok()).unwrap_or(DEFAULT_SEGMENTS);
    // A trial on less data has less log too.
    let log_bytes =
        LAG * Options::default().checkpoint_log_bytes * smaller.min(DEFAULT_SEGMENTS) / DEFAULT_SEGMENTS;
    let (small, large) = (costs(smaller, log_bytes)?, costs(10 * smaller, log_bytes)?);

    println!(
        "\n| Work | Seconds, {smaller} segments | Seconds, {} | Ratio | Peak MB |\n|---|---|---|---|---|",
        10 * smaller
    );
    let restarts = PATTERNS.map(|pattern| format!("restart after {pattern} updates"));
    let mut missed = Vec::new();
    for (work, (small, large)) in
        COMMANDS.into_iter().chain(restarts.iter().map(String::as_str)).zip(small.iter().zip(&large))
    {
        let (ratio, peak_mb) = (large.0 / small.0, small.1.max(large.1));
        println!("| {work} | {:.2} | {:.2} | {ratio:.1} | {peak_mb} |", small.0, large.0);
        let is_met = match COMMANDS.contains(&work) {
            true => ratio <= MAX_RATIO && peak_mb < MAX_MEMORY_MB,
            false => small.0.max(large.0) < MAX_RESTART_SECONDS,
        };
        missed.extend((!is_met).then_some(work));
    }
    ensure!(missed.is_empty(), "these missed their targets: {}", missed.join(", "));
    Ok(())
}

/// The cost of each of [`COMMANDS`], and then of a restart after each of [`PATTERNS`].
fn costs(segments: u64, log_bytes: u64) -> Result<Vec<Cost>> {
    let sandbox = Sandbox::defining(&(source("HIDAM") + PSB));
    let run = |arguments: &[&str]| measure::run(&mut sandbox.command(arguments));
    write_unload(&sandbox.path("bank.unload"), segments)?;
    run(&["load", "BANK", "bank.unload"])?;
    fs::remove_file(sandbox.path("bank.unload"))?;

    let copy = run(&["copy", "backup"])?;
    fs::remove_dir_all(sandbox.path("espalier-data/dasd"))?;
    let (recover, reorg) = (run(&["recover", "backup"])?, run(&["reorg", "BANK"])?);
    run(&["log", "release"])?;
    fs::remove_dir_all(sandbox.path("backup"))?;
    sandbox.write("new.asm", source("HIDAM").replace(MIGRATION.0, MIGRATION.1) + INDEX);
    let mut costs = vec![copy, recover, reorg, run(&["define", "new.asm"])?];
    for pattern in PATTERNS {
        let mut updates = Command::new(std::env::current_exe()?);
        updates.arg("crash").arg(sandbox.path("espalier-data")).arg(pattern);
        ensure!(
            updates.args([segments.to_string(), log_bytes.to_string()]).status()?.success(),
            "the updates failed"
        );
        let (start, server) = (Instant::now(), sandbox.serve(&[]));
        costs.push((
            start.elapsed().as_secs_f64(),
            measure::memory_mb(server.pid(), "VmHWM").unwrap_or_default(),
        ));
        server.stop();
    }
    Ok(costs)
}

/// Counts the commits that lead to a checkpoint, makes nearly as many again, and ends without closing the system.
fn crash(directory: &Path, is_scattered: bool, segments: u64, log_bytes: u64) -> Result<()> {
    let options = Options { checkpoint_log_bytes: log_bytes, background: false, ..Options::default() };
    let system = System::open(directory, &options)?;
    let (mut program, mut random) = (system.schedule(system.psb("TELLER")?)?, fastrand::Rng::with_seed(1));
    let (accounts, mut updates) = (segments / (POSTINGS + 1), 0);
    let mut commit = |wait: bool| -> Result<()> {
        for _ in 0..UPDATES_PER_COMMIT {
            updates += 1;
            let account = if is_scattered { random.u64(..accounts) } else { updates % accounts };
            let ssa = format!("ACCOUNT (ID      = {account:010})");
            ensure!(
                program.call(0, Function::Ghu, b"", &[ssa.as_bytes()])? == Status::Ok,
                "{ssa} is missing"
            );
            let mut area = program.feedback(0).data().to_vec();
            area[92..].copy_from_slice(&updates.to_be_bytes());
            ensure!(program.call(0, Function::Repl, &area, &[])? == Status::Ok, "{ssa} was not replaced");
        }
        let commit = program.start_commit()?;
        if wait { Ok(commit.wait()?) } else { Ok(()) }
    };
    let (checkpoints, mut commits) = (|| system.store().statistics().checkpoints, 0u64);
    let before = checkpoints();
    while checkpoints() == before {
        (1..=20).try_for_each(|number| commit(number == 20 && commits.is_multiple_of(1000)))?;
        commits += 20;
    }
    let last = commits.saturating_sub(40) * 97 / 100;
    (1..=last).try_for_each(|number| commit(number.is_multiple_of(1000) || number == last))?;
    ensure!(checkpoints() == before + 1, "a checkpoint came too soon");
    println!("{segments} segments: a crash after {last} commits of {UPDATES_PER_COMMIT} updates");
    std::process::exit(0)
}
