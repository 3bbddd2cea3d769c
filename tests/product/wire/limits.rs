//! What is too deep, too long or too many is refused, and other connections go on.

use std::io::Write;

use super::raw::Raw;
use super::shop::{ask, served, shop};
use crate::harness::wait_for;

#[test]
fn deep_sql_is_refused() {
    let (_sandbox, server, mut client) = served();
    let nested =
        |open: &str, close: &str, depth: usize| format!("{}1{}", open.repeat(depth), close.repeat(depth));
    for table in ["customer", "pg_am"] {
        for (open, close) in [
            ("(", ")"),
            ("(select ", ")"),
            ("case when true then ", " end"),
            ("- ", ""),
            ("", " + 1"),
            ("", "::int"),
        ] {
            assert_eq!(
                ask(&mut client, &format!("select {} from {table}", nested(open, close, 20_000))),
                "54001",
                "{open}{close}"
            );
            assert_eq!(
                ask(&mut client, &format!("select count({}) > 0 from {table}", nested(open, close, 6))),
                "t",
                "{open}{close}"
            );
        }
    }
    let subqueries = format!("select count({}) from customer", nested("(select ", ")", 40));
    assert_eq!(ask(&mut client, &subqueries), "54001");
    let views: String = (0..5000).map(|n| format!(", v{} as (select * from v{n})", n + 1)).collect();
    assert_eq!(
        ask(&mut client, &format!("with v0 as (select 1 from pg_am){views} select * from v5000")),
        "54001"
    );
    assert!(!server.stop().contains("panicked"));
}

#[test]
fn an_oversized_message_ends_only_its_connection() {
    let (_sandbox, server, mut other) = served();
    let mut raw = Raw::connect(&server);
    assert_eq!(raw.query("begin; delete from note"), "C:BEGIN C:DELETE 1 Z:T");
    raw.0.write_all(b"Q\x7F\xFF\xFF\xFFselect").unwrap();
    assert_eq!(raw.replies(), "E:08000 closed");
    let mut stranger = Raw::socket(&server);
    stranger.0.write_all(b"GET / HTTP/1.1\r\n\r\n").unwrap();
    assert_eq!(stranger.replies(), "E:08000 closed");
    assert_eq!(ask(&mut other, "delete from note returning remark"), "pays late");
}

#[test]
fn one_connection_too_many_is_refused_until_another_ends() {
    let sandbox = shop();
    let server = sandbox.serve(&["--max-connections", "2"]);
    let (mut first, second) = (server.client("shop"), server.client("shop"));
    assert!(server.psql("shop", "select 1").stderr.contains("too many clients"));
    assert_eq!(ask(&mut first, "select count(*) from customer"), "2");
    drop(second);
    wait_for("a free place", || (server.psql("shop", "select 1").stdout == "1\n").then_some(()));
}

#[test]
fn a_client_that_does_not_read_holds_up_neither_others_nor_a_stop() {
    let (_sandbox, server, mut other) = served();
    let (mut stalled, mut idle) = (Raw::connect(&server), Raw::connect(&server));
    stalled.frame(b"Q", b"select * from generate_series(1, 1000000000000)\0");
    assert_eq!([stalled.reply(), stalled.reply()], ["T", "D:1"]);
    assert_eq!(ask(&mut other, "select count(*) from customer"), "2");
    assert!(!server.stop().contains("did not end in time"));
    assert_eq!(idle.replies(), "E:57P01 closed");
}
