//! The small system that these tests share the definitions of.

use std::io::Write;
use std::process::{Command, Stdio};

use postgres::{Client, SimpleQueryMessage};

use crate::harness::{Ran, Sandbox, Server};

/// A path under `tests/clients`.
pub(crate) fn client_file(name: &str) -> String {
    format!("{}/tests/clients/{name}", env!("CARGO_MANIFEST_DIR"))
}

/// A system with the shop's definitions and rows.
pub(crate) fn shop() -> Sandbox {
    let sandbox = Sandbox::new();
    let copybook = format!("CUSTOMER={}", client_file("shop/CUSTOMER.cpy"));
    sandbox.run(&["define", &client_file("shop/SHOP.asm"), "--copybook", &copybook]).ok();
    sandbox.run(&["sql", "shop", "-c", include_str!("../../clients/shop/rows.sql")]).ok();
    sandbox
}

/// A server on the shop, and a client of it.
pub(crate) fn served() -> (Sandbox, Server, Client) {
    let sandbox = shop();
    let server = sandbox.serve(&[]);
    let client = server.client("shop");
    (sandbox, server, client)
}

/// Runs `espalier user add`, with the password on standard input.
pub(crate) fn add_user(sandbox: &Sandbox, arguments: &[&str], password: &str) -> Ran {
    let mut typed = tempfile::NamedTempFile::new().unwrap();
    writeln!(typed, "{password}").unwrap();
    Ran::of(sandbox.command(&["user", "add"]).args(arguments).stdin(typed.reopen().unwrap()))
}

/// A client program that finds the server and its password through libpq's variables.
pub(crate) fn signed_on(program: &str, server: &Server, [user, password, database]: [&str; 3]) -> Command {
    let mut command = Command::new(program);
    command.envs([
        ("PGHOST", "127.0.0.1"),
        ("PGUSER", user),
        ("PGPASSWORD", password),
        ("PGDATABASE", database),
    ]);
    command
        .env("PGPORT", server.port("SQL").to_string())
        .env("PGCLIENTENCODING", "UTF8")
        .stdin(Stdio::null());
    command
}

/// The rows of a simple query as `a|b`, with blanks between them; or its SQLSTATE.
pub(crate) fn ask(client: &mut Client, text: &str) -> String {
    let line = |message: &SimpleQueryMessage| match message {
        SimpleQueryMessage::Row(row) => {
            Some((0..row.len()).map(|at| row.get(at).unwrap_or("NULL")).collect::<Vec<_>>().join("|"))
        }
        _ => None,
    };
    match client.simple_query(text) {
        Ok(messages) => messages.iter().filter_map(line).collect::<Vec<_>>().join(" "),
        Err(error) => error.code().unwrap_or_else(|| panic!("{text}: {error:?}")).code().to_owned(),
    }
}

/// Runs each text, and expects what [`ask`] gives.
#[track_caller]
pub(crate) fn converse(client: &mut Client, steps: &[(&str, &str)]) {
    for (text, expected) in steps {
        assert_eq!(ask(client, text), *expected, "{text}");
    }
}
