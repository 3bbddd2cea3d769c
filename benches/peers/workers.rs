//! The queries of the whole bank on two workers, beside one process.

use anyhow::{Result, ensure};
use postgres::Client;

use crate::comparison::{Round, Trial};
use crate::queries::{FILTER, JOIN};
use crate::stage::{Stage, answer};

/// All three processes share this machine's cores, so the ratio is the cost of distribution, not its gain.
pub(crate) fn report(stage: &Stage) -> Result<()> {
    let (settings, pool) = (&stage.settings, stage.settings.memory.to_string());
    stage.ours.run(&["copy", "copy"]).ok();
    let arguments = ["worker", "--listen", "0", "--copy", "copy", "--pool", &pool];
    let workers = ["one.log", "two.log"].map(|log| stage.ours.listening(&arguments, log, "queries"));
    let server = stage
        .serve(&["--workers", &workers.each_ref().map(|one| one.port("queries").to_string()).join(",")])?;
    let (mut spread, mut alone) = (server.client("bank"), server.client("bank"));
    spread.batch_execute("SET espalier.workers = on")?;

    let ask = |client: &mut Client, query| Round::timing(settings.segments(), || answer(client, query));
    for (work, query) in [("The join on two workers", JOIN), ("The filtered scan on two workers", FILTER)] {
        let plan = answer(&mut spread, &format!("EXPLAIN {query}"))?;
        ensure!(
            plan.contains("DistributedExec") && plan.contains("input_tasks=2"),
            "not distributed: {plan}"
        );
        let trial = Trial { work, peer: "one process", unit: "rows", target: 1.0 };
        let ratio = trial.run(settings, || ask(&mut spread, query), || ask(&mut alone, query))?.ratio();
        println!("{work}: {ratio:.2} times the rate of one process, with the same answer");
    }
    Ok(())
}
