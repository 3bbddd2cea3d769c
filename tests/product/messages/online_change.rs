//! Transactions that run while their definitions change.

use std::sync::atomic::{AtomicBool, AtomicI32, Ordering::Relaxed};
use std::thread;

use super::{office, send, serve, tallies};
use crate::harness::wait_for;

#[test]
fn every_message_is_processed_once_while_its_database_is_migrated_and_transactions_come_and_go() {
    let (sandbox, databases) = (office(), include_str!("tallies.asm"));
    let server = serve(&sandbox, &[]);
    let hashed = databases.replace("HIDAM", "HDAM,RMNAME=ESPHASH");
    // With another PCB the program must be scheduled afresh.
    let second_pcb =
        " PCB TYPE=DB,DBDNAME=TALLIES,PROCOPT=G\n SENSEG NAME=TALLY\n PSBGEN LANG=COBOL,PSBNAME=POST";
    let wider = databases.replace("         PSBGEN LANG=COBOL,PSBNAME=POST", second_pcb);
    let (done, posted) = (AtomicBool::new(false), AtomicI32::new(0));
    thread::scope(|scope| {
        let sender = scope.spawn(|| {
            while !done.load(Relaxed) {
                let expected = format!("POSTED K {:04}\n", posted.load(Relaxed) + 1);
                assert_eq!(send(&sandbox, "POST K").ok(), expected);
                posted.fetch_add(1, Relaxed);
            }
        });
        let defined = [&hashed, &wider, &hashed].map(|source| {
            let target = posted.load(Relaxed) + 2;
            wait_for("replies", || (posted.load(Relaxed) >= target || sender.is_finished()).then_some(()));
            sandbox.write("databases.asm", source);
            sandbox.run(&["define", "databases.asm"])
        });
        done.store(true, Relaxed);
        defined.into_iter().for_each(|ran| assert!(ran.ok().contains("rewrite 1 segment")));
    });
    assert_eq!(tallies(&server)["K"], posted.into_inner());

    let system = include_str!("office.asm");
    sandbox.write("system.asm", system.replace("CODE=ECHO", "CODE=PARROT"));
    sandbox.run(&["define", "system.asm"]).ok();
    assert_eq!(send(&sandbox, "PARROT HELLO").ok(), "PARROT HELLO\n");
    assert_ne!(send(&sandbox, "ECHO HELLO").status, Some(0));
}
