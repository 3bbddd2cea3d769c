//! Messages from SQL.

use postgres::{Client, NoTls};

use super::console::{await_output, await_rows, piped, received, rows};
use super::{office, send, serve, tallies};

fn reply(client: &mut Client, text: &str) -> Option<String> {
    client.query_one("SELECT send_message($1)", &[&text]).unwrap().get(0)
}

fn state(client: &mut Client, statements: &str) -> String {
    let error = client.batch_execute(statements).expect_err(statements);
    client.batch_execute("ROLLBACK").unwrap();
    error.code().unwrap().code().to_owned()
}

#[test]
fn send_message_gives_the_reply_and_stands_outside_the_transaction() {
    let sandbox = office();
    let server = serve(&sandbox, &["--regions", "2"]);
    let client = &mut server.client("post");
    assert_eq!(reply(client, "ECHO it's\ntwo").unwrap(), "ECHO it's\ntwo");
    assert_eq!(reply(client, "RELAY PRINTER hello"), None);
    assert!(reply(client, "/DISPLAY TRAN ECHO").unwrap().contains("PROCESSED"));
    client.batch_execute("BEGIN; SELECT send_message('POST A'); ROLLBACK").unwrap();
    let each = "SELECT send_message('POST K' || n) AS reply FROM generate_series(1, 2) n";
    assert_eq!(server.psql("post", each).ok(), "POSTED K1 0001\nPOSTED K2 0001\n");
    let step = |text| server.psql("post", &format!("SELECT send_message('{text}', 'sales')")).ok();
    assert_eq!([step("ORDER ANN"), step("FIG")], ["WHICH TREE, ANN?\n", "HOW MANY FIG?\n"]);

    send(&sandbox, "/PSTOP TRAN SHOW").ok();
    for (statements, expected) in [
        ("BEGIN; UPDATE tally SET times = 9 WHERE id = 'A'; SELECT send_message('POST A')", "25001"),
        ("BEGIN READ ONLY; SELECT send_message('POST A')", "25006"),
        ("SELECT send_message('POST ' || id) FROM tally", "0A000"),
        ("SELECT send_message('POST A') AS reply ORDER BY reply", "0A000"),
        ("SELECT send_message('POST A') BETWEEN 'A' AND 'Z'", "0A000"),
        ("SELECT send_message('NOSUCH')", "42704"),
        ("SELECT send_message('FAIL A')", "38000"),
        ("BEGIN; SET LOCAL statement_timeout = 200; SELECT send_message('SHOW A B')", "57014"),
    ] {
        assert_eq!(state(client, statements), expected, "{statements}");
    }
    assert_eq!(Vec::from_iter(tallies(&server).into_values()), [1, 1, 1]);
    assert_eq!(rows(&sandbox, "SELECT count(*) FROM sys.regions WHERE type = 'TP'"), "2");
    let waiting = "SELECT tran, queued, kept FROM sys.transactions WHERE queued + kept > 0";
    assert_eq!(rows(&sandbox, waiting), "FAIL,0,1 SHOW,1,0");
}

#[test]
fn queue_message_commits_with_the_transaction_or_not_at_all() {
    let sandbox = office();
    let queue = |key| format!("SELECT queue_message('POST {key}', 'SALES')");
    sandbox.run(&["sql", "POST", "-c", &queue("EARLY")]).ok();
    assert!(
        sandbox.run(&["sql", "POST", "-c", "SELECT send_message('POST X')"]).failed().contains("no server")
    );
    let server = serve(&sandbox, &[]);
    assert_eq!(await_output(&sandbox, "SALES", 1), ["POSTED EARLY 0001"]);

    let (client, open) = (&mut server.client("post"), &mut server.client("post"));
    open.batch_execute(&format!("BEGIN; {}", queue("OPEN"))).unwrap();
    client.batch_execute(&format!("BEGIN; {}; ROLLBACK", queue("UNDONE"))).unwrap();
    assert_eq!(state(client, "SELECT queue_message('/STOP TRAN POST')"), "22023");
    assert_eq!(state(client, "SELECT queue_message('ORDER ANN')"), "22023");
    let (kept, undone) = (queue("ROW"), queue("UNDONE"));
    let block = format!(
        "BEGIN; INSERT INTO tally VALUES ('ROW', 41); {kept}; SAVEPOINT s; {undone}; ROLLBACK TO s; COMMIT"
    );
    client.batch_execute(&block).unwrap();
    drop(server);

    let server = serve(&sandbox, &[]);
    await_rows(&sandbox, "SELECT destination, messages FROM sys.unsent", "SALES,1");
    assert_eq!(received(&sandbox, "SALES"), ["POSTED ROW 0042"]);
    assert_eq!(Vec::from_iter(tallies(&server).into_keys()), ["EARLY", "ROW"]);
}

#[test]
fn an_account_enters_only_the_transactions_of_its_psbs() {
    let sandbox = office();
    piped(&sandbox, &["user", "add", "bob", "--psb", "POST"], "open sesame\n").ok();
    let server = serve(&sandbox, &[]);
    let place =
        format!("host=127.0.0.1 port={} user=bob password='open sesame' dbname=post", server.port("SQL"));
    let bob = &mut Client::connect(&place, NoTls).unwrap();
    assert_eq!(reply(bob, "POST A").unwrap(), "POSTED A 0001");
    for call in [
        "send_message('ECHO')",
        "queue_message('ECHO')",
        "send_message('/STOP TRAN POST')",
        "send_message('POST A', 'MASTER')",
    ] {
        assert_eq!(state(bob, &format!("SELECT {call}")), "42501", "{call}");
    }
    assert!(
        await_output(&sandbox, "MASTER", 3)
            .iter()
            .all(|line| line.contains("DFS286") && line.contains("USER bob"))
    );
    assert_eq!(rows(&sandbox, "SELECT user_name, committed FROM sys.accounting"), "bob,1");
}
