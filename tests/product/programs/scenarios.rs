//! Whole jobs, as a user who moves from a mainframe runs them.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;
use std::time::Duration;

use super::{compile, fixture, query, shop};
use crate::harness::{Sandbox, sample};

#[test]
#[ignore = "needs ESPALIER_SAMPLES"]
fn cobol_reads_carddemo_alone_and_beside_a_server() {
    let sandbox = Sandbox::carddemo();
    sandbox.run(&["compile", &fixture("TOTALS.cbl"), "-I", &sample("carddemo/copybooks"), "-o", "lib"]).ok();
    let run = || sandbox.run(&["run", "pautbunl", "totals", "--programs", "lib"]).ok();
    let alone = run();
    let (names, total) = alone.trim_end().rsplit_once('\n').unwrap();
    assert_eq!(total, "202 DETAILS TOTAL 1838.30");

    let server = sandbox.serve(&[]);
    assert_eq!(run(), alone);
    let from_sql = server.psql("psbpautb", "select pa_merchant_name from pautdtl1").ok();
    let sorted = |text: &str| {
        text.lines().map(|name| name.trim_end().to_owned()).collect::<std::collections::BTreeSet<_>>()
    };
    assert_eq!(sorted(names), sorted(&from_sql));
    assert!(names.contains("Amazon.com"), "{names}");
}

#[test]
fn psql_sees_each_checkpoint_and_nothing_in_between() {
    let sandbox = shop();
    compile(&sandbox, &fixture("PURGE.cbl")).ok();
    let server = sandbox.serve(&[]);
    let mut run = sandbox
        .command(&["run", "ONLINE", "PURGER"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let (mut input, mut counts) = (run.stdin.take().unwrap(), Vec::new());
    for step in BufReader::new(run.stdout.take().unwrap()).lines() {
        let count = server.psql("online", "select count(*) from books.line").ok();
        counts.push(format!("{}{}", &step.unwrap()[..1], count.trim()));
        writeln!(input).unwrap();
    }
    assert!(run.wait().unwrap().success());
    assert_eq!(counts.join(" "), "D15 D15 D15 C12 D12 D12 D12 C9 D9 D9 D9 C6");
}

#[test]
fn a_load_program_s_binary_keys_and_text_are_right_in_sql() {
    let sandbox = shop();
    let accounts = query(&sandbox, "select * from books.account where number >= 5 order by number");
    assert_eq!(accounts, "5,Zoë [Ltd],-1500 9007199254740993,Zoë [Ltd],2147483647");
    assert_eq!(query(&sandbox, "select lineno from books.line where account_number = 2"), "01 02 03");
}

const ORDERS: u32 = 400;

fn posting_job() -> Sandbox {
    let sandbox = shop();
    compile(&sandbox, &fixture("POST.cbl")).ok();
    sandbox.write(
        "orders",
        (0..ORDERS).map(|order| format!("{:04}{order:04}\n", order % 5 + 1)).collect::<String>(),
    );
    sandbox
}

const POST: [&str; 8] =
    ["run", "BATCH", "POST", "--bmp", "--dd", "ORDERS=orders,FILEDATA=TEXT", "--dd", "REPORT=report"];

fn results(sandbox: &Sandbox) -> (String, Vec<u8>) {
    (
        query(sandbox, "select balance from books.account order by number"),
        fs::read(sandbox.path("report")).unwrap(),
    )
}

/// Kills and restarts the job until it ends. Returns how often it was killed.
fn harass(sandbox: &Sandbox, random: &mut fastrand::Rng) -> usize {
    let mut arguments = POST.to_vec();
    for kills in 0.. {
        let mut run =
            sandbox.command(&arguments).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(run.stdout.take().unwrap()).lines();
        lines.by_ref().take(random.usize(..40)).for_each(drop);
        std::thread::sleep(Duration::from_micros(random.u64(..500)));
        run.kill().unwrap();
        let ended = run.wait_with_output().unwrap();
        let said = String::from_utf8_lossy(&ended.stderr);
        if ended.status.success() || said.contains("ended normally") {
            return kills;
        }
        assert!(!said.contains("error"), "{said}");
        arguments = [&POST[..], &["--restart", "LAST"]].concat();
    }
    unreachable!()
}

#[test]
fn a_bmp_that_is_killed_and_restarted_ends_as_an_undisturbed_one() {
    let undisturbed = posting_job();
    assert!(undisturbed.run(&POST).ok().ends_with("ENDED GB 00000400\n"));
    let expected = results(&undisturbed);
    assert_eq!((expected.1.len(), &expected.1[3192..]), (3200, &b"00079800"[..]));

    let mut random = fastrand::Rng::with_seed(3);
    for served in [false, true] {
        let sandbox = posting_job();
        let _server = served.then(|| sandbox.serve(&[]));
        assert!(harass(&sandbox, &mut random) > 0);
        assert_eq!(results(&sandbox), expected);
    }
}
