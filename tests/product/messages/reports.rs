//! Messages in reports, metrics and the log, and after recovery.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::thread;

use super::console::{at, await_output, await_rows, piped, received, rows};
use super::{office, send, serve, tallies};
use crate::harness::{Server, wait_for};

pub(super) fn metrics(server: &Server) -> String {
    let (mut stream, mut page) =
        (TcpStream::connect(("127.0.0.1", server.port("metrics"))).unwrap(), String::new());
    stream.write_all(b"GET /metrics HTTP/1.1\r\nHost: test\r\n\r\n").unwrap();
    stream.read_to_string(&mut page).unwrap();
    page
}

#[test]
fn the_reports_count_a_known_workload() {
    let sandbox = office();
    let server = serve(&sandbox, &["--metrics", "0"]);
    // A new key takes GHU and ISRT, and a known one GHU and REPL.
    piped(&sandbox, &["send", "--lterm", "SALES"], "POST A\n".repeat(20)).ok();
    piped(&sandbox, &["send"], "ECHO 123\n".repeat(5) + &"RELAY PRINTER X\n".repeat(3)).ok();
    at(&sandbox, "SALES", &["FAIL A"]).failed();
    await_output(&sandbox, "MASTER", 1);

    let page = metrics(&server);
    for line in [
        r#"transaction_seconds_count{tran="POST"} 20"#,
        r#"transaction_seconds_bucket{tran="ECHO",le="+Inf"} 5"#,
        r#"transactions_failed_total{program="FAIL",tran="FAIL"} 1"#,
        r#"transaction_calls_total{program="POST",tran="POST"} 40"#,
        r#"terminal_messages_total{lterm="SALES",direction="in"} 21"#,
        r#"queued_messages{destination="PRINTER",type="LTERM"} 3"#,
    ] {
        assert!(page.lines().any(|found| found.strip_prefix("espalier_") == Some(line)), "{line}: {page}");
    }
    server.stop();

    let sums = |view, key, columns: &str| {
        let sums: Vec<_> = columns.split(' ').map(|column| format!("sum({column}) AS {column}")).collect();
        rows(&sandbox, &format!("SELECT {key}, {} FROM sys.{view} GROUP BY 1 ORDER BY 1", sums.join(", ")))
    };
    assert_eq!(
        sums("transaction_times", "tran", "committed failed"),
        "ECHO,5,0 FAIL,0,1 POST,20,0 RELAY,3,0"
    );
    let ordered = "0 < p50_ms AND p50_ms <= p90_ms AND p90_ms <= p99_ms AND p99_ms <= max_ms AND mean_queued_ms < mean_ms";
    assert_eq!(
        rows(&sandbox, &format!("SELECT sum(committed) FROM sys.transaction_times WHERE {ordered}")),
        "28"
    );
    assert_eq!(
        sums("accounting", "program", "committed outputs calls"),
        "ECHO,5,5,0 FAIL,0,0,0 POST,20,20,40 RELAY,3,6,0"
    );
    assert_eq!(
        sums("terminal_traffic", "lterm", "messages_in bytes_in messages_out"),
        "MASTER,0,0,1 SALES,21,126,21 ,8,85,8"
    );
    assert_eq!(
        rows(&sandbox, "SELECT destination, type, messages, bytes FROM sys.unsent"),
        "FAIL,SUSPEND,1,6 PRINTER,LTERM,3,27"
    );
    for report in ["transactions", "accounting", "terminals", "unsent", "queues"] {
        assert!(sandbox.run(&["report", report]).ok().contains(if report == "terminals" {
            "SALES"
        } else {
            "FAIL"
        }));
    }
}

#[test]
fn the_log_shows_messages_and_scrub_removes_their_text() {
    let sandbox = office();
    let server = serve(&sandbox, &[]);
    at(&sandbox, "SALES", &["ECHO confidential", "--segment", "more"]).ok();
    server.stop();
    let print = |arguments: &[&str]| sandbox.run(&[&["log", "print"], arguments].concat()).ok();
    let queued = print(&["--type", "enqueue", "--contains", "confidential"]);
    let lines: Vec<_> = queued.lines().collect();
    assert!(
        lines.len() == 2 && lines[0].contains("TRAN ECHO from=SALES") && lines[1].contains("LTERM SALES"),
        "{queued}"
    );
    let json: serde_json::Value = serde_json::from_str(&print(&["--destination", "echo", "--json"])).unwrap();
    assert_eq!(json["data"], "ECHO confidential.more");
    assert!(lines[1].contains(&format!("input={}", json["message"]["input"])));
    assert!(print(&["--type", "dequeue"]).contains(&format!("#{}", json["message"]["id"])));
    assert_eq!(print(&["--type", "traffic"]).lines().count(), 3);

    sandbox.run(&["log", "scrub", "clean"]).ok();
    assert!(print(&["clean"]).contains("SYSTEM.QUEUES"));
    for volume in fs::read_dir(sandbox.path("clean/log")).unwrap() {
        let bytes = fs::read(volume.unwrap().path()).unwrap();
        assert!(!String::from_utf8_lossy(&bytes).contains("confidential"));
    }
}

#[test]
fn recovery_brings_back_every_queued_message_with_the_data() {
    let sandbox = office();
    let server = serve(&sandbox, &[]);
    send(&sandbox, "/PSTOP TRAN ECHO").ok();
    let (mut client, accepted) = (server.client("post"), AtomicU32::new(0));
    let until = |count| wait_for("commits", || (accepted.load(Relaxed) >= count).then_some(()));
    thread::scope(|scope| {
        scope.spawn(|| {
            let both = |n| {
                format!("SELECT queue_message('POST {n}', 'SALES'), queue_message('ECHO {n}', 'PRINTER')")
            };
            while client.batch_execute(&both(accepted.load(Relaxed))).is_ok() {
                accepted.fetch_add(1, Relaxed);
                thread::sleep(std::time::Duration::from_millis(5));
            }
        });
        until(30);
        sandbox.run(&["copy", "backup"]).ok();
        at(&sandbox, "MASTER", &["--no-wait", "ECHO after the copy"]).ok();
        until(accepted.load(Relaxed) + 30);
        drop(server);
    });
    fs::remove_dir_all(sandbox.path("espalier-data/dasd")).unwrap();
    sandbox.run(&["recover", "backup"]).ok();

    // One more may have been committed, and not acknowledged.
    let waiting: usize =
        rows(&sandbox, "SELECT queued - 1 FROM sys.transactions WHERE tran = 'ECHO'").parse().unwrap();
    assert!([0, 1].contains(&(waiting - accepted.into_inner() as usize)));
    let server = serve(&sandbox, &[]);
    send(&sandbox, "/START TRAN ECHO").ok();
    await_rows(&sandbox, "SELECT sum(messages) FROM sys.unsent", &(2 * waiting + 1).to_string());
    let sorted = |mut lines: Vec<String>| {
        lines.sort();
        lines
    };
    let each = |text: fn(usize) -> String| sorted((0..waiting).map(text).collect());
    assert_eq!(sorted(received(&sandbox, "PRINTER")), each(|n| format!("ECHO {n}")));
    assert_eq!(sorted(received(&sandbox, "SALES")), each(|n| format!("POSTED {n} 0001")));
    assert_eq!(received(&sandbox, "MASTER"), ["ECHO after the copy"]);
    assert_eq!(Vec::from_iter(tallies(&server).into_values()), vec![1; waiting]);
    assert!(sandbox.run(&["--system", "backup", "report", "queues"]).ok().contains("ECHO"));
}
