//! The same statements on Espalier and on a real PostgreSQL that holds the same rows.

use postgres::Client;
use postgres::types::Type;

use super::{Answer, ask, described, shop, text_of};
use crate::cluster::Cluster;

/// What a client can tell of a statement.
struct Observed {
    /// The name and type of each column.
    columns: Vec<(String, String)>,
    /// An error is its SQLSTATE alone.
    rows: Answer,
    message: String,
}

fn observe(client: &mut Client, sql: &str, approximate: bool) -> Observed {
    let kind = |data_type: &Type| data_type.name().replace("varchar", "text").replace("bpchar", "text");
    let prepared = client.prepare(sql).map_err(described);
    let columns = prepared.iter().flat_map(|statement| statement.columns());
    let mut columns: Vec<_> =
        columns.map(|column| (column.name().to_owned(), kind(column.type_()))).collect();
    client.batch_execute("begin").unwrap();
    let mut rows = ask(client, sql);
    let reads = ["select", "with", "values", "table", "("].iter().any(|verb| sql.starts_with(verb));
    if let (Ok(rows), false) = (&mut rows, reads) {
        for table in ["customer", "invoice", "item", "product"] {
            rows.extend(ask(client, &format!("select * from {table}")).unwrap());
        }
    }
    client.batch_execute("rollback").unwrap();
    let mut message = String::new();
    match &mut rows {
        Ok(rows) => {
            rows.iter_mut().flatten().flatten().filter(|_| approximate).for_each(round);
            if !(reads && sql.rsplit(')').next().is_some_and(|tail| tail.contains("order by"))) {
                rows.sort();
            }
        }
        Err(error) => {
            message = error.split_off(5);
            columns.clear();
        }
    }
    Observed { columns, rows, message }
}

fn round(cell: &mut String) {
    if let Ok(number) = cell.parse::<f64>() {
        *cell = format!("{number:.10e}");
    }
}

fn first_difference(ours: &Observed, theirs: &Observed) -> String {
    match (&ours.rows, &theirs.rows) {
        (Ok(a), Ok(b)) if a != b => {
            let place = a.iter().zip(b).take_while(|(a, b)| a == b).count();
            format!("row {place}: {:?}, but PostgreSQL has {:?}", a.get(place), b.get(place))
        }
        (Ok(_), Ok(_)) => format!("{:?}, but PostgreSQL has {:?}", ours.columns, theirs.columns),
        (a, b) => format!(
            "{:?}{}, but PostgreSQL has {:?}",
            a.as_ref().map(Vec::len),
            ours.message,
            b.as_ref().map(Vec::len)
        ),
    }
}

#[test]
fn statements_give_the_names_types_rows_and_errors_that_postgresql_gives() {
    let (peer, (_sandbox, server)) = (Cluster::start(&["fsync=off"]), shop());
    let (mut theirs, mut ours) = (peer.client(), server.client("espalier"));
    theirs.batch_execute(&(text_of("shop/tables.sql") + &text_of("shop/rows.sql"))).unwrap();

    let (mut with_rows, mut differences) = (0, Vec::new());
    for line in text_of("shop/queries.sql").lines().filter(|line| !line.is_empty() && !line.starts_with("--"))
    {
        let (sql, remark) = line.split_once("; --").unwrap_or((line.trim_end_matches(';'), ""));
        let [ours, theirs] =
            [&mut ours, &mut theirs].map(|client| observe(client, sql, remark.contains("approximate")));
        with_rows += usize::from(theirs.rows.as_ref().is_ok_and(|rows| !rows.is_empty()));
        if theirs.rows.is_err() != remark.contains("fails") {
            differences.push(format!(
                "{sql}\n    is marked wrongly: PostgreSQL gives {:?}",
                theirs.rows.map(|rows| rows.len())
            ));
        } else if (&ours.columns, &ours.rows) != (&theirs.columns, &theirs.rows) {
            differences.push(format!("{sql}\n    {}", first_difference(&ours, &theirs)));
        }
    }
    assert!(differences.is_empty(), "{} differ:\n{}", differences.len(), differences.join("\n"));
    assert!(with_rows >= 250, "only {with_rows} statements had rows");
}
