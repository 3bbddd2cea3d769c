//! The statements of `shop/queries.sql`, and what two servers that should agree make of one.

use postgres::Client;
use postgres::types::Type;

use super::{Answer, ask, described, text_of};

/// Each statement, and the remark after it.
pub(super) fn statements() -> Vec<(String, String)> {
    let text = text_of("shop/queries.sql");
    let lines = text.lines().filter(|line| !line.is_empty() && !line.starts_with("--"));
    let parts = lines.map(|line| line.split_once("; --").unwrap_or((line.trim_end_matches(';'), "")));
    parts.map(|(sql, remark)| (sql.to_owned(), remark.to_owned())).collect()
}

pub(super) fn is_query(sql: &str) -> bool {
    ["select", "with", "values", "table", "("].iter().any(|verb| sql.starts_with(verb))
}

/// What a client can tell of a statement.
pub(super) struct Observed {
    /// The name and type of each column.
    columns: Vec<(String, String)>,
    /// An error is its SQLSTATE alone.
    pub(super) rows: Answer,
    message: String,
}

pub(super) fn observe(client: &mut Client, sql: &str, approximate: bool) -> Observed {
    let kind = |data_type: &Type| data_type.name().replace("varchar", "text").replace("bpchar", "text");
    let prepared = client.prepare(sql).map_err(described);
    let columns = prepared.iter().flat_map(|statement| statement.columns());
    let mut columns: Vec<_> =
        columns.map(|column| (column.name().to_owned(), kind(column.type_()))).collect();
    client.batch_execute("begin").unwrap();
    let mut rows = ask(client, sql);
    let reads = is_query(sql);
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

pub(super) fn first_difference(ours: &Observed, theirs: &Observed) -> Option<String> {
    let differs = (&ours.columns, &ours.rows) != (&theirs.columns, &theirs.rows);
    differs.then(|| match (&ours.rows, &theirs.rows) {
        (Ok(a), Ok(b)) if a != b => {
            let place = a.iter().zip(b).take_while(|(a, b)| a == b).count();
            format!("row {place}: {:?}, but the other has {:?}", a.get(place), b.get(place))
        }
        (Ok(_), Ok(_)) => format!("{:?}, but the other has {:?}", ours.columns, theirs.columns),
        (a, b) => format!(
            "{:?}{}, but the other has {:?}",
            a.as_ref().map(Vec::len),
            ours.message,
            b.as_ref().map(Vec::len)
        ),
    })
}
