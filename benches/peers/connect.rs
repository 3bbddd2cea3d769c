//! Work that enters through IMS Connect, over TCP on loopback.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use fastrand::Rng;

use crate::bank::{BRANCHES, TELLERS};
use crate::comparison::{Comparison, Trial};
use crate::connect_client::{CM0, CM1, Connection, Irm, NO_WAIT, Reply};
use crate::harness::{Server, allow_many_files};
use crate::measure::memory_mb;
use crate::pgbench::{CLIENTS, Side, THREADS};
use crate::stage::{Stage, source};

const IDLE_CLIENTS: usize = 1_000;
const SERVING: [&str; 4] = ["--connect", "127.0.0.1:0", "--programs", "programs"];

/// Defines the transaction, and compiles its program.
fn install(stage: &Stage) {
    let copybooks = [("teller", "staff"), ("branch", "staff"), ("history", "history")]
        .map(|(segment, file)| format!("--copybook={segment}={}.cpy", source(file)));
    let [teller, branch, history] = &copybooks;
    stage.ours.run(&["define", &source("debit_credit.asm"), teller, branch, history]).ok();
    stage.ours.run(&["compile", &source("BANK.cbl"), "-o", "programs"]).ok();
}

pub(crate) fn debit_credit(stage: &Stage) -> Result<Vec<Comparison>> {
    install(stage);
    let server = stage.serve(&SERVING)?;
    let (mut ours, mut theirs) = (Side::ours(stage, &server), Side::theirs(stage)?);
    // In both modes the reply comes after the commit is durable. Mode 0 stores the input and the reply as well.
    let trials = [
        ("DebitCredit in COBOL through IMS Connect", CM1, 3.0),
        ("The same with durable messages (commit mode 0)", Irm { f1: 0x02, ..CM0 }, 1.0),
    ];
    let compare = |(work, irm, target)| {
        let trial = Trial { work, peer: "PostgreSQL", unit: "commits", target };
        trial.run(
            &stage.settings,
            || ours.audited(|| run(stage, &server, irm)),
            || theirs.debit_credit(CLIENTS),
        )
    };
    trials.into_iter().map(compare).collect()
}

/// Prints the server's memory while clients that have each entered a transaction stay connected.
pub(crate) fn idle(stage: &Stage) -> Result<()> {
    install(stage);
    allow_many_files();
    let server = stage.ours.serve(&SERVING);
    let (port, mut random) = (server.port("IMS Connect"), Rng::new());
    let mut connect = |_| {
        let mut client = Connection::open(port, CM1)?;
        enter(&mut client, 1_000, &mut random)?;
        take_reply(&mut client).map(|()| client)
    };
    let memory = |figure: &str| memory_mb(server.pid(), figure).context("the server has ended");
    let (_first, before) = (connect(0)?, memory("VmRSS")?);
    let _others = (1..IDLE_CLIENTS).map(connect).collect::<Result<Vec<_>>>()?;
    println!(
        "With {IDLE_CLIENTS} idle IMS Connect clients the server has {} MB resident (target: 100 MB), of which {} MB \
         are mapped from its files. With one it had {before} MB.",
        memory("VmRSS")?,
        memory("RssFile")?
    );
    Ok(())
}

/// Transactions a second, and how many there were. As in pgbench, a few threads drive all the clients, and each
/// client has one transaction under way at a time.
fn run(stage: &Stage, server: &Server, irm: Irm) -> Result<(f64, u64)> {
    let (port, settings) = (server.port("IMS Connect"), &stage.settings);
    let groups = (0..THREADS).map(|_| (0..CLIENTS / THREADS).map(|_| Connection::open(port, irm)).collect());
    let groups: Vec<Vec<Connection>> = groups.collect::<Result<_, _>>()?;
    let start = Instant::now();
    let (end, accounts) = (start + Duration::from_secs(settings.seconds.into()), settings.accounts);
    let count = std::thread::scope(|scope| {
        let threads = groups.into_iter().map(|clients| scope.spawn(move || drive(clients, accounts, end)));
        let threads: Vec<_> = threads.collect();
        threads.into_iter().map(|thread| thread.join().expect("a client panicked")).sum::<Result<u64>>()
    })?;
    Ok((count as f64 / start.elapsed().as_secs_f64(), count))
}

fn drive(mut clients: Vec<Connection>, accounts: u32, end: Instant) -> Result<u64> {
    let (mut random, mut count) = (Rng::new(), clients.len() as u64);
    clients.iter_mut().try_for_each(|client| enter(client, accounts, &mut random))?;
    while Instant::now() < end {
        for client in &mut clients {
            take_reply(client)?;
            enter(client, accounts, &mut random)?;
            count += 1;
        }
    }
    clients.iter_mut().try_for_each(take_reply).map(|()| count)
}

fn enter(client: &mut Connection, accounts: u32, random: &mut Rng) -> Result<()> {
    let [account, teller, branch] = [accounts, TELLERS, BRANCHES].map(|most| random.u32(1..=most));
    let amount = random.i32(-5_000..=5_000);
    Ok(client.send(' ', &[&format!("DEBCRED {account:08}{teller:02}{branch}{amount:+05}")])?)
}

fn take_reply(client: &mut Connection) -> Result<()> {
    match client.receive()? {
        Reply::Output { segments, flags }
            if segments.first().is_some_and(|text| text.starts_with("BALANCE")) =>
        {
            if flags & 0x20 != 0 {
                client.signal('A', NO_WAIT)?;
            }
            Ok(())
        }
        other => bail!("DebitCredit answered {other}"),
    }
}
