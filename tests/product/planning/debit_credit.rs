//! pgbench runs DebitCredit in each protocol mode, and the server is killed under it.

use std::process::{Command, Stdio};
use std::time::Duration;

use postgres::Client;

use super::{file, lines, text_of};
use crate::harness::{Ran, Sandbox, Server, wait_for};

const CLIENTS: usize = 8;

fn pgbench(sandbox: &Sandbox, server: &Server, mode: &str, round: usize) -> Command {
    let mut command = Command::new("pgbench");
    command.current_dir(sandbox.path("")).args([
        "-n",
        "-h",
        "127.0.0.1",
        "-p",
        &server.port("SQL").to_string(),
    ]);
    command.args(["-c", &CLIENTS.to_string(), "-M", mode, "-D", "n=0", "-D", &format!("round={round}")]);
    command.args(["-l", &format!("--log-prefix=round{round}."), "-f"]).arg(file("bank/debit_credit.sql"));
    command
}

/// How many commits each client was told of. pgbench logs a line for each, which starts with the client.
fn acknowledged(sandbox: &Sandbox, round: usize) -> [usize; CLIENTS] {
    let mut counts = [0; CLIENTS];
    for entry in std::fs::read_dir(sandbox.path("")).unwrap().map(Result::unwrap) {
        if entry.file_name().to_string_lossy().starts_with(&format!("round{round}.")) {
            for line in std::fs::read_to_string(entry.path()).unwrap().lines() {
                counts[line.split(' ').next().unwrap().parse::<usize>().unwrap()] += 1;
            }
        }
    }
    counts
}

/// The books balance, and each client's commits are there without a gap, with at most one that it never heard of.
fn audit(client: &mut Client, round: usize, acknowledged: [usize; CLIENTS]) {
    let sums =
        ["balance) from account", "balance) from teller", "balance) from branch", "delta) from history"];
    let sums = sums.map(|sum| lines(client, &format!("select sum({sum}")));
    assert!(sums.iter().all(|sum| *sum == sums[0]), "{sums:?}");
    let astray = "select count(*) from account left join (select account_aid, sum(delta) as total from history group by 1) h
        on account_aid = aid where balance <> coalesce(total, 0)";
    assert_eq!(lines(client, astray), "0");
    for (number, told) in acknowledged.into_iter().enumerate() {
        let sql = format!(
            "select count(*), coalesce(max(n), 0) from history where round = {round} and client = {number}"
        );
        let found = lines(client, &sql);
        assert!(
            [told, told + 1].iter().any(|n| found == format!("{n}|{n}")),
            "client {number} was told of {told}: {found}"
        );
    }
}

#[test]
fn the_books_balance_after_a_kill_in_each_protocol_mode() {
    let sandbox = Sandbox::defining(&text_of("bank/bank.asm"));
    let mut server = sandbox.serve(&[]);
    let mut client = server.client("espalier");
    for (table, rows) in [("branch (bid", 5), ("teller (tid", 50), ("account (aid", 1000)] {
        lines(
            &mut client,
            &format!("insert into {table}, balance) select n, 0 from generate_series(1, {rows}) n"),
        );
    }
    for (index, mode) in ["simple", "extended", "prepared"].into_iter().enumerate() {
        let (whole, killed) = (2 * index, 2 * index + 1);
        let report = Ran::of(pgbench(&sandbox, &server, mode, whole).args(["-t", "20", "espalier"])).ok();
        assert!(report.contains("actually processed: 160/160"), "{report}");
        audit(&mut server.client("espalier"), whole, [20; CLIENTS]);

        let mut command = pgbench(&sandbox, &server, mode, killed);
        let mut running = command
            .args(["-T", "120", "espalier"])
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        let (mut client, started) =
            (server.client("espalier"), format!("select count(*) > 20 from history where round = {killed}"));
        wait_for("pgbench to commit", || (lines(&mut client, &started) == "t").then_some(()));
        std::thread::sleep(Duration::from_micros(fastrand::u64(..400_000)));
        drop(server);
        running.wait().unwrap();

        server = sandbox.serve(&[]);
        let told = acknowledged(&sandbox, killed);
        assert!(told.iter().sum::<usize>() > 0);
        audit(&mut server.client("espalier"), killed, told);
    }
}
