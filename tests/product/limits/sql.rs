//! The limits of SQL and query workers. After each refusal the session, or another, goes on.

mod sessions;
mod statements;

use postgres::Client;

use crate::harness::{Sandbox, Server};
use crate::wire::shop::{ask, shop};

/// A server on the shop under the caps, and a client of it.
fn served(arguments: &[&str]) -> (Sandbox, Server, Client) {
    let sandbox = shop().capped();
    let server = sandbox.serve(arguments);
    let client = server.client("shop");
    (sandbox, server, client)
}

/// Expects an error with this SQLSTATE that mentions the limit.
#[track_caller]
fn refused(client: &mut Client, text: &str, state: &str, limit: &str) {
    let Err(error) = client.simple_query(text) else { panic!("accepted: {text:.200}") };
    let error = error.as_db_error().unwrap_or_else(|| panic!("{error:?}: {text:.200}"));
    let said = format!("{} {}", error.message(), error.detail().unwrap_or_default());
    assert!(error.code().code() == state && said.contains(limit), "{error:?}: {text:.200}");
}

/// The items for 1 to `count`, with `separator` between them.
fn listed(count: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    (1..=count).map(item).collect::<Vec<_>>().join(separator)
}

/// `core` within so many of `open` and `close`.
fn nested(depth: usize, [open, core, close]: [&str; 3]) -> String {
    format!("{}{core}{}", open.repeat(depth), close.repeat(depth))
}

/// Limit: Workers: Workers of a system; the plan of a stage
#[test]
fn too_many_workers_are_refused_and_too_large_a_plan_is_not_sent() {
    let sandbox = shop().capped();
    sandbox.run(&["copy", "copy"]).ok();
    let worker = sandbox.listening(&["worker", "--listen", "0", "--copy", "copy"], "worker.log", "queries");
    let port = worker.port("queries").to_string();
    let naming = |count| {
        sandbox.run(&["sql", "shop", "--workers", &listed(count, ",", |_| port.clone()), "-c", "select 1"])
    };
    naming(256).ok();
    assert!(naming(257).failed().contains("from 1 to 256 workers"));

    let server = sandbox.serve(&["--workers", &port]);
    let text = "repeat(repeat('a', 1024), 65 * 1024)";
    let count = format!("select count(*) from customer where starts_with({text}, custno::text)");
    assert_eq!(ask(&mut server.client("shop"), &format!("set espalier.workers = on; {count}")), "0");
}
