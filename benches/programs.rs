//! GN through a whole database: from the embedded Rust API, and from COBOL alone and through a server.
//!
//! `cargo bench --bench programs [-- SEGMENTS]`. It fails if COBOL has less than half the Rust rate alone, or less
//! than a fifth of it through a server. All three convert an EBCDIC database, and none a Latin-1 one.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use espalier_client::{Function, Ssa, System};

const POSTINGS: u64 = 6;
const ROUNDS: usize = 5;
const LEAST_ALONE: f64 = 0.5;
const LEAST_SERVED: f64 = 0.2;

fn source(encoding: &str) -> String {
    format!(
        " DBD NAME=BANK,ACCESS=HIDAM,ENCODING={encoding}
 SEGM NAME=ACCOUNT,PARENT=0,BYTES=100
 FIELD NAME=(ID,SEQ,U),START=1,BYTES=10
 FIELD NAME=HOLDER,START=11,BYTES=90
 SEGM NAME=POSTING,PARENT=ACCOUNT,BYTES=40
 FIELD NAME=(NUMBER,SEQ,U),START=1,BYTES=4
 FIELD NAME=NOTE,START=5,BYTES=36
 DBDGEN
 PCB TYPE=DB,DBDNAME=BANK,PROCOPT=A,KEYLEN=14
 SENSEG NAME=ACCOUNT,PARENT=0
 SENSEG NAME=POSTING,PARENT=ACCOUNT
 PSBGEN PSBNAME=BANK
"
    )
}

fn espalier(folder: &Path, arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_espalier"));
    command.current_dir(folder).args(["--system", "."]).args(arguments).stdout(Stdio::piped());
    command
}

fn prepare(folder: &Path, encoding: &str, segments: u64) -> Result<()> {
    std::fs::write(folder.join("bank.asm"), source(encoding))?;
    let sweep = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/programs/SWEEP.cbl");
    for arguments in [&["define", "bank.asm"][..], &["compile", sweep, "-o", "."]] {
        let output = espalier(folder, arguments).output()?;
        ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    }
    let mut program = System::open(folder)?.schedule("BANK")?;
    let pcb = program.pcb("BANK")?;
    for number in 0..segments {
        let (segment, data) = match (number / (POSTINGS + 1), number % (POSTINGS + 1)) {
            (account, 0) => ("ACCOUNT", format!("{account:010}{number:<90}")),
            (_, posting) => ("POSTING", format!("{posting:04}{number:<36}")),
        };
        program.insert(pcb, data.as_bytes(), &[Ssa::new(segment)])?;
    }
    Ok(program.end()?)
}

/// The median number of segments a second, after one sweep that fills the buffer pool.
fn rate(segments: u64, mut sweep: impl FnMut() -> Result<u64>) -> Result<f64> {
    let mut seconds = Vec::new();
    for _ in 0..=ROUNDS {
        let start = Instant::now();
        ensure!(sweep()? == segments, "a sweep missed segments");
        seconds.push(start.elapsed().as_secs_f64());
    }
    seconds[1..].sort_by(f64::total_cmp);
    Ok(segments as f64 / seconds[1 + ROUNDS / 2])
}

fn from_rust(folder: &Path, segments: u64) -> Result<f64> {
    let mut program = System::open(folder)?.schedule("BANK")?;
    let pcb = program.pcb("BANK")?;
    rate(segments, || {
        let mut count = 0;
        while std::hint::black_box(program.call(pcb, Function::Gn, &[], &[])?).status().is_success() {
            count += 1;
        }
        Ok(count)
    })
}

fn from_cobol(folder: &Path, segments: u64) -> Result<f64> {
    let mut run = espalier(folder, &["run", "BANK", "SWEEP"]).stdin(Stdio::piped()).spawn()?;
    let mut orders = run.stdin.take().context("the input is piped")?;
    let mut counts = BufReader::new(run.stdout.take().context("the output is piped")?).lines();
    let rate = rate(segments, || {
        orders.write_all(b"Y\n")?;
        Ok(counts.next().context("the program ended")??.parse()?)
    })?;
    orders.write_all(b"N\n")?;
    ensure!(run.wait()?.success(), "the program failed");
    Ok(rate)
}

fn through_server(folder: &Path, segments: u64) -> Result<f64> {
    let mut server = espalier(folder, &["serve", "--sql", "127.0.0.1:0"]).stderr(Stdio::null()).spawn()?;
    while espalier_client::internal::host::connect(folder).is_err() {
        ensure!(server.try_wait()?.is_none(), "the server ended");
        std::thread::sleep(Duration::from_millis(10));
    }
    let rate = from_cobol(folder, segments);
    server.kill()?;
    server.wait()?;
    rate
}

fn main() -> Result<()> {
    let segments = std::env::args().find_map(|argument| argument.parse().ok()).unwrap_or(1_400_000);
    println!("| Database | Rust, GN a second | COBOL alone | COBOL through a server |\n|---|---|---|---|");
    let mut met = true;
    for encoding in ["CP037", "ISO-8859-1"] {
        let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
        prepare(folder.path(), encoding, segments)?;
        let rust = from_rust(folder.path(), segments)?;
        let (alone, served) =
            (from_cobol(folder.path(), segments)?, through_server(folder.path(), segments)?);
        let shown = |rate: f64| format!("{rate:.0} ({:.0}%)", 100.0 * rate / rust);
        println!("| {encoding} | {rust:.0} | {} | {} |", shown(alone), shown(served));
        met &= alone >= LEAST_ALONE * rust && served >= LEAST_SERVED * rust;
    }
    ensure!(
        met,
        "COBOL had less than {LEAST_ALONE} of the Rust rate alone, or {LEAST_SERVED} through a server"
    );
    Ok(())
}
