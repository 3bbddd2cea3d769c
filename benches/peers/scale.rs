//! The bank and one ten times its size, each with a buffer pool of a tenth of its data.

use anyhow::{Context, Result, ensure};

use crate::bank::{self, POSTINGS};
use crate::comparison::{Rates, Round};
use crate::loads::data_bytes;
use crate::measure;
use crate::queries::{FILTER, JOIN};
use crate::stage::{Stage, answer, empty_bank};

const GROWTH: u32 = 10;
const MIN_POOL_MB: u64 = 8;
/// What a process may need beyond its pool.
const HEADROOM_MB: u64 = 256;

pub(crate) fn report(stage: &Stage) -> Result<()> {
    let data_mb = data_bytes(&stage.ours.path("espalier-data"))? >> 20;
    println!(
        "| Segments | Pool MB | Load, rows/s | Peak MB | Join, rows/s | Filtered scan, rows/s | Peak MB |"
    );
    println!("|---|---|---|---|---|---|---|");
    let [small, large] = [1, GROWTH].map(|factor| {
        let pool_mb = (data_mb * u64::from(factor) / 10).max(MIN_POOL_MB);
        measure_bank(stage, factor, pool_mb)
    });
    let (small, large) = (small?, large?);
    let [load, join, filter] =
        [0, 1, 2].map(|work| f64::from(GROWTH) * small.rates[work] / large.rates[work]);
    let beyond_mb = small.beyond_pool_mb.max(large.beyond_pool_mb);
    println!(
        "{GROWTH} times the data takes {load:.1} times as long to load, {join:.1} to join and {filter:.1} to filter. \
         Memory exceeds the pool by at most {beyond_mb} MB, of {HEADROOM_MB} allowed{}.",
        if beyond_mb <= HEADROOM_MB { "" } else { ", missed" }
    );
    Ok(())
}

struct Measured {
    /// Of the load, the join and the filtered scan.
    rates: [f64; 3],
    beyond_pool_mb: u64,
}

/// Prints one row of the table.
fn measure_bank(stage: &Stage, factor: u32, pool_mb: u64) -> Result<Measured> {
    let (sandbox, pool) = (empty_bank(), pool_mb.to_string());
    let (accounts, segments) = (factor * stage.settings.accounts, factor * stage.settings.segments());
    bank::write_unload(&sandbox.path("bank.unload"), accounts)?;
    let (seconds, load_mb) =
        measure::run(&mut sandbox.command(&["--pool", &pool, "load", "ACCOUNTS", "bank.unload"]))?;
    let load = f64::from(segments) / seconds;

    let server = sandbox.serve(&["--pool", &pool]);
    let mut client = server.client("bank");
    let postings = answer(&mut client, "SELECT count(*) FROM account JOIN posting ON account_aid = aid")?;
    ensure!(
        postings == (accounts * u32::from(POSTINGS)).to_string(),
        "{accounts} accounts have {postings} postings"
    );
    let mut rates = |query| -> Result<Rates> {
        let rounds = (0..stage.settings.rounds)
            .map(|_| Ok(Round::timing(segments, || answer(&mut client, query))?.rate));
        rounds.collect::<Result<_>>().map(Rates::new)
    };
    let (join, filter) = (rates(JOIN)?, rates(FILTER)?);
    let query_mb = measure::memory_mb(server.pid(), "VmHWM").context("the server's memory cannot be read")?;
    println!("| {segments} | {pool} | {:.2} M | {load_mb} | {join} | {filter} | {query_mb} |", load / 1e6);
    Ok(Measured {
        rates: [load, join.median(), filter.median()],
        beyond_pool_mb: load_mb.max(query_mb).saturating_sub(pool_mb),
    })
}
