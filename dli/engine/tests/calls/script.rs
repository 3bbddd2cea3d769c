//! Runs a script from `scripts/`.
//!
//! ```text
//! # a comment
//! on HIDAM                     run every case with this text for $1; further words are $2 and so on
//! definitions                  DBD and PSB source follows. `SENSEG *` stands for every segment of the PCB's DBD
//! setup                        calls that run, and commit, before each case
//! case a title                 calls on a fresh system, which `check` must find sound afterwards
//! GU DEPT(D1) STAFF(SNO > S1)  => GE 1 DEPT D1     status, and level, name and key if they are given
//! GN                           => bb : S2data      and the I/O area. `bb` is the blank status, and the default
//! ISRT STAFF : S4data                              the I/O area of a call that takes one
//! ```
//!
//! `session.rs` has the other commands, and `notation.rs` the short form of SSAs. Each case runs with byte SSAs,
//! and once more with typed ones.

use std::fmt::Write;

use espalier_definitions::Change;
use espalier_engine::System;

use crate::session::Session;

#[derive(Default)]
struct Script<'a> {
    variants: Vec<Vec<&'a str>>,
    definitions: String,
    setup: Vec<(usize, &'a str)>,
    cases: Vec<(&'a str, Vec<(usize, &'a str)>)>,
}

pub(crate) fn run(name: &str) {
    let text = read(name);
    let script = parse(&text);
    assert!(!script.cases.is_empty());
    let mut failures = String::new();
    for (title, calls) in &script.cases {
        // A title that ends in `[A B]` is only for the variants that start with those words.
        let only = title
            .rsplit_once('[')
            .map(|(_, words)| words.trim_end_matches(']').split(' ').collect::<Vec<_>>());
        let applies = |variant: &&Vec<&str>| only.as_ref().is_none_or(|only| variant.starts_with(only));
        let variants: Vec<_> = script.variants.iter().filter(applies).collect();
        assert!(!variants.is_empty(), "no variant runs {title}");
        let mut runs = variants.iter().map(|variant| (variant, false)).chain([(&variants[0], true)]);
        if let Some(failure) = runs.find_map(|(variant, typed)| {
            let failure = run_case(&script, variant, typed, calls).err()?;
            Some(format!("{name}: {title} (on {variant:?}, typed: {typed})\n    {failure}"))
        }) {
            writeln!(failures, "{failure}").unwrap();
        }
    }
    assert!(failures.is_empty(), "\n{failures}");
}

fn run_case(script: &Script, variant: &[&str], typed: bool, calls: &[(usize, &str)]) -> Result<(), String> {
    let system = define(script, variant);
    for lines in [&script.setup[..], calls] {
        let mut session = Session::new(&system, typed);
        for (number, line) in lines {
            session.perform(line).map_err(|problem| format!("line {number}: {line}\n    {problem}"))?;
        }
        session.commit_all()?;
    }
    let problems = system.check().unwrap().problems;
    if problems.is_empty() { Ok(()) } else { Err(format!("check found {problems:?}")) }
}

/// A system with the definitions of a script, and no data.
pub(crate) fn system(name: &str, variant: &[&str]) -> System {
    define(&parse(&read(name)), variant)
}

fn read(name: &str) -> String {
    std::fs::read_to_string(format!("{}/tests/calls/scripts/{name}.calls", env!("CARGO_MANIFEST_DIR")))
        .unwrap()
}

fn define(script: &Script, variant: &[&str]) -> System {
    let substitute = |text: String, (at, word): (usize, &&str)| text.replace(&format!("${}", at + 1), word);
    let source = with_all_segments(&variant.iter().enumerate().fold(script.definitions.clone(), substitute));
    // Partitions are defined in a file of their own.
    let (members, partitions) = source.split_at(source.find(" INIT.PART").unwrap_or(source.len()));
    let system = System::from_text(members).unwrap_or_else(|error| panic!("{error}"));
    if !partitions.is_empty() {
        system.define(&Change::from_text(partitions)).unwrap_or_else(|error| panic!("{error}"));
    }
    system
}

fn parse(text: &str) -> Script<'_> {
    let (mut script, mut in_definitions) = (Script::default(), false);
    for (number, line) in (1..).zip(text.lines().map(str::trim)) {
        match line.split_once(' ').unwrap_or((line, "")) {
            ("" | "#", _) => {}
            ("on", words) => script.variants.push(words.split_whitespace().collect()),
            ("definitions", _) => in_definitions = true,
            ("setup", _) => in_definitions = false,
            ("case", title) => {
                in_definitions = false;
                script.cases.push((title, Vec::new()));
            }
            _ if in_definitions => writeln!(script.definitions, " {line}").unwrap(),
            _ => script.cases.last_mut().map_or(&mut script.setup, |(_, calls)| calls).push((number, line)),
        }
    }
    if script.variants.is_empty() {
        script.variants.push(Vec::new());
    }
    script
}

/// Replaces each `SENSEG *` with a SENSEG for every stored or logical segment of its PCB's DBD.
fn with_all_segments(source: &str) -> String {
    let operand = |line: &str, keyword: &str| {
        let value = line.split_once(keyword)?.1.trim_start_matches('(');
        value.split([',', ')', ' ']).next().map(str::to_owned)
    };
    let (mut segments, mut dbd, mut expanded) = (Vec::new(), None, String::new());
    for line in source.lines() {
        match line.split_whitespace().next() {
            Some("DBD" | "PCB") => {
                dbd = operand(&line.replace("PCBNAME=", "").replace("RMNAME=", ""), "NAME=")
            }
            Some("SEGM") if !(line.contains("SOURCE=") && line.contains("PAIRED")) => {
                let parent = operand(line, "PARENT=").unwrap_or("0".to_owned());
                segments.push((
                    dbd.clone(),
                    format!(" SENSEG NAME={},PARENT={parent}\n", operand(line, "NAME=").unwrap()),
                ));
            }
            _ => {}
        }
        if line.trim() == "SENSEG *" {
            expanded
                .extend(segments.iter().filter(|(own, _)| *own == dbd).map(|(_, senseg)| senseg.as_str()));
        } else {
            writeln!(expanded, "{line}").unwrap();
        }
    }
    expanded
}
