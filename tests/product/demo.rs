//! `espalier demo`.

use crate::harness::{Sandbox, wait_for};

#[test]
fn everything_that_the_demo_suggests_works() {
    let sandbox = Sandbox::new();
    let server = sandbox.demo(&[]);
    let log = wait_for("the invitation", || Some(server.log()).filter(|log| log.contains("Ctrl-C")));
    assert!(log.contains(&format!("psql -h 127.0.0.1 -p {} demo", server.port("SQL"))));
    let suggestions =
        log.split_once("and try:").unwrap().1.lines().filter_map(|line| line.strip_prefix("    "));
    let answer = |command: &str| match command.strip_prefix("espalier ") {
        Some(arguments) => sandbox.run(&Vec::from_iter(arguments.split(' '))).ok(),
        None => server.psql("demo", command).ok(),
    };
    // The screen is tried with the other screens.
    let answers: Vec<String> =
        suggestions.filter(|command| !command.starts_with("c3270")).map(answer).collect();
    assert!(answers.len() >= 9 && answers.iter().all(|answer| !answer.is_empty()), "{answers:?}");
}

#[test]
fn the_transaction_shows_what_sql_does() {
    let sandbox = Sandbox::new();
    let server = sandbox.demo(&[]);
    let inquire = |text| sandbox.run(&["send", text]).ok();
    server
        .psql("demo", "update customer set business = 'Pépinière', balance = -0.05 where custno = 100042")
        .ok();
    let reply = inquire("customer 100042");
    assert!(reply.starts_with("100042  Pépinière, ") && reply.contains("Balance -0.05,"), "{reply}");
    let invoices =
        "select invno, issued, state, total from invoice where customer_custno = 100042 order by 1 desc";
    let shown = reply.lines().skip(4).map(|line| Vec::from_iter(line.split_whitespace()).join("|") + "\n");
    assert_eq!(
        Some(shown.collect()).filter(|all: &String| !all.is_empty()),
        Some(server.psql("demo", invoices).ok())
    );
    assert_eq!(inquire("CUSTOMER 7"), "There is no customer 7.\n");
    assert!(inquire("CUSTOMER 12345678").starts_with("Enter a customer's number"));
    assert!(!server.stop().contains("error"));
}

#[test]
fn the_books_balance_and_a_second_run_keeps_changes() {
    let sandbox = Sandbox::new();
    let server = sandbox.demo(&[]);
    let value = |query: &str| server.psql("demo", query).ok();
    assert_eq!(value("select count(*) from customer"), "2000\n");
    assert_eq!(
        value("select sum(balance) from customer"),
        value("select sum(total) from invoice where state = 'OPEN'")
    );
    assert_eq!(value("select sum(total) from invoice"), value("select sum(quantity * unit_price) from item"));
    value("delete from customer where custno = 100001");
    server.stop();
    assert_eq!(sandbox.demo(&[]).psql("demo", "select count(*) from customer").ok(), "1999\n");
}

#[test]
fn the_demo_has_an_index_and_a_logical_relationship() {
    let sandbox = Sandbox::new();
    let server = sandbox.demo(&[]);
    let plan = server.psql("demo", "explain select business from customer where town = 'Gent'").ok();
    assert!(plan.contains("XTOWN"), "{plan}");
    let count = |condition: &str| {
        server.psql("demo", &format!("select count(*) from customer where {condition}")).ok()
    };
    assert_eq!(count("town = 'Gent'"), count("town || '' = 'Gent'"));
    assert!(server.psql("demo", "\\d item").ok().contains("varcode"));
    let orphan = "insert into item (customer_custno, invoice_invno, varcode) values (100001, 1, 'NOSUCH')";
    server.psql("demo", orphan).failed();
    server.psql("demo", "delete from variety where varcode = 'APDISC'").failed();
    sandbox.run(&["check"]).ok();
}

#[test]
fn the_demo_leaves_a_users_system_alone() {
    let sandbox = Sandbox::defining(" DBD NAME=MINE,ACCESS=HSAM\n SEGM NAME=ROOT,BYTES=1\n DBDGEN");
    assert!(sandbox.run(&["demo"]).failed().contains("holds your own databases"));
}
