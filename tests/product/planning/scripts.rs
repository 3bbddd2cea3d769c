//! The sqllogictest files, each on a shop of its own, once with the key path and once without.

use postgres::{Client, SimpleQueryMessage};
use sqllogictest::{DB, DBOutput, DefaultColumnType, Runner};

use super::{described, empty_shop, file, shop};
use crate::harness::{Sandbox, Server, sample};

struct Connection(Client);

impl DB for Connection {
    type Error = std::io::Error;
    type ColumnType = DefaultColumnType;

    fn run(&mut self, sql: &str) -> std::io::Result<DBOutput<DefaultColumnType>> {
        let (mut rows, mut width, mut count) = (Vec::new(), None, 0);
        for message in self.0.simple_query(sql).map_err(|error| std::io::Error::other(described(error)))? {
            match message {
                SimpleQueryMessage::RowDescription(columns) => width = Some(columns.len()),
                SimpleQueryMessage::Row(row) => {
                    rows.push((0..row.len()).map(|index| cell(row.get(index))).collect())
                }
                SimpleQueryMessage::CommandComplete(rows) => count = rows,
                _ => {}
            }
        }
        Ok(match width {
            Some(width) => DBOutput::Rows { types: vec![DefaultColumnType::Any; width], rows },
            None => DBOutput::StatementComplete(count),
        })
    }
}

fn cell(value: Option<&str>) -> String {
    match value {
        None => "NULL",
        Some("") => "(empty)",
        Some(text) => text,
    }
    .to_owned()
}

fn run(server: &Server, database: &str, script: &str, key_path: &str) {
    let mut runner = Runner::new(|| async {
        let mut client = server.client(database);
        client.batch_execute(&format!("set espalier.key_path = {key_path}")).unwrap();
        Ok(Connection(client))
    });
    if let Err(error) = runner.run_file(file(&format!("scripts/{script}.slt"))) {
        panic!("with the key path {key_path}: {}", error.display(false));
    }
}

fn both_ways(start: fn() -> (Sandbox, Server), database: &str, script: &str) {
    for key_path in ["on", "off"] {
        let (_sandbox, server) = start();
        run(&server, database, script, key_path);
    }
}

#[test]
fn changes_touch_only_the_rows_that_match() {
    both_ways(empty_shop, "espalier", "changes");
}

#[test]
fn pushdown_avoids_each_known_trap() {
    both_ways(super::pushdown::odd_system, "espalier", "traps");
}

#[test]
fn explain_shows_the_calls() {
    let (_sandbox, server) = shop();
    run(&server, "espalier", "plans", "on");
}

#[test]
fn a_psb_bounds_what_statements_reach() {
    both_ways(shop, "clerk", "reach");
}

#[test]
fn each_organisation_takes_the_changes_that_dli_allows_it() {
    let start = || {
        let sandbox = Sandbox::defining(&super::text_of("scripts/organisations.asm"));
        let owned = "lterm,clerk\nT1,ANN\n";
        for (dbd, rows) in [("RATES", "code,band\nAA,B1\n"), ("TILLS", owned), ("DESKS", owned)] {
            sandbox.write("rows.csv", rows);
            sandbox.run(&["load", dbd, "rows.csv"]).ok();
        }
        let server = sandbox.serve(&[]);
        (sandbox, server)
    };
    both_ways(start, "espalier", "organisations");
}

#[test]
fn documents_are_stored_and_retrieved() {
    let (_sandbox, server) = shop();
    let mut client = server.client("espalier");
    let dump = "select c.*, i.*, t.* from customer c left join invoice i on i.customer_id = c.id
        left join item t on (t.customer_id, t.invoice_invno) = (i.customer_id, i.invno) where id = 3 order by invno, code";
    let before = super::lines(&mut client, dump);
    let document: String =
        client.query_one("select retrievexml(c) from customer c where id = 3", &[]).unwrap().get(0);
    assert!(document.contains("7up 3"), "{document}");

    client.batch_execute("delete from customer where id = 3").unwrap();
    let stored: i64 = client.query_one("select storexml($1)", &[&document]).unwrap().get(0);
    assert_eq!(stored as usize, 1 + 3 + before.lines().count());
    assert_eq!(super::lines(&mut client, dump), before);
    let again = client.query_one("select storexml('shop', $1)", &[&document]).map_err(described).unwrap_err();
    assert!(again.starts_with("23505"), "{again}");
}

#[test]
#[ignore = "needs ESPALIER_SAMPLES"]
fn one_key_of_carddemo_reads_one_record() {
    let sandbox = Sandbox::carddemo();
    let server = sandbox.serve(&[]);
    let plan = server
        .psql("psbpautb", "explain analyze select sum(pa_credit_limit) from pautsum0 where accntid = 13")
        .ok();
    assert!(
        plan.contains("GU PAUTSUM0(ACCNTID = 13)") && plan.contains("Records read: 1, segments read: 1"),
        "{plan}"
    );
    let plan =
        server.psql("psbpautb", "explain analyze select * from pautdtl1 where pautsum0_accntid = 13").ok();
    assert!(
        plan.contains("GU PAUTSUM0(ACCNTID = 13) PAUTDTL1") && plan.contains("Records read: 1,"),
        "{plan}"
    );

    let ran = server.psql("psbpautb", "select count(pa_credit_limit), sum(pa_credit_limit) from pautsum0");
    assert_eq!(ran.stderr.matches("WARNING").count(), 1, "{ran:?}");
    assert!(ran.stderr.contains("1 in pautsum0.pa_credit_limit"), "{ran:?}");
    assert_eq!(ran.ok(), "21|85089.00\n");
}

#[test]
#[ignore = "needs ESPALIER_SAMPLES"]
fn wmgat_takes_arrays_and_cases() {
    let sandbox = Sandbox::new();
    sandbox.run(&["define", &sample("ibm-zos-ims/WMGAT.dbd")]).ok();
    run(&sandbox.serve(&[]), "espalier", "wmgat", "on");
}
