//! Loading the accounts and postings from a file, durably and with their keys, and the disk that they then take.

use std::path::Path;

use anyhow::Result;

use crate::comparison::{Comparison, Round, Trial};
use crate::stage::{Stage, answer, copy_in, empty_bank};

const TOTALS: &str = "SELECT (SELECT sum(balance) FROM account), count(*), sum(amount) FROM posting";

pub(crate) fn compare(stage: &Stage) -> Result<Vec<Comparison>> {
    let (segments, pool) = (stage.settings.segments(), stage.settings.memory.to_string());
    let cluster = stage.empty_postgresql()?;
    let (mut client, mut our_bytes) = (cluster.client(), 0);
    let ours = || {
        let sandbox = empty_bank();
        let mut load = sandbox.command(&["--pool", &pool, "load", "ACCOUNTS"]);
        let (seconds, _) = crate::measure::run(load.arg(stage.ours.path("bank.unload")))?;
        our_bytes = data_bytes(&sandbox.path("espalier-data"))?;
        let answer = answer(&mut sandbox.serve(&[]).client("bank"), TOTALS)?;
        Ok(Round { rate: f64::from(segments) / seconds, answer })
    };
    let theirs = || {
        client.batch_execute("DROP TABLE IF EXISTS account, posting")?;
        let round = Round::timing(segments, || copy_in(&cluster, &mut client).map(|()| ""))?;
        // Otherwise its writing would go on during our round.
        client.batch_execute("CHECKPOINT")?;
        Ok(Round { answer: answer(&mut client, TOTALS)?, ..round })
    };
    let trial = Trial { work: "Load from a file", peer: "PostgreSQL", unit: "rows", target: 3.0 };
    let comparison = trial.run(&stage.settings, ours, theirs)?;

    let size = "SELECT pg_total_relation_size('account') + pg_total_relation_size('posting')";
    let their_bytes: u64 = answer(&mut client, size)?.parse()?;
    println!(
        "Disk: {} MB of volumes; PostgreSQL's tables and indexes take {} MB.",
        our_bytes >> 20,
        their_bytes >> 20
    );
    Ok(vec![comparison])
}

/// The size of a system's data volumes.
pub(crate) fn data_bytes(system: &Path) -> Result<u64> {
    std::fs::read_dir(system.join("dasd"))?.map(|volume| Ok(volume?.metadata()?.len())).sum()
}
