//! A program's calls, captured as a deck and replayed.

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::Stdio;

use super::{assert_says, shop};
use crate::harness::Sandbox;

fn empty_shop() -> Sandbox {
    Sandbox::defining(include_str!("shop.asm"))
}

fn unloaded(sandbox: &Sandbox) -> Vec<u8> {
    sandbox.run(&["unload", "SHOP", "shop.unload"]).ok();
    fs::read(sandbox.path("shop.unload")).unwrap()
}

#[test]
fn the_deck_of_a_cobol_program_does_what_the_program_did() {
    let module = fs::read(shop().path("FILL.so")).unwrap();
    for is_served in [false, true] {
        let (original, other) = (empty_shop(), empty_shop());
        let _server = is_served.then(|| original.serve(&[]));
        original.write("FILL.so", &module);
        original.run(&["run", "LOADER", "FILL", "--capture", "fill.deck"]).ok();
        let deck = original.path("fill.deck");
        assert_says(
            &other.run(&["dli", "LOADER", deck.to_str().unwrap()]).ok(),
            &["RET CODE=LB", "UNEQUAL=0000"],
        );
        assert_eq!(unloaded(&other), unloaded(&original));
    }
}

#[test]
fn a_server_captures_whoever_uses_a_psb_and_a_replay_shows_what_has_changed() {
    let sandbox = shop();
    assert_says(&sandbox.run(&["capture", "BATCH", "deck"]).failed(), &["run --capture"]);
    let server = sandbox.serve(&[]);
    assert_says(&sandbox.run(&["capture", "BATSH", "deck"]).failed(), &["did you mean BATCH?"]);
    assert_says(&sandbox.run(&["capture", "BATCH", "."]).failed(), &["regular file"]);

    let mut capture = sandbox
        .command(&["capture", "BATCH", "deck", "--count", "1"])
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut notes = BufReader::new(capture.stderr.take().unwrap()).lines();
    assert_eq!(notes.next().unwrap().unwrap(), "capturing the calls of BATCH");
    server.psql("batch", "UPDATE account SET holder = 'NOT SEEN' WHERE number = 3").ok();
    let mut program =
        espalier_client::System::open(sandbox.path("espalier-data")).unwrap().schedule("BATCH").unwrap();
    let pcb = program.pcbs().next().unwrap();
    while program.get(pcb, espalier_client::Function::Gn, &[]).unwrap().is_some() {}
    drop(program);
    assert!(capture.wait().unwrap().success());

    assert_says(&sandbox.run(&["dli", "BATCH", "deck"]).ok(), &["RET CODE=GB", "UNEQUAL=0000"]);
    server.psql("batch", "UPDATE account SET holder = 'OTHER' WHERE number = 1").ok();
    let replay = sandbox.run(&["dli", "BATCH", "deck"]);
    assert!(replay.status == Some(1) && replay.stdout.contains("UNEQUAL=0001"), "{replay:?}");
}
