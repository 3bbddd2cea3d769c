//! The transaction manager, on a small office system with COBOL programs.
//!
//! | Input | Reply |
//! |---|---|
//! | `ECHO text`, of any number of segments | Each segment as it came |
//! | `POST key` | `POSTED key 0001`, with how often that key has been posted |
//! | `ORDER ANN`, then `PEAR`, then `3` | `WHICH TREE, ANN?`, `HOW MANY PEAR?`, `ANN ORDERED 3 PEAR` |
//! | `RELAY name text` | None: `name text` goes to that transaction or terminal. A bad name gives `STATUS A1` |
//! | `SHOW mod text` | The text, with that MOD |
//! | `FAIL key` | Posts the key, and abends with U0042 |
//! | `LOOP` | Runs into its time limit of a second |
//!
//! The node DESK1 has the logical terminal SALES, and DESK2 has PRINTER.

mod calls;
mod commands;
mod connect;
pub(crate) mod console;
mod edit_routines;
mod languages;
mod links;
mod online_change;
mod regions;
mod reports;
mod screens;
mod sql;

use std::collections::BTreeMap;
use std::fs;
use std::process::Command;
use std::sync::OnceLock;

use rustix::process::Pid;

use crate::harness::{Ran, Sandbox, Server};

const PROGRAMS: [&str; 7] = ["ECHO", "POST", "ORDER", "RELAY", "SHOW", "FAIL", "LOOP"];

/// A file in `tests/product/messages`.
fn fixture(name: &str) -> String {
    format!("{}/tests/product/messages/{name}", env!("CARGO_MANIFEST_DIR"))
}

/// The office, defined, with its modules in the folder `programs`.
pub(crate) fn office() -> Sandbox {
    office_with("")
}

/// The office with more macros after its system definition, whose last macros are those of the terminals.
fn office_with(more: &str) -> Sandbox {
    office_defining("", more)
}

/// As [`office_with`], with more DBDs and PSBs too.
fn office_defining(databases: &str, more: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("databases.asm", format!("{}{databases}", include_str!("messages/tallies.asm")));
    sandbox.write("system.asm", format!("{}{more}", include_str!("messages/office.asm")));
    sandbox.run(&["define", "databases.asm", "system.asm"]).ok();
    static MODULES: OnceLock<[Vec<u8>; PROGRAMS.len()]> = OnceLock::new();
    let modules = MODULES.get_or_init(|| {
        let sources = PROGRAMS.map(|name| fixture(&format!("{name}.cbl")));
        Ran::of(sandbox.command(&["compile", "-o", "programs"]).args(sources)).ok();
        PROGRAMS.map(|name| fs::read(sandbox.path(format!("programs/{name}.so"))).unwrap())
    });
    for (name, module) in PROGRAMS.iter().zip(modules) {
        sandbox.write(&format!("programs/{name}.so"), module);
    }
    sandbox
}

/// Adds a module to `programs`: from COBOL, which may use the copybooks of the fixtures, or from `NAME.c`.
fn compile(sandbox: &Sandbox, source: &str) {
    let Some(stem) = source.strip_suffix(".c").and_then(|path| path.rsplit('/').next()) else {
        sandbox.run(&["compile", source, "-I", &fixture(""), "-o", "programs"]).ok();
        return;
    };
    let mut gcc = Command::new("gcc");
    gcc.args(["-Wall", "-Werror", "-shared", "-fPIC", "-I", &fixture("../../../dli/client/include"), source]);
    Ran::of(gcc.args(["-o", &format!("programs/{stem}.so")]).current_dir(sandbox.path(""))).ok();
}

/// Starts a server with message regions, and these further arguments.
pub(crate) fn serve(sandbox: &Sandbox, arguments: &[&str]) -> Server {
    sandbox.serve(&[&["--programs", "programs"], arguments].concat())
}

/// Enters one message, and waits for its reply.
fn send(sandbox: &Sandbox, text: &str) -> Ran {
    sandbox.run(&["send", text])
}

/// Waits for output on the queue of a logical terminal, and takes all that is there.
fn receive(sandbox: &Sandbox, terminal: &str) -> String {
    sandbox.run(&["send", "--lterm", terminal, "--receive", "--timeout", "100"]).ok()
}

#[track_caller]
pub(crate) fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "{part} in: {text}");
}

/// The processes of a server's regions, and then those of the programs that run in them.
fn region_processes(server: &Server) -> Vec<Pid> {
    let parent_of = |process: &Pid| {
        let status = fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
        let mut fields = status.rsplit_once(") ")?.1.split(' ');
        fields.next().filter(|state| *state != "Z").and(fields.next()?.parse().ok().and_then(Pid::from_raw))
    };
    let numbered = fs::read_dir("/proc").unwrap().flatten();
    let all = numbered.filter_map(|entry| Pid::from_raw(entry.file_name().to_str()?.parse().ok()?));
    let all: Vec<(Pid, Pid)> = all.filter_map(|process| Some((process, parent_of(&process)?))).collect();
    let children = |parents: &[Pid]| -> Vec<Pid> {
        all.iter().filter(|(_, parent)| parents.contains(parent)).map(|(child, _)| *child).collect()
    };
    let regions = children(Pid::from_raw(server.pid() as i32).as_slice());
    [regions.clone(), children(&regions)].concat()
}

/// How often each key has been posted.
fn tallies(server: &Server) -> BTreeMap<String, i32> {
    let rows = server.client("post").query("select id, times from tally", &[]).unwrap();
    rows.iter().map(|row| (row.get(0), row.get(1))).collect()
}
