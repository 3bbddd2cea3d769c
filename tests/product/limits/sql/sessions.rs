//! Connections, messages, what a session holds, and queries on the catalog.

use std::io::Write;

use super::{listed, nested, refused, served};
use crate::harness::{allow_many_files, wait_for};
use crate::wire::raw::Raw;
use crate::wire::shop::ask;

/// Limit: SQL sessions: Sessions
/// Limit: SQL sessions: Connections that have not signed on
#[test]
fn a_thousand_sessions_leave_room_for_two_hundred_sockets() {
    allow_many_files();
    let (_sandbox, server, mut first) = served(&[]);
    let _sessions: Vec<_> = (1..1000).map(|_| Raw::connect(&server)).collect();
    let waiting = |_| {
        // The answer to a request for TLS shows that the server has counted the connection.
        let mut raw = Raw::socket(&server);
        std::io::Read::read_exact(&mut raw.frame(&[], b"\x04\xD2\x16\x2F").0, &mut [0]).unwrap();
        raw
    };
    let mut sockets: Vec<_> = (0..200).map(waiting).collect();
    assert_eq!(Raw::socket(&server).replies(), "E:53300 closed");
    assert_eq!(
        sockets[0].frame(&[], b"\0\x03\0\0user\0tester\0database\0shop\0\0").replies(),
        "E:53300 closed"
    );
    assert_eq!(ask(&mut first, "select count(*) from customer"), "2");
}

/// Limit: SQL sessions: Sessions
#[test]
fn one_connection_too_many_is_refused_until_another_ends() {
    let (_sandbox, server, mut first) = served(&["--max-connections", "2"]);
    let second = server.client("shop");
    assert!(server.psql("shop", "select 1").stderr.contains("too many clients"));
    assert_eq!(ask(&mut first, "select count(*) from customer"), "2");
    drop(second);
    wait_for("a free place", || (server.psql("shop", "select 1").stdout == "1\n").then_some(()));
}

/// Limit: SQL sessions: A message
#[test]
fn an_oversized_message_ends_only_its_connection() {
    let (_sandbox, server, mut other) = served(&[]);
    for length in [(64 << 20) + 1, i32::MAX] {
        let mut raw = Raw::connect(&server);
        assert_eq!(raw.query("begin; delete from note"), "C:BEGIN C:DELETE 1 Z:T");
        raw.0.write_all(&[b"Q", &length.to_be_bytes()[..], b"select"].concat()).unwrap();
        assert_eq!(raw.replies(), "E:08000 closed");
    }
    for greeting in [&10_001i32.to_be_bytes()[..], b"GET / HTTP/1.1\r\n\r\n"] {
        let mut stranger = Raw::socket(&server);
        stranger.0.write_all(greeting).unwrap();
        assert_eq!(stranger.replies(), "E:08000 closed");
    }
    assert_eq!(ask(&mut other, "delete from note returning remark"), "pays late");
}

/// Limit: SQL sessions: Brackets and `CASE`
/// Limit: SQL sessions: Words, values and symbols in a message
#[test]
fn deep_or_long_sql_is_refused() {
    let (_sandbox, server, mut client) = served(&[]);
    assert_eq!(ask(&mut client, &format!("select {}", nested(100, ["(", "1", ")"]))), "1");
    for form in [["(", "1", ")"], ["array[", "1", "]"], ["case when true then ", "1", " end"]] {
        refused(&mut client, &format!("select {}", nested(101, form)), "54001", "100 deep");
    }
    refused(&mut client, &format!("select 1{}", ",1".repeat(500_000)), "54001", "1000000 words");
    for table in ["customer", "pg_am"] {
        for (open, close) in [
            ("(", ")"),
            ("(select ", ")"),
            ("case when true then ", " end"),
            ("- ", ""),
            ("", " + 1"),
            ("", "::int"),
        ] {
            let deep = format!("select {} from {table}", nested(20_000, [open, "1", close]));
            assert_eq!(ask(&mut client, &deep), "54001", "{open}{close}");
            let shallow = format!("select count({}) > 0 from {table}", nested(6, [open, "1", close]));
            assert_eq!(ask(&mut client, &shallow), "t", "{open}{close}");
        }
    }
    // The parser would try each way to read this.
    assert_eq!(ask(&mut client, &format!("select {} from", nested(60, ["cast(", "1", ""]))), "42601");
    assert!(!server.stop().contains("panicked"));
}

/// Limit: SQL sessions: A row of `COPY`
#[test]
fn a_long_row_fails_its_copy() {
    let (_sandbox, server, _client) = served(&[]);
    let (mut raw, value) = (Raw::connect(&server), vec![b'7'; (16 << 20) + 1]);
    let header =
        [&b"PGCOPY\n\xFF\r\n\0\0\0\0\0\0\0\0\0\0\x01"[..], &(value.len() as u32).to_be_bytes()].concat();
    for (layout, row) in [("", [&value[..], b"\n"].concat()), ("binary", [&header[..], &value].concat())] {
        assert_eq!(raw.query(&format!("copy customer (custno) from stdin {layout}")), "G");
        assert_eq!(raw.frame(b"d", &row).replies(), "E:54000 Z:I", "{layout}");
    }
}

/// Limit: SQL sessions: In one session
#[test]
fn a_session_holds_only_so_much() {
    let (_sandbox, server, mut client) = served(&[]);
    let mut raw = Raw::connect(&server);
    for number in 0..=10_000 {
        raw.parse(&format!("s{number}"), "", &[]);
    }
    assert_eq!(raw.sync(), "1 ".repeat(10_000) + "E:54000 Z:I");
    let cure = raw.parse("", "deallocate s1", &[]).bind("", "", &[]).execute("", 0).sync();
    assert_eq!(cure, "1 2 C:DEALLOCATE Z:I");
    for number in 0..=1000 {
        raw.bind(&format!("p{number}"), "s0", &[]);
    }
    assert_eq!(raw.sync(), "2 ".repeat(1000) + "E:54000 Z:I");

    let savepoints = raw.query(&format!("begin; {}", "savepoint s;".repeat(100_001)));
    assert!(savepoints == format!("C:BEGIN {}E:54000 Z:E", "C:SAVEPOINT ".repeat(100_000)));

    assert_eq!(ask(&mut client, &listed(1000, ";", |number| format!("set my.s{number} = 1"))), "");
    refused(&mut client, "set my.last = 1", "54000", "1000 settings");
    assert_eq!(ask(&mut client, &format!("set my.s1 = '{}'", "x".repeat(10_000))), "");
    refused(&mut client, &format!("set my.s1 = '{}'", "x".repeat(10_001)), "54000", "10000 bytes");
}

/// Limit: SQL sessions: The memory of prepared statements, cursors and savepoints
#[test]
fn what_a_session_holds_is_counted_in_bytes() {
    let (_sandbox, server, mut client) = served(&[]);
    let (mut raw, large) = (Raw::connect(&server), "x".repeat(30 << 20));
    for number in 0..9 {
        raw.parse(&format!("{number}{large}"), "", &[]);
    }
    assert_eq!(raw.sync(), "1 ".repeat(8) + "E:54000 Z:I");
    assert_eq!(raw.query("deallocate all"), "C:DEALLOCATE ALL Z:I");
    raw.parse("s", "select $1::text", &[]);
    for number in 0..9 {
        raw.bind(&format!("p{number}"), "s", &[&large]);
    }
    assert_eq!(raw.sync(), format!("1 {}E:54000 Z:I", "2 ".repeat(8)));

    let rows = "select repeat(repeat('a', 1024), 100 + n % 2) from generate_series(1, 300) n";
    let cursors = listed(9, ";", |number| format!("declare c{number} cursor for {rows}; move c{number}"));
    refused(&mut client, &format!("begin; {cursors}"), "54000", "savepoints of a session");
    let settings = listed(100, ";", |number| format!("set my.s{number} = '{}'", "x".repeat(10_000)));
    let savepoints = |count| "set my.n = 1; savepoint s;".repeat(count);
    assert_eq!(ask(&mut client, &format!("rollback; {settings}; begin; {}", savepoints(100))), "");
    refused(&mut client, &savepoints(100), "54000", "256 MB");
    assert_eq!(ask(&mut client, &format!("rollback; begin; {}", savepoints(100))), "");
}

/// Limit: SQL sessions: Parameters of a statement; columns of a result
#[test]
fn the_protocol_counts_parameters_and_columns_in_16_bits() {
    let (_sandbox, server, mut client) = served(&[]);
    let mut raw = Raw::connect(&server);
    for table in ["customer", "pg_am"] {
        assert_eq!(raw.parse("", &format!("select $65536::int from {table}"), &[]).sync(), "E:42P02 Z:I");
    }
    assert_eq!(raw.parse("", "select $65535::int from pg_am", &[]).sync(), "1 Z:I");
    let width = client.prepare("table customer").unwrap().columns().len();
    let stars = listed(32_767 / width + 1, ",", |_| "*".to_owned());
    refused(&mut client, &format!("select {stars} from customer"), "54000", "32767 columns");
}

/// Limit: SQL sessions: What a query on the catalog makes
/// Limit: SQL sessions: The form of a query on the catalog
#[test]
fn a_query_on_the_catalog_is_kept_small() {
    let (_sandbox, _server, mut client) = served(&[]);
    let grown = |by: usize| format!("replace('{}', 'a', '{}')", "a".repeat(1024), "b".repeat(by));
    let copies =
        format!("select t from (select {} t from pg_am limit 1) t, generate_series(1, 257)", grown(1024));
    refused(&mut client, &copies, "54000", "256 MB");
    refused(&mut client, &format!("select {} from pg_am", grown(16 * 1024 + 1)), "54000", "16777216 bytes");

    let tables = listed(101, ", ", |number| format!("pg_am t{number}"));
    refused(&mut client, &format!("select 1 from {tables}"), "0A000", "100 tables");
    refused(&mut client, &format!("select 1{} from pg_am", ", 1".repeat(1664)), "0A000", "1664 columns");
    let views = listed(200, ", ", |number| format!("v{number} as (select * from v{})", number - 1));
    refused(
        &mut client,
        &format!("with v0 as (select 1 from pg_am), {views} select * from v200"),
        "54001",
        "200 WITH",
    );
    let subqueries = listed(2501, ", ", |_| "(select 1)".to_owned());
    refused(&mut client, &format!("select coalesce({subqueries}) from pg_am"), "54001", "subqueries");
}

/// Limit: SQL sessions: The memory of a query
#[test]
fn a_query_spills_or_fails_past_its_memory() {
    let megabytes = |count: usize| {
        format!(
            "select length(string_agg(repeat(repeat('a', 1024), 256) || n, '')) from generate_series(1, 4 * {count}) n"
        )
    };
    let (_sandbox, _server, mut client) = served(&[]);
    refused(&mut client, &megabytes(257), "53200", "268435456 bytes");

    let (_sandbox, _server, mut client) = served(&["--query-memory", "4"]);
    let sort = "explain analyze select rpad(n::text, 200) from generate_series(1, 30000) n order by 1";
    assert!(ask(&mut client, sort).contains("spills="));
    refused(&mut client, &megabytes(5), "53200", "4194304 bytes");
    refused(
        &mut client,
        &format!("set espalier.query_memory = '1GB'; {}", megabytes(17)),
        "53200",
        "16777216 bytes",
    );
}
