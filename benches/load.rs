//! Loads 1 million and 10 million segments through the binary, and reports time and peak memory.
//!
//! `cargo bench --bench load [-- SEGMENTS]`, where SEGMENTS is the smaller size. The roots are in key order, so the
//! HDAM load has to sort them. It fails if the larger load needs 512 MB, or over 12 times as long as the smaller.

mod accounts;
mod measure;

use std::fs;
use std::path::Path;

use accounts::{source, write_unload};
use anyhow::{Result, ensure};
use measure::espalier;

const ROUNDS: usize = 3;
const MAX_MEMORY_MB: u64 = 512;
const MAX_RATIO: f64 = 12.0;

/// The seconds and the peak resident megabytes of one load into a new system.
fn load(folder: &Path, access: &str, file: &Path) -> Result<(f64, u64)> {
    let (system, dbd) = (tempfile::tempdir_in(folder)?, folder.join("bank.dbd"));
    fs::write(&dbd, source(access))?;
    ensure!(espalier(system.path()).arg("define").arg(dbd).status()?.success(), "define failed");
    measure::run(espalier(system.path()).args(["load", "BANK"]).arg(file))
}

fn main() -> Result<()> {
    let smaller = std::env::args().find_map(|argument| argument.parse().ok()).unwrap_or(1_000_000);
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
    let sizes =
        [smaller, 10 * smaller].map(|segments: u64| (segments, folder.path().join(segments.to_string())));
    sizes.iter().try_for_each(|(segments, file)| write_unload(file, *segments))?;
    println!(
        "| Organisation | Segments | Median seconds | Segments a second | Peak MB |\n|---|---|---|---|---|"
    );
    let mut met = true;
    for (organisation, access) in [("HIDAM", "HIDAM"), ("HDAM", "HDAM,RMNAME=(DFSHDC40,4,500000)")] {
        let mut medians = Vec::new();
        for (segments, file) in &sizes {
            let mut rounds =
                (0..ROUNDS).map(|_| load(folder.path(), access, file)).collect::<Result<Vec<_>>>()?;
            rounds.sort_by(|one, other| one.0.total_cmp(&other.0));
            let (seconds, peak) =
                (rounds[ROUNDS / 2].0, rounds.iter().map(|(_, peak)| *peak).max().unwrap_or(0));
            println!(
                "| {organisation} | {segments} | {seconds:.2} | {:.0} | {peak} |",
                *segments as f64 / seconds
            );
            met &= peak < MAX_MEMORY_MB;
            medians.push(seconds);
        }
        met &= medians[1] <= MAX_RATIO * medians[0];
    }
    ensure!(met, "a load needed {MAX_MEMORY_MB} MB, or the larger took over {MAX_RATIO} times as long");
    Ok(())
}
