//! How statements are planned and run: pushdown, changes, the key path, and agreement with PostgreSQL.

mod concurrency;
mod corpus;
mod debit_credit;
mod limits;
mod parameters;
mod postgresql;
mod pushdown;
mod scripts;
mod workers;

use std::path::{Path, PathBuf};

use postgres::{Client, SimpleQueryMessage};

use crate::harness::{Sandbox, Server};

/// The rows of a result as text, or the SQLSTATE and the message of its error.
type Answer = Result<Vec<Vec<Option<String>>>, String>;

fn file(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/product/planning").join(name)
}

fn text_of(name: &str) -> String {
    std::fs::read_to_string(file(name)).unwrap()
}

/// A server with the shop's definitions and no rows.
fn empty_shop() -> (Sandbox, Server) {
    let sandbox = Sandbox::new();
    let path = |name: &str| file(name).to_str().unwrap().to_owned();
    let copybook = format!("PRODUCT={}", path("shop/product.cpy"));
    sandbox.run(&["define", &path("shop/shop.asm"), &path("shop/meter.dbrc"), "--copybook", &copybook]).ok();
    let server = sandbox.serve(&[]);
    (sandbox, server)
}

/// A server with the shop's rows.
fn shop() -> (Sandbox, Server) {
    let (sandbox, server) = empty_shop();
    server.client("espalier").batch_execute(&text_of("shop/rows.sql")).map_err(described).unwrap();
    (sandbox, server)
}

fn described(error: postgres::Error) -> String {
    error
        .as_db_error()
        .map_or_else(|| error.to_string(), |error| format!("{} {}", error.code().code(), error.message()))
}

/// Runs statements in the simple protocol.
fn ask(client: &mut Client, sql: &str) -> Answer {
    let rows = client.simple_query(sql).map_err(described)?.into_iter().filter_map(|message| match message {
        SimpleQueryMessage::Row(row) => {
            Some((0..row.len()).map(|index| row.get(index).map(str::to_owned)).collect())
        }
        _ => None,
    });
    Ok(rows.collect())
}

/// The result of statements that must succeed, as `psql -At` prints it.
#[track_caller]
fn lines(client: &mut Client, sql: &str) -> String {
    let rows = ask(client, sql).unwrap_or_else(|error| panic!("{error}: {sql:.200}"));
    let line = |row: Vec<Option<String>>| {
        row.into_iter().map(Option::unwrap_or_default).collect::<Vec<_>>().join("|")
    };
    rows.into_iter().map(line).collect::<Vec<_>>().join("\n")
}
