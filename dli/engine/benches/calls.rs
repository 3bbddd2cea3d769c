//! The speed of calls: `cargo bench -p espalier-engine --bench calls [-- RECORDS]`.
//!
//! It builds its databases in a temporary directory, with 1 million records unless told otherwise.

use std::hint::black_box;
use std::time::{Duration, Instant};

use espalier_definitions::Change;
use espalier_engine::{Function, Program, Status, System};
use espalier_storage::Options;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

const DEFINITIONS: &str = "
 DBD NAME=CHAINS,ACCESS=HIDAM
 SEGM NAME=OWNER,BYTES=4
 FIELD NAME=(KEY,SEQ,U),START=1,BYTES=4
 SEGM NAME=TWIN,PARENT=OWNER,BYTES=40
 FIELD NAME=(KEY,SEQ,U),START=1,BYTES=4
 DBDGEN
 DBD NAME=ACCOUNTS,ACCESS=HIDAM
 SEGM NAME=ACCOUNT,BYTES=40
 FIELD NAME=(KEY,SEQ,U),START=1,BYTES=4
 FIELD NAME=CARD,START=5,BYTES=4
 LCHILD NAME=(ENTRY,BYCARD),PTR=INDX
 XDFLD NAME=XCARD,SRCH=CARD
 DBDGEN
 DBD NAME=BYCARD,ACCESS=INDEX
 SEGM NAME=ENTRY,BYTES=4
 FIELD NAME=(KEY,SEQ,U),START=1,BYTES=4
 LCHILD NAME=(ACCOUNT,ACCOUNTS),INDEX=XCARD
 DBDGEN
 DBD NAME=COUNTERS,ACCESS=DEDB,RMNAME=DBFHDC40
 AREA DD1=AREA1,SIZE=1024,UOW=(4,2),ROOT=(4,2)
 SEGM NAME=COUNTER,BYTES=8
 FIELD NAME=(KEY,SEQ,U),START=1,BYTES=4
 FIELD NAME=COUNT,START=5,BYTES=4,TYPE=F
 DBDGEN
 PCB TYPE=DB,DBDNAME=CHAINS,PROCOPT=A,KEYLEN=8
 SENSEG NAME=OWNER,PARENT=0
 SENSEG NAME=TWIN,PARENT=OWNER
 PCB TYPE=DB,DBDNAME=ACCOUNTS,PROCOPT=A,KEYLEN=4
 SENSEG NAME=ACCOUNT,PARENT=0
 PCB TYPE=DB,DBDNAME=ACCOUNTS,PROCOPT=G,KEYLEN=4,PROCSEQ=BYCARD
 SENSEG NAME=ACCOUNT,PARENT=0
 PCB TYPE=DB,DBDNAME=COUNTERS,PROCOPT=A,KEYLEN=4
 SENSEG NAME=COUNTER,PARENT=0
 PSBGEN PSBNAME=BENCH";
const CHAINS: usize = 0;
const ACCOUNTS: usize = 1;
const BY_CARD: usize = 2;
const COUNTERS: usize = 3;

const SHORT_CHAIN: u32 = 100;
const ROUNDS: usize = 5;
const PROGRAMS: usize = 16;

fn main() -> Result {
    let records = std::env::args().find_map(|argument| argument.parse().ok()).unwrap_or(1_000_000);
    let directory = tempfile::tempdir()?;
    let system = System::open(directory.path(), &Options::default())?;
    system.define(&Change::from_text(DEFINITIONS))?;
    let mut program = system.schedule(system.psb("BENCH")?)?;
    fill(&mut program, records)?;
    twin_chains(&mut program, records)?;
    secondary_index(&mut program, records)?;
    sequential(&mut program, records)?;
    for pause in [Duration::ZERO, Duration::from_micros(200)] {
        let transactions = (records as usize / 1000).max(10);
        let [fld, repl] = [add_by_fld, add_by_repl].map(|add| hot_counter(&system, add, transactions, pause));
        let ((fld, fld_group), (repl, repl_group)) = (fld?, repl?);
        println!(
            "one counter, {PROGRAMS} programs, {pause:?} of other work: FLD {fld:.0}/s ({fld_group:.1} to a sync), GHU \
             with REPL {repl:.0}/s ({repl_group:.1} to a sync), ratio {:.2} (target: at least 3)",
            fld / repl
        );
    }
    Ok(())
}

fn call(program: &mut Program, pcb: usize, function: Function, area: &[u8], ssas: &[&[u8]]) -> Result {
    match program.call(pcb, function, area, ssas)? {
        Status::Ok => Ok(()),
        status => Err(format!("{function} answered {status}").into()),
    }
}

/// An SSA that ends in a value of four bytes.
fn keyed(start: &[u8; 19], key: u32) -> [u8; 24] {
    let mut ssa = [b')'; 24];
    ssa[..19].copy_from_slice(start);
    ssa[19..23].copy_from_slice(&key.to_be_bytes());
    ssa
}

/// Card numbers are in another order than account numbers.
fn card(account: u32) -> u32 {
    account.wrapping_mul(2_654_435_761)
}

fn fill(program: &mut Program, records: u32) -> Result {
    let segment = |key: u32| [&key.to_be_bytes()[..], &card(key).to_be_bytes(), &[b' '; 32]].concat();
    for twins in [SHORT_CHAIN, records] {
        call(program, CHAINS, Function::Isrt, &twins.to_be_bytes(), &[b"OWNER    "])?;
        (0..twins)
            .try_for_each(|key| call(program, CHAINS, Function::Isrt, &segment(key), &[b"TWIN     "]))?;
    }
    (0..records)
        .try_for_each(|key| call(program, ACCOUNTS, Function::Isrt, &segment(key), &[b"ACCOUNT  "]))?;
    call(program, COUNTERS, Function::Isrt, &[0; 8], &[b"COUNTER  "])?;
    Ok(program.commit()?)
}

/// The median time of one call, in nanoseconds.
fn time(calls: u32, mut one: impl FnMut(&mut fastrand::Rng) -> Result) -> Result<f64> {
    let (mut random, mut rounds) = (fastrand::Rng::with_seed(1), Vec::new());
    for _ in 0..ROUNDS {
        let start = Instant::now();
        (0..calls).try_for_each(|_| one(&mut random))?;
        rounds.push(start.elapsed().as_nanos() as f64 / f64::from(calls));
    }
    rounds.sort_by(f64::total_cmp);
    Ok(rounds[ROUNDS / 2])
}

fn twin_chains(program: &mut Program, records: u32) -> Result {
    let [short, long] = [SHORT_CHAIN, records].map(|twins| {
        let owner = keyed(b"OWNER   (KEY     = ", twins);
        time(records, |random| {
            call(
                program,
                CHAINS,
                Function::Gu,
                b"",
                &[&owner, &keyed(b"TWIN    (KEY     = ", random.u32(..twins))],
            )
        })
    });
    let (short, long) = (short?, long?);
    println!(
        "keyed GU: {short:.0} ns among {SHORT_CHAIN} twins, {long:.0} ns among {records}, ratio {:.2} (target: at most 3)",
        long / short
    );
    Ok(())
}

fn secondary_index(program: &mut Program, records: u32) -> Result {
    let by_key = time(records, |random| {
        call(program, ACCOUNTS, Function::Gu, b"", &[&keyed(b"ACCOUNT (KEY     = ", random.u32(..records))])
    })?;
    let by_index = time(records, |random| {
        call(
            program,
            BY_CARD,
            Function::Gu,
            b"",
            &[&keyed(b"ACCOUNT (XCARD   = ", card(random.u32(..records)))],
        )
    })?;
    println!(
        "GU among {records} records: {by_key:.0} ns by root key, {by_index:.0} ns by secondary index, ratio {:.2} \
         (target: at most 3)",
        by_index / by_key
    );
    Ok(())
}

fn sequential(program: &mut Program, records: u32) -> Result {
    let owner = keyed(b"OWNER   (KEY     = ", records);
    for (function, ssas) in
        [(Function::Gn, &[][..]), (Function::Gnp, &[]), (Function::Gnp, &[&b"TWIN     "[..]])]
    {
        let sweep = time(1, |_| {
            call(program, CHAINS, Function::Gu, b"", &[&owner])?;
            (0..records).try_for_each(|_| {
                black_box(program.feedback(CHAINS).data());
                call(program, CHAINS, function, b"", ssas)
            })
        })?;
        println!("{function} with {} SSA: {:.0} ns", ssas.len(), sweep / f64::from(records));
    }
    Ok(())
}

fn add_by_fld(program: &mut Program) -> Result {
    call(program, COUNTERS, Function::Fld, b"COUNT    +\0\0\0\x01 ", &[&keyed(b"COUNTER (KEY     = ", 0)])
}

fn add_by_repl(program: &mut Program) -> Result {
    call(program, COUNTERS, Function::Ghu, b"", &[&keyed(b"COUNTER (KEY     = ", 0)])?;
    let counter = u64::from_be_bytes(program.feedback(COUNTERS).data().try_into()?);
    call(program, COUNTERS, Function::Repl, &(counter + 1).to_be_bytes(), &[])
}

/// Durable transactions a second, and how many share a sync of the log. Each adds to the counter, and takes `pause`
/// for other work before it commits.
fn hot_counter(
    system: &System,
    add: fn(&mut Program) -> Result,
    transactions: usize,
    pause: Duration,
) -> Result<(f64, f64)> {
    let count = || -> Result<u64> {
        let mut program = system.schedule(system.psb("BENCH")?)?;
        call(&mut program, COUNTERS, Function::Gu, b"", &[])?;
        Ok(u64::from_be_bytes(program.feedback(COUNTERS).data().try_into()?))
    };
    let run = || -> Result {
        let mut program = system.schedule(system.psb("BENCH")?)?;
        for _ in 0..transactions {
            add(&mut program)?;
            std::thread::sleep(pause);
            program.commit()?;
        }
        Ok(())
    };
    let syncs = || system.store().statistics().log_syncs;
    let (before, syncs_before, start) = (count()?, syncs(), Instant::now());
    std::thread::scope(|scope| {
        let threads: Vec<_> = (0..PROGRAMS).map(|_| scope.spawn(run)).collect();
        threads.into_iter().try_for_each(|thread| thread.join().map_err(|_| "a program panicked")?)
    })?;
    let (elapsed, added) = (start.elapsed(), count()? - before);
    assert_eq!(added, (PROGRAMS * transactions) as u64);
    Ok((added as f64 / elapsed.as_secs_f64(), added as f64 / (syncs() - syncs_before) as f64))
}
