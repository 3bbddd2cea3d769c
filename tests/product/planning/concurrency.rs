//! Read committed: no update is lost, and a condition is checked again on the row as it has become.

use super::{ask, empty_shop, lines};
use crate::harness::wait_for;

#[test]
fn no_increment_is_lost_on_either_road() {
    let (_sandbox, server) = empty_shop();
    lines(&mut server.client("espalier"), "insert into reading (id, units) values (1, 0), (2, 0)");
    let statements = [
        "update reading set units = units + 1 where id = 1",
        "update reading set units = units + 1 where id = 1 and units >= 0",
        "update reading set units = units + 1 where id < 3",
        "update reading r set units = r.units + n from (select 1 as n) one where id = n",
        "insert into reading (id, units) values (1, 1) on conflict (id) do update set units = reading.units + 1",
    ];
    std::thread::scope(|scope| {
        for sql in statements {
            let mut client = server.client("espalier");
            scope
                .spawn(move || (0..40).for_each(|_| assert_eq!(client.execute(sql, &[]).unwrap().min(1), 1)));
        }
    });
    assert_eq!(lines(&mut server.client("espalier"), "select units from reading order by id"), "200\n40");
}

#[test]
fn a_statement_that_waited_sees_the_row_as_it_was_committed() {
    let (_sandbox, server) = empty_shop();
    let mut holder = server.client("espalier");
    let cases = [
        ("update reading set units = units - 5 where id = 2 and units >= 5 returning units", ""),
        ("update reading set units = units * 10 where units > 0 returning id, units", "1|70\n2|10"),
        ("delete from reading where units = 7 returning id", "1"),
        ("select id, units from reading where id > 0 order by id for update", "1|7\n2|1"),
    ];
    for (sql, expected) in cases {
        lines(
            &mut holder,
            "delete from reading; insert into reading (id, units) values (1, 7), (2, 7), (3, 7)",
        );
        lines(
            &mut holder,
            "begin; update reading set units = 1 where id = 2; delete from reading where id = 3",
        );
        let (mut waiter, mut watcher) = (server.client("espalier"), server.client("espalier"));
        let waiting = std::thread::spawn(move || lines(&mut waiter, sql));
        // A statement on several rows holds the first while it waits for the second.
        if !sql.contains("id = 2") {
            let probe = "select id from reading where id = 1 for update nowait";
            wait_for("the statement to wait", || {
                ask(&mut watcher, probe).err().filter(|error| error.starts_with("55P03"))
            });
        }
        lines(&mut holder, "commit");
        assert_eq!(waiting.join().unwrap(), expected, "{sql}");
    }
}
