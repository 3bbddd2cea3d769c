//! `compile`, `run` and the client libraries, with GnuCOBOL, gcc and Python.

mod calls;
mod capture;
mod compile;
mod endings;
mod exec_dli;
mod files;
pub(crate) mod languages;
mod remote;
mod scenarios;
mod settings;

use std::sync::OnceLock;

use crate::harness::{Ran, Sandbox};

/// A path in the source tree.
fn in_tree(path: &str) -> String {
    format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))
}

fn fixture(name: &str) -> String {
    in_tree(&format!("tests/product/programs/{name}"))
}

/// Compiles a source into the sandbox's own folder, where `run` looks by default.
fn compile(sandbox: &Sandbox, source: &str) -> Ran {
    sandbox.run(&["compile", source, "-I", &fixture(""), "-o", "."])
}

/// Compiles a C source into a module in the sandbox's own folder.
pub(crate) fn compile_c(sandbox: &Sandbox, source: &str, module: &str) {
    let mut gcc = std::process::Command::new("gcc");
    gcc.args(["-Wall", "-Wextra", "-Werror", "-Wno-unused-parameter"]);
    gcc.args(["-shared", "-fPIC", "-I", &in_tree("dli/client/include"), source, "-o", module]);
    Ran::of(gcc.current_dir(sandbox.path(""))).ok();
}

/// The SHOP database, as FILL loads it.
pub(crate) fn shop() -> Sandbox {
    let sandbox = Sandbox::defining(include_str!("programs/shop.asm"));
    static MODULE: OnceLock<Vec<u8>> = OnceLock::new();
    let module = MODULE.get_or_init(|| {
        compile(&sandbox, &fixture("FILL.cbl")).ok();
        std::fs::read(sandbox.path("FILL.so")).unwrap()
    });
    sandbox.write("FILL.so", module);
    assert_eq!(sandbox.run(&["run", "LOADER", "FILL"]).ok(), "LB\nLC\n");
    sandbox
}

/// Puts each line in area B.
pub(crate) fn cards(text: &str) -> String {
    text.lines().map(|line| format!("           {}\n", line.trim())).collect()
}

/// Compiles the program TEST for PSB ONLINE, whose masks are IO-PCB, ALT-PCB and DB-PCB.
pub(crate) fn compile_test(sandbox: &Sandbox, storage: &str, statements: &str) {
    let masks =
        ["IO", "ALT", "DB"].map(|name| format!("COPY PCBMASK REPLACING ==:P:== BY =={name}==.\n")).concat();
    let source = format!(
        "IDENTIFICATION DIVISION.\nPROGRAM-ID. TEST.\nDATA DIVISION.\nWORKING-STORAGE SECTION.\nCOPY SHOP.\n{storage}
         LINKAGE SECTION.\n{masks}01 UNSET PIC X.\nPROCEDURE DIVISION USING IO-PCB ALT-PCB DB-PCB.\n{statements}\nGOBACK."
    );
    sandbox.write("test.cbl", cards(&source));
    compile(sandbox, "test.cbl").ok();
}

fn query(sandbox: &Sandbox, sql: &str) -> String {
    let printed = sandbox.run(&["sql", "online", "-c", sql, "--format", "csv"]).ok();
    printed.lines().skip(1).collect::<Vec<_>>().join(" ")
}

#[track_caller]
pub(crate) fn assert_says(message: &str, parts: &[&str]) {
    assert!(parts.iter().all(|part| message.contains(part)), "{parts:?} in: {message}");
}
