//! Accounts, sign-on, TLS, and what an account can reach.

use std::process::Command;

use super::shop::{add_user, shop, signed_on};
use crate::harness::{Ran, Server};

fn psql(server: &Server, account: [&str; 3], text: &str) -> Ran {
    Ran::of(signed_on("psql", server, account).args(["-XAtw", "-v", "VERBOSITY=verbose", "-c", text]))
}

#[test]
fn the_first_account_closes_a_running_server() {
    let sandbox = shop();
    assert!(sandbox.run(&["serve", "--sql", "0.0.0.0:0"]).failed().contains("espalier user add"));
    let server = sandbox.serve(&[]);
    assert!(server.log().contains("no accounts"));
    assert_eq!(psql(&server, ["anyone", "", "espalier"], "select current_user").ok(), "anyone\n");

    add_user(&sandbox, &["Ann", "--admin"], "first secret").ok();
    add_user(&sandbox, &["bob", "--psb", "clerk"], "other secret").ok();
    assert!(add_user(&sandbox, &["ann", "--admin"], "x").failed().contains("--replace"));
    assert!(add_user(&sandbox, &["eve", "--psb", "clerc"], "x").failed().contains("CLERK"));
    assert_eq!(sandbox.run(&["user", "list"]).ok(), "ann  administrator\nbob  CLERK\n");
    assert_eq!(psql(&server, ["ann", "first secret", "espalier"], "select current_user").ok(), "ann\n");
    for user in ["ann", "nobody"] {
        let message = psql(&server, [user, "a guess", "shop"], "select 1").stderr;
        assert!(
            message.contains(&format!("password authentication failed for user \"{user}\"")),
            "{message}"
        );
    }

    add_user(&sandbox, &["ann", "--admin", "--replace"], "second secret").ok();
    sandbox.run(&["user", "remove", "bob"]).ok();
    assert_eq!(psql(&server, ["ann", "first secret", "shop"], "select 1").status, Some(2));
    assert_eq!(psql(&server, ["bob", "other secret", "clerk"], "select 1").status, Some(2));
    assert!(!server.stop().contains("secret"));
    assert_eq!(psql(&sandbox.serve(&[]), ["ann", "second secret", "shop"], "select 1").ok(), "1\n");
}

#[test]
fn tls_is_verified_by_the_client() {
    let sandbox = shop();
    add_user(&sandbox, &["ann", "--admin"], "secret").ok();
    let request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out cert.pem -subj /CN=test \
                   -addext subjectAltName=IP:127.0.0.1";
    Ran::of(Command::new("openssl").args(request.split_whitespace()).current_dir(sandbox.path(""))).ok();
    let swapped =
        sandbox.run(&["serve", "--sql", "0", "--tls-cert", "cert.pem", "--tls-key", "cert.pem"]).failed();
    assert!(swapped.contains("no unencrypted private key"), "{swapped}");

    let server = sandbox.serve(&["--tls-cert", "cert.pem", "--tls-key", "key.pem"]);
    let mut client = signed_on("psql", &server, ["ann", "secret", "shop"]);
    client.env("PGSSLMODE", "verify-full").env("PGSSLROOTCERT", sandbox.path("cert.pem"));
    let printed =
        Ran::of(client.args(["-XAt", "-c", "\\conninfo", "-c", "select * from generate_series(1, 50000)"]))
            .ok();
    assert!(printed.contains("SSL connection") && printed.ends_with("\n50000\n"));
}

#[test]
fn an_account_reaches_nothing_outside_its_psbs() {
    let sandbox = shop();
    sandbox.run(&["sql", "espalier", "-c", "insert into treasure values ('doubloons')"]).ok();
    sandbox.write("private.csv", "word\nshibboleth\n");
    add_user(&sandbox, &["bob", "--psb", "CLERK"], "secret").ok();
    let server = sandbox.serve(&[]);
    let clerk = |text: &str| psql(&server, ["bob", "secret", "clerk"], text);
    assert_eq!(clerk("select * from customer where custno = 1").ok(), "1|Müller\n");
    assert_eq!(
        psql(&server, ["bob", "secret", "postgres"], "select datname, current_database() from pg_database")
            .ok(),
        "clerk|clerk\n"
    );
    for database in ["shop", "espalier", "nowhere"] {
        assert!(
            psql(&server, ["bob", "secret", database], "select 1")
                .stderr
                .contains("permission denied for database")
        );
    }

    let file = sandbox.path("private.csv").display().to_string();
    for (text, state) in [
        ("select passcode from customer", "42703"),
        ("select name from customer where passcode = 'Q7ZK'", "42703"),
        ("select customer.passcode from purchase join customer on custno = customer_custno", "42703"),
        ("copy customer (passcode) to stdout", "42703"),
        ("select * from note", "42P01"),
        ("select * from sales.customer", "42P01"),
        ("select * from espalier.vault.treasure", "0A000"),
        ("set search_path = vault; select * from treasure", "42P01"),
        ("explain analyze select * from vault.treasure", "42P01"),
        ("select * from sys.sessions", "42P01"),
        ("select * from pg_authid", "42P01"),
        ("update customer set name = 'x'", "42501"),
        ("set role ann", "0A000"),
        ("select set_config('session_authorization', 'ann', false)", "55P02"),
        (&format!("copy customer from '{file}'"), "42501"),
        (&format!("copy customer to '{file}'"), "42501"),
        ("copy customer to program 'true'", "42501"),
        (&format!("create external table t stored as csv location '{file}'"), "0A000"),
        (&format!("explain copy (select 1) to '{file}'"), "0A000"),
        (&format!("select * from \"{file}\""), "42P01"),
        (&format!("select * from read_csv('{file}')"), "42883"),
        (&format!("select pg_read_file('{file}')"), "42883"),
    ] {
        let message = clerk(text).failed();
        assert!(message.contains(&format!("ERROR:  {state}")), "{text}: {message}");
    }

    // The last two are the passcode in EBCDIC, and the balance in packed decimal.
    let hidden =
        ["passcode", "fortune", "remark", "treasure", "vault", "doubloons", "q7zk", "d8f7e9d2", "1250c"];
    for text in [
        "select *, raw_segment(customer) from customer",
        "select retrievexml(customer) from customer",
        "copy customer to stdout",
        "explain analyze verbose select * from customer join purchase on custno = customer_custno",
        "select * from pg_class, pg_attribute where attrelid = pg_class.oid",
        "select * from pg_description",
        "select * from information_schema.columns",
        "select * from pg_namespace, pg_settings",
    ] {
        let shown = clerk(text).ok().to_lowercase();
        assert!(!shown.is_empty() && !hidden.iter().any(|word| shown.contains(word)), "{text}: {shown}");
    }
    assert_eq!(std::fs::read_to_string(file).unwrap(), "word\nshibboleth\n");
}
