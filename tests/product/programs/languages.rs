//! The examples, and the Python package, on the demo system.

#[path = "../../../examples/payment.rs"]
#[allow(dead_code, reason = "its main is for users")]
mod payment;

use std::path::{Path, PathBuf};
use std::process::Command;

use super::{compile, in_tree};
use crate::harness::{Ran, Sandbox};

/// Where Cargo put the binary, and so the library.
fn built(name: &str) -> PathBuf {
    Path::new(env!("CARGO_BIN_EXE_espalier")).with_file_name(name)
}

pub(crate) fn in_sandbox(sandbox: &Sandbox, command: &mut Command) -> Ran {
    command.current_dir(sandbox.path("")).env_remove("ESPALIER_SYSTEM");
    command
        .env("LD_LIBRARY_PATH", built("deps"))
        .env("ESPALIER_LIBRARY", built("deps/libespalier_client.so"));
    Ran::of(command.env("PYTHONPATH", in_tree("dli/client/python")).env("PYTHONDONTWRITEBYTECODE", "1"))
}

#[test]
fn each_example_agrees_with_sql_beside_a_server_and_runs_alone() {
    let sandbox = Sandbox::new();
    let server = sandbox.demo(&[]);
    let sql = |query: &str| server.psql("demo", query).ok();
    let words = |text: String| text.replace('|', " ").split_whitespace().collect::<Vec<_>>().join(" ");
    let python = || in_sandbox(&sandbox, Command::new("python3").arg(in_tree("examples/invoices.py"))).ok();
    let c = || in_sandbox(&sandbox, &mut Command::new(sandbox.path("stock"))).ok();
    let cobol = |name| sandbox.run(&["run", "DEMO", name]).ok();

    for source in ["examples/owing.cbl", "examples/restock.cbl"] {
        compile(&sandbox, &in_tree(source)).ok();
    }
    let owing = "select custno, business, issued, total from customer join invoice on customer_custno = custno \
                 where custno <= 100010 and state = 'OPEN' order by invno";
    assert_eq!(words(cobol("OWING")), words(sql(owing)));
    let restocked = sql("select cultivar, on_hand + 50 from variety where varcode = 'PECONF'");
    assert_eq!(words(cobol("RESTOCK")), words(restocked));

    let mut gcc = Command::new("gcc");
    gcc.args([
        "-Wall",
        "-Wextra",
        "-Werror",
        "-I",
        &in_tree("dli/client/include"),
        &in_tree("examples/stock.c"),
    ]);
    in_sandbox(&sandbox, gcc.args(["-o", "stock", "-lespalier_client", "-L"]).arg(built("deps"))).ok();
    let mut apples: Vec<String> = c().lines().map(|line| words(line.to_owned())).collect();
    apples.sort();
    assert_eq!(
        apples.join(" "),
        words(sql("select cultivar, on_hand from variety where fruit = 'apple' order by 1"))
    );

    let invoices = sql("select business from customer where custno = 100001")
        + &sql("select invno, issued, total from invoice where customer_custno = 100001");
    assert_eq!(words(python()), words(invoices));

    let cents = sql("select cast(balance * 100 - 2500 as bigint) from customer where custno = 100001");
    let paid = payment::pay(&espalier_client::System::open(sandbox.path("espalier-data")).unwrap()).unwrap();
    assert_eq!(paid.to_string(), cents.trim());
    assert_eq!(sql("select amount from payment where paid_on = '2026-01-15'"), "25.00\n");

    let served = (cobol("OWING"), c(), python());
    server.stop();
    assert_eq!((cobol("OWING"), c(), python()), served);
}

#[test]
fn the_c_sample_in_the_manual_builds_and_runs_as_it_says() {
    let sandbox = Sandbox::new();
    let _server = sandbox.demo(&[]);
    let (_, from_source) = include_str!("../../../docs/clients.md").split_once("```c\n").unwrap();
    let (_, from_commands) = from_source.split_once("```sh\n").unwrap();
    let [source, commands] = [from_source, from_commands].map(|text| text.split_once("```").unwrap().0);
    sandbox.write("first.c", source);
    std::fs::create_dir(sandbox.path("target")).unwrap();
    std::os::unix::fs::symlink(built("deps"), sandbox.path("target/release")).unwrap();
    std::os::unix::fs::symlink(in_tree("dli"), sandbox.path("dli")).unwrap();
    let mut shell = Command::new("sh");
    shell.args(["-ec", commands]).current_dir(sandbox.path(""));
    assert_eq!(Ran::of(shell.env_remove("ESPALIER_SYSTEM").env_remove("LD_LIBRARY_PATH")).ok(), "100001\n");
}

#[test]
fn the_python_package_passes_its_tests_connected_and_embedded() {
    let sandbox = Sandbox::new();
    let server = sandbox.demo(&[]);
    let tests = ["-m", "unittest", "discover", "-s", &in_tree("dli/client/python/tests")];
    in_sandbox(&sandbox, Command::new("python3").args(tests)).ok();
    server.stop();
    in_sandbox(&sandbox, Command::new("python3").args(tests)).ok();
}

#[test]
fn the_library_exports_its_entries_and_nothing_else() {
    let mut nm = Command::new("nm");
    nm.args(["--dynamic", "--defined-only"]).arg(built("deps/libespalier_client.so")).env("LC_ALL", "C");
    let listed = Ran::of(&mut nm).ok();
    let exported: Vec<&str> = listed.lines().filter_map(|line| line.rsplit(' ').next()).collect();
    let entries = "AIBTDLI CBLTDLI CEE3AB2 CEE3ABD CEETDLI CTDLI ESPEXDLI ILBOABN0 espalier_binding \
                   espalier_binding_free espalier_end espalier_error espalier_pcb_list espalier_schedule";
    assert_eq!(exported.join(" "), entries);
}
