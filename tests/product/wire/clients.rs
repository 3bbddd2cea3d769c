//! Runs the programs under `tests/clients`, each signed on to a shop of its own.

use std::env;
use std::path::PathBuf;

use super::shop::{add_user, client_file, shop, signed_on};
use crate::harness::Ran;

/// Where `tests/setup/clients` has installed something.
fn installed(name: &str) -> String {
    let variable = |name| env::var_os(name).map(PathBuf::from);
    let caches = || variable("XDG_CACHE_HOME").unwrap_or_else(|| variable("HOME").unwrap().join(".cache"));
    variable("ESPALIER_TEST_CACHE")
        .unwrap_or_else(|| caches().join("espalier"))
        .join("clients")
        .join(name)
        .display()
        .to_string()
}

fn run(program: &str, arguments: &[&str], file: &str) -> Ran {
    let sandbox = shop();
    add_user(&sandbox, &["ann", "--admin"], "sécret").ok();
    let server = sandbox.serve(&[]);
    let mut command = signed_on(program, &server, ["ann", "sécret", "shop"]);
    command
        .env("NODE_PATH", installed("node_modules"))
        .env("LC_ALL", "C.UTF-8")
        .current_dir(sandbox.path(""));
    Ran::of(command.args(arguments).arg(client_file(file)))
}

fn python(file: &str) {
    run(&installed("python/bin/python"), &["-B"], file).ok();
}

#[test]
fn psql() {
    let printed = run("psql", &["-XqAt", "-v", "ON_ERROR_STOP=1", "-f"], "with_psql.sql").ok();
    assert_eq!(printed, include_str!("../../clients/with_psql.out"));
}

#[test]
fn psycopg() {
    python("with_psycopg.py");
}

#[test]
fn sqlalchemy() {
    python("with_sqlalchemy.py");
}

#[test]
fn asyncpg() {
    python("with_asyncpg.py");
}

#[test]
fn odbc() {
    python("with_odbc.py");
}

#[test]
fn node_postgres() {
    run("node", &[], "with_node.cjs").ok();
}

#[test]
fn jdbc() {
    run("java", &["-cp", "/usr/share/java/postgresql.jar"], "WithJdbc.java").ok();
}
