//! Terminals: s3270 on formatted and plain screens, line mode, and clients that misbehave.

mod demo;
mod emulator;
mod formats;
mod sessions;
mod telnet;

use std::fs::File;

use super::{compile, fixture, office_with, serve};
use crate::harness::{Ran, Sandbox, Server};
use emulator::Emulator;

const MANUAL: &str = include_str!("../../../docs/screens.md");
const PASSWORD: &str = "Quince-jelly 7";

/// The office with the formats, and the transaction QUIET, which does not wait for its reply.
fn office() -> Sandbox {
    let sandbox = office_with(
        " APPLCTN GPSB=TREES\n TRANSACT CODE=TREES,SPA=48\n APPLCTN GPSB=IDLE\n TRANSACT CODE=QUIET\n",
    );
    sandbox.run(&["define", &fixture("screens/trees.mfs"), &fixture("screens/forms.mfs")]).ok();
    sandbox
}

fn listen(sandbox: &Sandbox, arguments: &[&str]) -> Server {
    serve(sandbox, &[&["--tn3270", "127.0.0.1:0", "--regions", "1"], arguments].concat())
}

/// Adds the administrator `ann`.
fn add_account(sandbox: &Sandbox) {
    sandbox.write("password", PASSWORD);
    let typed = File::open(sandbox.path("password")).unwrap();
    Ran::of(sandbox.command(&["user", "add", "ann", "--admin"]).stdin(typed)).ok();
}

#[test]
fn s3270_signs_on_and_holds_a_conversation_with_a_cobol_program() {
    let sandbox = office();
    compile(&sandbox, &fixture("screens/TREES.cbl"));
    add_account(&sandbox);
    let server = listen(&sandbox, &[]);
    let mut desk = Emulator::connect(&server, "SALES@", &[]);
    desk.enter("ann\tmedlar").shows("THE USER OR THE PASSWORD IS WRONG");
    desk.run(&format!("String(\"ann\\t{PASSWORD}\")"));
    assert!(!desk.shows("ann").contains(PASSWORD));
    desk.press("Enter").shows("SIGN COMMAND COMPLETED");

    desk.enter("/FORMAT TREES").shows("TREE ORDER");
    assert_eq!(desk.geometry(), [24, 80, 3, 12]);
    desk.enter("Linden Farm").shows("Which tree?");
    assert_eq!((desk.geometry(), desk.attributes(3, 11)), ([24, 80, 4, 12], "SF(c0=e0,41=f4)".to_owned()));
    desk.enter("pear").shows("How many?");
    let screen = desk.enter("12").screen();
    assert!(screen.contains("012 PEAR to LINDEN FARM for 294.00"), "{screen}");
    assert!(MANUAL.contains(&format!("```text\n{}\n```", screen.trim_end())), "the manual lacks:\n{screen}");
    assert!(MANUAL.contains(include_str!("screens/trees.mfs")));

    // The conversation has ended, so the next input starts another, which PF3 leaves.
    desk.press("EraseInput").enter("Mill Orchard").shows("Which tree?");
    assert!(desk.press("PF(3)").shows("EXIT COMMAND COMPLETED").contains("MILL ORCHARD"));
    let screen = desk.press("Clear").enter("/SIGN OFF").shows("PASSWORD");
    assert!(!screen.contains("ORCHARD") && !desk.press("PA(1)").screen().contains("ORCHARD"));

    let log = server.stop() + &sandbox.run(&["log", "print"]).ok();
    assert!(
        log.contains("SECURITY VIOLATION") && !log.contains("medlar") && !log.contains("Quince"),
        "{log}"
    );
}
