//! The same statements on Espalier and on a real PostgreSQL that holds the same rows.

use super::corpus::{first_difference, observe, statements};
use super::{shop, text_of};
use crate::cluster::Cluster;

#[test]
fn statements_give_the_names_types_rows_and_errors_that_postgresql_gives() {
    let (peer, (_sandbox, server)) = (Cluster::start(&["fsync=off"]), shop());
    let (mut theirs, mut ours) = (peer.client(), server.client("espalier"));
    theirs.batch_execute(&(text_of("shop/tables.sql") + &text_of("shop/rows.sql"))).unwrap();

    let (mut with_rows, mut differences) = (0, Vec::new());
    for (sql, remark) in statements() {
        let [ours, theirs] =
            [&mut ours, &mut theirs].map(|client| observe(client, &sql, remark.contains("approximate")));
        with_rows += usize::from(theirs.rows.as_ref().is_ok_and(|rows| !rows.is_empty()));
        if theirs.rows.is_err() != remark.contains("fails") {
            differences.push(format!(
                "{sql}\n    is marked wrongly: PostgreSQL gives {:?}",
                theirs.rows.map(|rows| rows.len())
            ));
        } else if let Some(difference) = first_difference(&ours, &theirs) {
            differences.push(format!("{sql}\n    {difference}"));
        }
    }
    assert!(differences.is_empty(), "{} differ:\n{}", differences.len(), differences.join("\n"));
    assert!(with_rows >= 250, "only {with_rows} statements had rows");
}
