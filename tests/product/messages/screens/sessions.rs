//! Plain screens, logical terminals, output that nobody asked for, code pages and TLS.

use std::process::Command;

use super::{Emulator, PASSWORD, add_account, compile, fixture, listen, office, office_with};
use crate::harness::{Ran, wait_for};

#[test]
fn a_name_chooses_the_terminal_and_only_one_client_has_it() {
    let sandbox = office();
    let server = listen(&sandbox, &[]);
    let mut held = Vec::new();
    for (prefix, terminal) in [("DESK2@", "PRINTER"), ("N:MASTER@", "MASTER"), ("NOWHERE,SALES@", "SALES")] {
        held.push(Emulator::connect(&server, prefix, &[]));
        held.last_mut().unwrap().shows(&format!("READY FOR LTERM {terminal}"));
    }
    for (prefix, cause) in [("PRINTER@", "NODE DESK2 IS IN USE"), ("N:NOWHERE@", "NOWHERE IS NEITHER")] {
        let mut late = Emulator::start(&[]);
        late.attempt(&format!("Connect(\"{prefix}127.0.0.1:{}\")", server.port("TN3270"))).ok();
        wait_for("the refusal", || server.log().contains(cause).then_some(()));
    }
    // The master terminal hears of a program that fails.
    held[2].enter("FAIL KEY").shows("U0042");
    held[1].shows("FAIL");
}

#[test]
fn unasked_output_spares_what_is_being_typed_and_waits_behind_a_format() {
    let sandbox = office();
    let server = listen(&sandbox, &[]);
    let mut desk = Emulator::connect(&server, "SALES@", &[]);
    let mut other = Emulator::connect(&server, "PRINTER@", &[]);
    desk.run("String(\"ECHO half\")");
    other.enter("SALES lunch at one");
    desk.shows("SALES lunch at one");
    desk.enter(" done").shows("ECHO half done");

    desk.enter("/FORMAT BOOK").run("String(\"draft\")");
    other.enter("/BROADCAST TO LTERM SALES. frost tonight").shows("COMMAND COMPLETED");
    assert!(!desk.press("PF(11)").screen().contains("frost"));
    assert!(!desk.shows("ECHO draft").contains("frost"));
    desk.press("PA(2)").shows("frost tonight");

    // Input for a program that does not answer frees the keyboard at once.
    assert!(!desk.enter("QUIET now").screen().contains("frost"));
}

#[test]
fn attn_frees_a_keyboard_that_waits_for_a_reply() {
    let sandbox = office();
    let server = listen(&sandbox, &[]);
    sandbox.run(&["send", "/PSTOP TRAN ECHO"]).ok();
    for (prefix, kind) in [("", "IBM-3278-4-E"), ("", "IBM-3278-4"), ("N:", "IBM-3278-4")] {
        let mut desk = Emulator::connect(&server, prefix, &["-model", "4", "-tn", kind]);
        desk.press("Set(aidWait,false)").enter("ECHO stuck").press("Attn").run("Wait(60,Unlock)");
        desk.press("Set(aidWait,true)").press("Clear").enter("/RESET").shows("RESET COMMAND COMPLETED");
    }
}

#[test]
fn a_terminals_routine_edits_what_is_typed_at_it() {
    let sandbox = office_with(" TYPE EDIT=(,SIGNED)\n TERMINAL NAME=DESK3,EDIT=(,YES)\n NAME PORCH\n");
    compile(&sandbox, &fixture("EDITS.c"));
    sandbox.write("espalier-data/exits/SIGNED.so", std::fs::read(sandbox.path("programs/EDITS.so")).unwrap());
    let server = listen(&sandbox, &[]);
    let mut desk = Emulator::connect(&server, "PORCH@", &[]);
    desk.enter("ECHO at:").shows("ECHO at:PORCH");
    desk.enter("ECHO why?").shows("SIGNED REFUSED THE MESSAGE");
    assert_eq!(sandbox.run(&["send", "--lterm", "PORCH", "ECHO why?"]).ok(), "ECHO why?\n");
}

#[test]
fn plain_text_comes_in_pages_and_stays_queued_until_its_last_is_seen() {
    let sandbox = office();
    let server = listen(&sandbox, &[]);
    let lines: Vec<String> = (1..=30).map(|number| format!("row {number:02}")).collect();
    sandbox.run(&["send", &format!("SALES {}", lines.join("\n"))]).ok();
    let leave = |mut desk: Emulator| desk.press("Clear").attempt("Disconnect").unwrap();
    let reconnect = || {
        let free = || sandbox.run(&["send", "/DISPLAY NODE DESK1"]).ok();
        wait_for("the node to be free", || (!free().contains("YES")).then_some(()));
        Emulator::connect(&server, "SALES@", &[])
    };
    let mut desk = reconnect();
    assert!(desk.shows("PAGE 1 OF 2").contains("row 21"));
    leave(desk);
    let mut desk = reconnect();
    desk.shows("row 01");
    assert!(desk.press("Enter").shows("PAGE 2 OF 2").starts_with(" row 22"));
    leave(desk);
    assert!(!reconnect().enter("ECHO more").shows("ECHO more").contains("NEXT MESSAGE"));
}

#[test]
fn text_is_converted_from_the_code_page_that_a_terminal_reports_or_is_given() {
    let sandbox = office();
    let server = listen(&sandbox, &[]);
    let mut german = Emulator::connect(&server, "", &["-codepage", "cp273"]);
    let mut american = Emulator::connect(&server, "PRINTER@", &["-codepage", "cp1047"]);
    german.enter("PRINTER Äpfel [süß] @2");
    american.shows("Äpfel [süß] @2");
    drop((german, american, server));

    sandbox.write("espalier-data/espalier.conf", "tn3270-encoding = 277\n");
    let server = listen(&sandbox, &[]);
    let mut danish = Emulator::connect(&server, "N:", &["-codepage", "cp277", "-tn", "IBM-3278-2"]);
    sandbox.run(&["send", "SALES Æbler på træet"]).ok();
    danish.shows("Æbler på træet");
}

#[test]
fn one_port_serves_tls_and_from_this_machine_plain_telnet() {
    let sandbox = office();
    add_account(&sandbox);
    let request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out cert.pem \
                   -subj /CN=test -addext subjectAltName=DNS:test";
    Ran::of(Command::new("openssl").args(request.split_whitespace()).current_dir(sandbox.path(""))).ok();
    let server = listen(&sandbox, &["--tls-cert", "cert.pem", "--tls-key", "key.pem"]);
    let certificate = sandbox.path("cert.pem").display().to_string();
    for (prefix, state) in [("L:", "secure host-verified\n"), ("", "not secure\n")] {
        let mut desk =
            Emulator::connect(&server, prefix, &["-cafile", &certificate, "-accepthostname", "test"]);
        assert_eq!(desk.run("Query(Tls)"), state);
        desk.press("Clear").enter("ECHO early").shows("ENTER /SIGN ON FIRST");
        desk.press("Clear").enter(&format!("/SIGN ON ann {PASSWORD}"));
        assert!(!desk.enter("ECHO inside").shows("ECHO inside").contains(PASSWORD));
    }
}
