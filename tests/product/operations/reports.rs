//! Reports, the views of `sys`, and metrics.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Stdio;

use super::bank::{bank, insert, sql};
use crate::harness::{Server, wait_for};

const DECK: &str = "\
L   0003 GN
L        GHU   ACCOUNT  (ID       =  00000007)
L        DLET
L        ISRT  ACCOUNT
L        DATA  NEW00001ANN
";

fn ask(server: &Server, request: &str) -> String {
    let mut stream = TcpStream::connect(("127.0.0.1", server.port("metrics"))).unwrap();
    stream.write_all(request.as_bytes()).unwrap();
    let mut response = String::new();
    stream.read_to_string(&mut response).unwrap();
    response
}

fn get(server: &Server, path: &str, header: &str) -> String {
    ask(server, &format!("GET {path} HTTP/1.1\r\nHost: localhost\r\n{header}\r\n"))
}

#[test]
fn the_reports_count_a_known_workload() {
    let sandbox = bank(20_000);
    let server = sandbox.serve(&["--metrics", "0"]);
    sandbox.write("deck", DECK);
    sandbox.run(&["dli", "TELLER", "deck"]).ok();

    let sys = |query: &str| sql(&sandbox, "espalier", query);
    assert_eq!(
        sys("SELECT psb, dbd, gu, gn, ghu, isrt, repl, dlet, reads > 0 FROM sys.calls"),
        "TELLER,BANK,0,3,1,1,0,1,t"
    );
    let by_teller = "FROM sys.updates WHERE program = 'TELLER' AND data_set LIKE 'BANK%'";
    assert_eq!(sys(&format!("SELECT commits, puts, deletes {by_teller}")), "1,1,1");
    assert_eq!(sys("SELECT sum(puts) FROM sys.log WHERE program = 'TELLER' AND data_set LIKE 'BANK%'"), "1");
    assert_eq!(sys("SELECT entries FROM sys.space WHERE data_set LIKE 'BANK%'"), "20000");
    let accuracy = "SELECT abs(disk_bytes - allocated_bytes) * 8 < disk_bytes FROM sys.estimate, sys.space";
    assert_eq!(sys(&format!("{accuracy} WHERE data_set LIKE 'BANK%'")), "t");
    for report in
        ["calls", "commits", "copies", "deadlocks", "estimate", "locks", "log", "pool", "space", "updates"]
    {
        let printed = sandbox.run(&["report", report, "--format", "csv"]).ok();
        assert!(printed.contains(','), "{report}: {printed}");
    }

    let metrics = get(&server, "/metrics", "");
    for line in ["espalier_up 1", r#"espalier_calls_total{psb="TELLER",pcb="1",dbd="BANK",function="GN"} 3"#]
    {
        assert!(metrics.lines().any(|found| found == line), "{metrics}");
    }
}

#[test]
fn a_deadlock_is_reported_with_both_parties() {
    let sandbox = bank(2);
    let server = sandbox.serve(&[]);
    let (mut teller, mut other) = (server.client("teller"), server.client("espalier"));
    let update = |id: u8| format!("UPDATE account SET owner = 'X' WHERE id = '0000000{id}'");
    teller.batch_execute(&format!("BEGIN; {}", update(0))).unwrap();
    other.batch_execute(&format!("BEGIN; {}", update(1))).unwrap();
    let waiting = std::thread::spawn(move || teller.batch_execute(&update(1)).is_ok());
    wait_for("a wait", || (sql(&sandbox, "espalier", "SELECT waiting FROM sys.locks") == "1").then_some(()));
    let won = other.batch_execute(&update(0)).is_ok();
    assert_ne!(waiting.join().unwrap(), won);
    let parties = if won { "TELLER,ESPALIER" } else { "ESPALIER,TELLER" };
    assert_eq!(sql(&sandbox, "espalier", "SELECT victim, other FROM sys.deadlocks"), parties);
}

#[test]
fn metrics_need_an_administrator_once_there_are_accounts_and_health_does_not() {
    let sandbox = bank(1);
    for account in [&["ann", "--admin"][..], &["bob", "--psb", "TELLER"]] {
        let mut add = sandbox.command(&[&["user", "add"], account].concat());
        let mut child = add.stdin(Stdio::piped()).stdout(Stdio::null()).spawn().unwrap();
        child.stdin.take().unwrap().write_all(b"open sesame\n").unwrap();
        assert!(child.wait().unwrap().success());
    }
    let server = sandbox.serve(&["--metrics", "0"]);
    let status = |response: String| response.split(' ').nth(1).unwrap().to_owned();
    let signed = |credentials: &str| {
        status(get(&server, "/metrics", &format!("Authorization: Basic {credentials}\r\n")))
    };
    let (ann, ann_mistyped, bob) = ("YW5uOm9wZW4gc2VzYW1l", "YW5uOm9wZW4gc2VzYW1h", "Ym9iOm9wZW4gc2VzYW1l");
    assert_eq!([ann, ann_mistyped, bob, "!"].map(signed), ["200", "401", "403", "401"]);
    assert_eq!(
        ["/metrics", "/health", "/"].map(|path| status(get(&server, path, ""))),
        ["401", "200", "404"]
    );
    assert_eq!(
        ["POST /health HTTP/1.1\r\n\r\n", "hello\n\n"].map(|text| status(ask(&server, text))),
        ["405", "400"]
    );
    sql(&sandbox, "TELLER", &insert("A1", "STILL UP"));
}
