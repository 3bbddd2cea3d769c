//! Loads 1 million and 10 million unsorted CSV rows through the binary, and reports time and peak memory.
//!
//! `cargo bench --bench csv [-- ROWS]`, where ROWS is the smaller size. A tenth of the rows are roots, in one file,
//! and the rest are their children, in another. It fails if a load needs 512 MB, or if the larger size takes over
//! 15 times as long as the smaller.

mod measure;

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;

use anyhow::{Result, ensure};

use measure::espalier;

const POSTINGS: u64 = 9;
const MAX_MEMORY_MB: u64 = 512;
const MAX_RATIO: f64 = 15.0;

const DBD: &str = " DBD NAME=BANK,ACCESS=HIDAM,ENCODING=CP037
 DATASET DD1=BANK
 SEGM NAME=ACCOUNT,PARENT=0,BYTES=46
 FIELD NAME=(ID,SEQ,U),START=1,BYTES=10
 FIELD NAME=NOTE,START=11,BYTES=30
 FIELD NAME=AMOUNT,START=41,BYTES=6,DATATYPE=DECIMAL(11,2)
 SEGM NAME=POSTING,PARENT=ACCOUNT,BYTES=40
 FIELD NAME=(NUMBER,SEQ,U),START=1,BYTES=4
 FIELD NAME=NOTE,START=5,BYTES=30
 FIELD NAME=AMOUNT,START=35,BYTES=6,DATATYPE=DECIMAL(11,2)
 DBDGEN
 END
";

/// Writes one row for each number below `count`, in random order.
fn write_rows(path: &Path, header: &str, count: u64, key: impl Fn(u64) -> String) -> Result<()> {
    let (mut numbers, mut out) = ((0..count).collect::<Vec<_>>(), BufWriter::new(File::create(path)?));
    fastrand::Rng::with_seed(count).shuffle(&mut numbers);
    writeln!(out, "{header},note,amount")?;
    numbers.into_iter().try_for_each(|number| {
        writeln!(out, "{},row {number},{}.{:02}", key(number), number / 100, number % 100)
    })?;
    Ok(out.into_inner()?.sync_all()?)
}

/// The seconds and the peak megabytes of loading both files into a new system.
fn load(rows: u64) -> Result<(f64, u64)> {
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
    let (path, accounts) = (|name: &str| folder.path().join(name), rows / (POSTINGS + 1));
    fs::write(path("bank.dbd"), DBD)?;
    write_rows(&path("ACCOUNT"), "id", accounts, |number| format!("{number:010}"))?;
    write_rows(&path("POSTING"), "account_id,number", accounts * POSTINGS, |number| {
        format!("{:010},{:04}", number / POSTINGS, number % POSTINGS)
    })?;
    measure::run(espalier(&path("system")).arg("define").arg(path("bank.dbd")))?;
    let load = |segment| {
        measure::run(
            espalier(&path("system")).args(["load", "BANK", "--segment", segment]).arg(path(segment)),
        )
    };
    let (roots, children) = (load("ACCOUNT")?, load("POSTING")?);
    Ok((roots.0 + children.0, roots.1.max(children.1)))
}

fn main() -> Result<()> {
    let smaller: u64 = std::env::args().find_map(|argument| argument.parse().ok()).unwrap_or(1_000_000);
    println!("| Rows | Seconds | Rows a second | Peak MB |\n|---|---|---|---|");
    let mut times = Vec::new();
    for rows in [smaller, 10 * smaller] {
        let (seconds, peak) = load(rows)?;
        println!("| {rows} | {seconds:.2} | {:.0} | {peak} |", rows as f64 / seconds);
        ensure!(peak < MAX_MEMORY_MB, "the load needed {peak} MB");
        times.push(seconds);
    }
    ensure!(times[1] <= MAX_RATIO * times[0], "the larger load took over {MAX_RATIO} times as long");
    Ok(())
}
