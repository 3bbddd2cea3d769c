//! The bank and one ten times its size, each with a buffer pool of a tenth of its data.

use anyhow::Result;

use crate::comparison::{Rates, Round};
use crate::loads::data_bytes;
use crate::queries::{FILTER, JOIN};
use crate::stage::{Stage, answer, empty_bank};
use crate::{bank, measure};

const GROWTH: u32 = 10;
const MIN_POOL_MB: u64 = 8;

pub(crate) fn report(stage: &Stage) -> Result<()> {
    let data_mb = data_bytes(&stage.ours.path("espalier-data"))? >> 20;
    println!(
        "| Segments | Pool MB | Load, rows/s | Peak MB | Join, rows/s | Filtered scan, rows/s | Peak MB |"
    );
    println!("|---|---|---|---|---|---|---|");
    for factor in [1, GROWTH] {
        let (sandbox, segments) = (empty_bank(), factor * stage.settings.segments());
        let pool = (data_mb * u64::from(factor) / 10).max(MIN_POOL_MB).to_string();
        bank::write_unload(&sandbox.path("bank.unload"), factor * stage.settings.accounts)?;
        let (seconds, load_mb) =
            measure::run(&mut sandbox.command(&["--pool", &pool, "load", "ACCOUNTS", "bank.unload"]))?;
        let load = f64::from(segments) / seconds / 1e6;

        let server = sandbox.serve(&["--pool", &pool]);
        let mut client = server.client("bank");
        let mut rates = |query| -> Result<Rates> {
            let rounds = (0..stage.settings.rounds)
                .map(|_| Ok(Round::timing(segments, || answer(&mut client, query))?.rate));
            rounds.collect::<Result<_>>().map(Rates::new)
        };
        let (join, filter) = (rates(JOIN)?, rates(FILTER)?);
        let query_mb = measure::memory_mb(server.pid(), "VmHWM").unwrap_or_default();
        println!("| {segments} | {pool} | {load:.2} M | {load_mb} | {join} | {filter} | {query_mb} |");
    }
    Ok(())
}
