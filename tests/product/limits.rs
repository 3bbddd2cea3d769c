//! Input past each limit of docs/limits.md, under caps on memory and time.
//!
//! A test claims a row with a line of its doc comment: `Limit: <subject>: <what>`. Those that the binary would reach
//! too slowly are beside the code that sets the limit.

mod calls;
mod clients;
mod cobol;
mod definitions;
mod mapping;
mod messages;
mod sql;
mod storage;

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

/// Each row as `<subject>: <what>`. A row without a subject has that of the one above.
fn rows(table: &str) -> BTreeSet<String> {
    let (mut rows, mut subject) = (BTreeSet::new(), "");
    for line in table.lines().filter(|line| line.starts_with("| ")).skip(1) {
        let cells: Vec<_> = line.split('|').map(str::trim).collect();
        if let Some((linked, _)) = cells[1].trim_start_matches('[').split_once(']') {
            subject = linked;
        }
        rows.insert(format!("{subject}: {}", cells[2]));
    }
    rows
}

fn collect_claims(path: &Path, claims: &mut BTreeSet<String>) {
    if path.is_dir() && !path.ends_with("target") && !path.ends_with(".git") {
        fs::read_dir(path).unwrap().for_each(|entry| collect_claims(&entry.unwrap().path(), claims));
    } else if path.extension().is_some_and(|extension| extension == "rs") {
        let source = fs::read_to_string(path).unwrap();
        let lines = source.lines().filter_map(|line| line.trim().strip_prefix("/// Limit: "));
        claims.extend(lines.map(str::to_owned));
    }
}

#[test]
fn each_row_of_the_table_has_a_test() {
    let mut claims = BTreeSet::new();
    collect_claims(Path::new(env!("CARGO_MANIFEST_DIR")), &mut claims);
    let rows = rows(include_str!("../../docs/limits.md"));
    let (untested, unstated): (Vec<_>, Vec<_>) =
        (rows.difference(&claims).collect(), claims.difference(&rows).collect());
    assert!(untested.is_empty() && unstated.is_empty(), "no test: {untested:#?}\nno row: {unstated:#?}");
}
