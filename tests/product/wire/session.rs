//! Transactions, settings, cursors and prepared statements.

use std::thread;

use super::shop::{ask, converse, served};

const COUNT: &str = "select count(*) from purchase";

#[test]
fn a_block_is_undone_and_refuses_work_after_an_error() {
    let (_sandbox, _server, mut client) = served();
    converse(
        &mut client,
        &[
            ("begin; delete from purchase", ""),
            (COUNT, "0"),
            ("rollback", ""),
            (COUNT, "3"),
            ("delete from purchase; select * from nowhere", "42P01"),
            (COUNT, "3"),
            (
                "begin; delete from purchase where purno = 11; savepoint a; delete from purchase; savepoint b",
                "",
            ),
            ("insert into purchase values (7, 1, 'orphan')", "23503"),
            ("select * from customer where custno = 1", "25P02"),
            ("release a", "25P02"),
            ("rollback to a", ""),
            (COUNT, "2"),
            ("rollback to savepoint b", "3B001"),
            ("rollback to a; release a; commit and chain; delete from purchase; abort", ""),
            (COUNT, "2"),
            ("savepoint a", "25P01"),
        ],
    );
}

#[test]
fn isolation_levels_are_given_or_refused() {
    let (_sandbox, server, mut client) = served();
    let mut other = server.client("shop");
    assert_eq!(ask(&mut client, &format!("begin; {COUNT}")), "3");
    assert_eq!(ask(&mut other, "begin; delete from purchase where purno = 11"), "");
    assert_eq!(ask(&mut client, COUNT), "3");
    assert_eq!(ask(&mut other, "commit"), "");
    converse(
        &mut client,
        &[(COUNT, "2"), ("set transaction isolation level repeatable read", "25001"), ("rollback", "")],
    );

    assert_eq!(ask(&mut client, &format!("begin isolation level repeatable read; {COUNT}")), "2");
    assert_eq!(ask(&mut other, "delete from purchase"), "");
    converse(
        &mut client,
        &[
            (COUNT, "2"),
            ("select item from purchase where customer_custno = 2 and purno = 10", "medlar"),
            ("delete from note", "0A000"),
            ("rollback; show transaction_isolation", "read committed"),
            ("begin isolation level serializable", "0A000"),
            ("start transaction read only; delete from note", "25006"),
            ("rollback; set default_transaction_read_only = on", ""),
            ("delete from note", "25006"),
            ("begin read write; delete from note; end", ""),
        ],
    );
}

#[test]
fn a_wait_for_a_lock_ends_by_timeout_or_by_deadlock() {
    let (_sandbox, server, mut client) = served();
    let mut other = server.client("shop");
    let pay = |customer: u8| format!("update customer set balance = balance + 1 where custno = {customer}");
    assert_eq!(ask(&mut other, &format!("begin; {}; savepoint s", pay(1))), "");
    converse(
        &mut client,
        &[
            (&format!("set local lock_timeout = '20ms'; {}", pay(1)), "55P03"),
            (&format!("set local statement_timeout = 20; {}", pay(1)), "57014"),
            ("set local statement_timeout = 20; select pg_sleep(1000)", "57014"),
            (&format!("begin; {}; savepoint s", pay(2)), ""),
        ],
    );
    // The victim has lost the work before its savepoint too, so it must not be able to go on.
    let finish = |client: &mut postgres::Client, customer| {
        [ask(client, &pay(customer)), ask(client, "rollback to s"), ask(client, "commit")]
    };
    let mut outcomes = thread::scope(|scope| {
        let first = scope.spawn(|| finish(&mut client, 1));
        [finish(&mut other, 2), first.join().unwrap()]
    });
    outcomes.sort();
    assert_eq!(outcomes, [["", "", ""], ["40P01", "3B001", ""]]);
    assert_eq!(ask(&mut client, "select sum(balance) from customer"), "13.45");
}

#[test]
fn a_client_that_leaves_or_idles_loses_its_work_and_its_locks() {
    let (_sandbox, server, mut client) = served();
    assert_eq!(ask(&mut server.client("shop"), "begin; delete from customer where custno = 1"), "");
    let mut idle = server.client("shop");
    assert_eq!(
        ask(
            &mut idle,
            "set idle_in_transaction_session_timeout = 50; begin; delete from customer where custno = 2"
        ),
        ""
    );
    assert_eq!(ask(&mut client, "update customer set balance = 1 returning balance"), "1.00 1.00");
}

#[test]
fn settings_follow_transactions() {
    let (_sandbox, _server, mut client) = served();
    converse(
        &mut client,
        &[
            ("set statement_timeout = 90000; show statement_timeout", "90s"),
            ("begin; set statement_timeout to '2h'; rollback; show statement_timeout", "90s"),
            ("begin; set local statement_timeout = '2h'; select current_setting('statement_timeout')", "2h"),
            ("commit; show statement_timeout", "90s"),
            ("select set_config('my.own', 'x', false); reset all; show statement_timeout", "x 0"),
            (
                "set time zone 'Asia/Kolkata'; select timestamptz '2000-01-01 00:00:00+00'",
                "2000-01-01 05:30:00+05:30",
            ),
            (
                "set time zone 'GMT+03:00'; select timestamptz '2000-01-01 00:00:00+00'",
                "1999-12-31 21:00:00-03",
            ),
            ("set search_path = nowhere; select * from note", "42P01"),
            ("set espalier.invalid_data = 'error'; show espalier.invalid_data", "error"),
            ("set no_such_thing = 1", "42704"),
            ("set server_version = '9'", "55P02"),
            ("set datestyle = german", "22023"),
            ("set client_encoding = 'WIN1252'", "22023"),
        ],
    );
}

#[test]
fn cursors_and_prepared_statements() {
    let (_sandbox, _server, mut client) = served();
    converse(
        &mut client,
        &[
            ("declare c cursor for select 1", "25P01"),
            (
                "begin; declare c no scroll cursor with hold for select * from generate_series(1, 9); fetch 2 from c; commit",
                "1 2",
            ),
            ("move forward 1 in c; fetch c; fetch relative 2 c; fetch absolute 8 from c", "4 6 8"),
            ("fetch backward 1 from c", "55000"),
            ("fetch all c; fetch next from c; close c", "9"),
            ("fetch c", "34000"),
            (
                "declare d cursor with hold for select 1 / (20000 - n) from generate_series(1, 30000) as t(n)",
                "",
            ),
            ("move all d", "22012"),
            ("fetch d", "55000"),
            ("prepare item (int) as select item from purchase where customer_custno = $1 and purno = $2", ""),
            ("execute item (1, 5 + 6)", "quince"),
            ("execute item (1)", "42601"),
            ("select name from pg_prepared_statements", "item"),
            ("discard all", ""),
            ("deallocate item", "26000"),
        ],
    );
}

#[test]
fn what_we_lack_is_refused_with_advice() {
    let (_sandbox, server, _) = served();
    for (text, advice) in [
        ("create table t (a int)", "espalier define"),
        ("alter table customer add b int", "espalier define"),
        ("create index on customer (name)", "XDFLD"),
        ("grant select on customer to ann", "espalier user"),
        ("truncate note", "DELETE"),
    ] {
        let message = server.psql("shop", text).failed();
        assert!(message.contains("is not supported") && message.contains(advice), "{message}");
    }
}

#[test]
fn an_open_session_sees_a_new_definition() {
    let (sandbox, server, _) = served();
    let mut client = server.client("espalier");
    let count = client.prepare(COUNT).unwrap();
    sandbox.write("new.dbd", " DBD NAME=FRESH,ACCESS=HDAM,RMNAME=DFSHDC40\n DATASET DD1=FRESH\n SEGM NAME=SPROUT,BYTES=2\n FIELD NAME=(ID,SEQ,U),START=1,BYTES=2\n DBDGEN\n END\n");
    sandbox.run(&["define", "new.dbd"]).ok();
    assert_eq!(ask(&mut client, "select count(*) from sprout"), "0");
    assert_eq!(client.query_one(&count, &[]).unwrap().get::<_, i64>(0), 3);
}

#[test]
fn a_timeout_stops_work_that_gives_no_rows() {
    let (_sandbox, _server, mut client) = served();
    let endless = "select count(*) from generate_series(1, 1000000000000)";
    let numbers = "generate_series(1, 8000)";
    for statement in [
        format!("explain analyze {endless}"),
        format!("update customer set balance = ({endless})"),
        format!("select count(*) from {numbers} a, {numbers} b, {numbers} c where a + b + c < 0"),
        "with recursive r(n) as (select 1::bigint union all select n + 1 from r) select max(n) from r"
            .to_owned(),
    ] {
        assert_eq!(ask(&mut client, &format!("set local statement_timeout = 300; {statement}")), "57014");
    }
}
