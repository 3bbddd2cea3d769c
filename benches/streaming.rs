//! Streams a large table to a client that reads slowly, and reports how much memory that costs the server.
//!
//! `cargo bench --bench streaming [-- ROWS]`. It fails if the cost is 100 MB or more.

#[allow(dead_code, reason = "the product tests use the rest")]
#[path = "../tests/product/harness.rs"]
mod harness;
mod measure;

use std::time::{Duration, Instant};

use harness::Sandbox;
use measure::memory_mb;
use postgres::fallible_iterator::FallibleIterator;

const DEFAULT_ROWS: u64 = 10_000_000;
const ROWS_PER_INSERT: u64 = 200_000;
const LIMIT_MB: u64 = 100;

/// The client stops this many times, for so long.
const PAUSES: u64 = 200;
const PAUSE: Duration = Duration::from_millis(100);

/// The pool is small, and is counted in the cost.
const POOL_MB: &str = "16";

const SOURCE: &str = "
 DBD NAME=LEDGER,ACCESS=(HISAM,VSAM)
 DATASET DD1=LEDGER,OVFLW=LEDGEROV
 SEGM NAME=ENTRY,PARENT=0,BYTES=52
 FIELD NAME=(ID,SEQ,U),START=1,BYTES=4,TYPE=F
 FIELD NAME=AMOUNT,START=5,BYTES=8,TYPE=P
 FIELD NAME=MEMO,START=13,BYTES=40,TYPE=C
 DBDGEN
 END
";

fn main() {
    let rows = std::env::args().find_map(|argument| argument.parse().ok()).unwrap_or(DEFAULT_ROWS);
    let sandbox = Sandbox::defining(SOURCE);
    for first in (1..=rows).step_by(ROWS_PER_INSERT as usize) {
        let last = rows.min(first + ROWS_PER_INSERT - 1);
        let values = "n, n * 7, 'an entry of the ledger, number ' || n";
        let insert =
            format!("insert into entry select {values} from generate_series({first}, {last}) as t(n)");
        sandbox.run(&["sql", "espalier", "-c", &insert]).ok();
    }
    let server = sandbox.serve(&["--pool", POOL_MB]);
    let mut client = server.client("espalier");
    client.simple_query("select * from entry limit 1").unwrap();

    let (before_mb, start) = (memory_mb(server.pid(), "VmRSS").unwrap(), Instant::now());
    let mut stream = client.query_raw("select * from entry", [0; 0]).unwrap();
    let mut count = 0;
    while stream.next().unwrap().is_some() {
        if count % rows.div_ceil(PAUSES) == 0 {
            std::thread::sleep(PAUSE);
        }
        count += 1;
    }
    let extra_mb = memory_mb(server.pid(), "VmHWM").unwrap() - before_mb;
    println!(
        "{count} rows in {:.1?}, with {extra_mb} MB beyond the {before_mb} MB at the start",
        start.elapsed()
    );
    assert_eq!(count, rows);
    assert!(extra_mb < LIMIT_MB);
}
