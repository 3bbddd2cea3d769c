//! `espalier send`, and what the tests of the transaction manager do with it.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use super::{office, send, serve};
use crate::harness::{Ran, Sandbox, wait_for};

/// `send` as a logical terminal.
pub(super) fn at(sandbox: &Sandbox, terminal: &str, arguments: &[&str]) -> Ran {
    sandbox.run(&[&["send", "--lterm", terminal], arguments].concat())
}

/// Takes the output that is queued for a logical terminal.
#[track_caller]
pub(super) fn received(sandbox: &Sandbox, terminal: &str) -> Vec<String> {
    at(sandbox, terminal, &["--receive"]).ok().lines().map(str::to_owned).collect()
}

/// Takes output until there are so many lines.
pub(super) fn await_output(sandbox: &Sandbox, terminal: &str, count: usize) -> Vec<String> {
    let mut lines = Vec::new();
    wait_for("output", || {
        lines.extend(
            at(sandbox, terminal, &["--receive", "--timeout", "1"]).stdout.lines().map(str::to_owned),
        );
        (lines.len() >= count).then_some(())
    });
    lines
}

/// Runs a command with this standard input.
pub(crate) fn piped(sandbox: &Sandbox, arguments: &[&str], input: impl AsRef<[u8]>) -> Ran {
    sandbox.write("input.txt", input);
    Ran::of(sandbox.command(arguments).stdin(File::open(sandbox.path("input.txt")).unwrap()))
}

/// The rows of a query on the database `espalier`, as CSV with a blank between rows.
#[track_caller]
pub(super) fn rows(sandbox: &Sandbox, query: &str) -> String {
    let printed = sandbox.run(&["sql", "espalier", "-c", query, "--format", "csv"]).ok();
    printed.lines().skip(1).collect::<Vec<_>>().join(" ")
}

pub(super) fn await_rows(sandbox: &Sandbox, query: &str, expected: &str) {
    wait_for(&format!("{expected} from {query}"), || {
        let is_there = rows(sandbox, query) == expected;
        // Each look is a process.
        std::thread::sleep(std::time::Duration::from_millis(if is_there { 0 } else { 100 }));
        is_there.then_some(())
    });
}

#[test]
fn a_message_has_words_and_segments_and_its_reply_stays_text() {
    let sandbox = office();
    let _server = serve(&sandbox, &[]);
    let echoed = sandbox.run(&["send", "ECHO", "crème", "-5", "--segment", "two\nthree \u{1b}[2J"]).ok();
    assert_eq!(echoed, "ECHO crème -5\ntwo\nthree .[2J\n");
    let json: serde_json::Value =
        serde_json::from_str(&sandbox.run(&["send", "--json", "ECHO é"]).ok()).unwrap();
    assert_eq!(
        (json["type"].as_str(), json["segments_hex"][0].as_str()),
        (Some("reply"), Some("4543484f20e9"))
    );

    for (text, cause) in [
        ("NOSUCH 1", "DFS064 NOSUCH"),
        ("POST A\nB", "TAKES ONE SEGMENT"),
        ("ECHO €", "latin-1"),
        ("", "EMPTY"),
        ("/FORMAT MENU", "3270"),
        ("/DISPLAY TRAN NOSUCH", "NOT DEFINED"),
        ("FAIL A", "DFS555I"),
    ] {
        let refusal = send(&sandbox, text).failed();
        assert!(refusal.contains(cause), "{text}: {refusal}");
    }
    assert!(at(&sandbox, "NOBODY", &["ECHO"]).failed().contains("no logical terminal NOBODY"));
    for (input, cause) in [
        (&vec![b'A'; 2 << 20][..], "line 1 is too long"),
        (b"ECHO 1\rECHO 2\r", "carriage returns"),
        (b"\xFF\xFEE\0C\0H\0O\0\n\0", "not text in UTF-8"),
    ] {
        assert!(piped(&sandbox, &["send"], input).failed().contains(cause), "{cause}");
    }
}

#[test]
fn without_a_server_a_message_waits_and_its_terminal_gets_the_reply_later() {
    let sandbox = office();
    let queued = at(&sandbox, "SALES", &["POST A"]);
    assert!(queued.stderr.contains("no region will answer") && queued.ok().is_empty());
    assert!(send(&sandbox, "/PSTOP TRAN POST").ok().contains("COMMAND COMPLETED"));

    let server = serve(&sandbox, &[]);
    let late = at(&sandbox, "SALES", &["--timeout", "0.2", "POST B"]).failed();
    assert!(
        late.contains("TRAN POST is stopped; see `/START TRAN POST`")
            && late.contains("--lterm SALES --receive"),
        "{late}"
    );
    at(&sandbox, "SALES", &["--no-wait", "POST C"]).ok();
    assert!(received(&sandbox, "SALES").is_empty());
    send(&sandbox, "/START TRAN POST").ok();
    await_rows(&sandbox, "SELECT messages FROM sys.unsent WHERE destination = 'SALES'", "3");
    drop(server);

    let mut replies = received(&sandbox, "SALES");
    replies.sort();
    assert_eq!(replies, ["POSTED A 0001", "POSTED B 0001", "POSTED C 0001"]);
    assert!(at(&sandbox, "SALES", &["--receive", "--timeout", "1"]).failed().contains("no output"));
}

#[test]
fn a_conversation_goes_on_through_standard_input_or_a_terminal_and_survives_a_crash() {
    let sandbox = office();
    let server = serve(&sandbox, &[]);
    for script in
        ["ORDER ANN\nPEAR\n3\n", "\u{FEFF}ORDER ANN\r\n\r\nPEAR\r\n3", "ORDER ANN\r\nPEAR\r\n3\r\n\u{1A}"]
    {
        assert_eq!(
            piped(&sandbox, &["send"], script).ok(),
            "WHICH TREE, ANN?\nHOW MANY PEAR?\nANN ORDERED 3 PEAR\n"
        );
    }
    let stopped = piped(&sandbox, &["send"], "ECHO 1\nNOSUCH\nECHO 2\n");
    assert!(stopped.stdout == "ECHO 1\n" && stopped.failed().contains("line 2: DFS064"));
    assert!(send(&sandbox, "ORDER EVE").stderr.contains("the conversation ends here"));

    let step = |text| at(&sandbox, "SALES", &[text]).ok();
    assert_eq!([step("ORDER BOB"), step("PLUM")], ["WHICH TREE, BOB?\n", "HOW MANY PLUM?\n"]);
    assert!(step("/HOLD").contains("ID IS 0001"));
    step("ORDER EVE");
    assert_eq!(
        rows(&sandbox, "SELECT lterm, tran, status FROM sys.conversations"),
        "SALES,ORDER,ACTIVE SALES,ORDER,HELD"
    );
    drop(server);
    let _server = serve(&sandbox, &[]);
    assert_eq!(step("FIG"), "HOW MANY FIG?\n");
    step("/EXIT");
    step("/RELEASE CONVERSATION 1");
    assert_eq!(step("2"), "BOB ORDERED 2 PLUM\n");
}

#[test]
fn a_reply_for_a_waiting_terminal_is_not_lost_with_its_sender() {
    let sandbox = office();
    let _server = serve(&sandbox, &[]);
    let mut command = sandbox.command(&["send", "--lterm", "SALES"]);
    let mut sender =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let (mut input, mut first) = (sender.stdin.take().unwrap(), String::new());
    writeln!(input, "ECHO 1").unwrap();
    BufReader::new(sender.stdout.take().unwrap()).read_line(&mut first).unwrap();
    // Nobody reads its output any longer.
    writeln!(input, "ECHO 2").unwrap();
    assert!(first == "ECHO 1\n" && !sender.wait().unwrap().success());
    assert_eq!(await_output(&sandbox, "SALES", 1), ["ECHO 2"]);
}
