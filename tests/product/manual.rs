//! Runs the commands in the README and the tutorial, and compares what they print with the page.

mod ftp;

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::harness::{Ran, Sandbox, Server};

/// A command line or a block of them, and its output if the page shows that.
struct Step {
    command: String,
    shown: Option<String>,
}

fn in_tree(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(name)
}

/// An `sh` block is one step. In a `console` block each prompt starts one.
fn steps(page: &str) -> Vec<Step> {
    let (text, mut steps, mut psql) = (std::fs::read_to_string(in_tree(page)).unwrap(), Vec::new(), "");
    for (kind, block) in text.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap()) {
        if kind == "sh" {
            steps.push(Step { command: block.trim_end().to_owned(), shown: None });
            continue;
        }
        assert_eq!(kind, "console", "{page} has a block that no test runs");
        let typed = |command: String| Step { command, shown: Some(String::new()) };
        for line in block.lines() {
            match (line.strip_prefix("$ "), line.split_once("=> ")) {
                (Some(session), _) if session.starts_with("psql") && !session.contains(" -c ") => {
                    psql = session
                }
                (Some(command), _) => steps.push(typed(command.to_owned())),
                (_, Some((_, sql))) => steps.push(typed(format!("{psql} -c \"{sql}\""))),
                _ => *steps.last_mut().unwrap().shown.get_or_insert_default() += &format!("{line}\n"),
            }
        }
    }
    steps
}

/// Someone who types a page's commands. Only the server's port differs, since tests run side by side.
struct Reader {
    home: Sandbox,
    server: Option<Server>,
    /// The folder and the server of `cargo run`.
    checkout: Sandbox,
    demo: Option<Server>,
    mainframe: String,
}

impl Reader {
    fn new() -> Reader {
        Reader {
            home: Sandbox::new(),
            server: None,
            checkout: Sandbox::new(),
            demo: None,
            mainframe: String::new(),
        }
    }

    fn copy_examples(&self) {
        Ran::of(Command::new("cp").arg("-rT").arg(in_tree("examples/tutorial")).arg(self.home.path(""))).ok();
    }

    fn follow(&mut self, Step { command, shown }: &Step) {
        let (before, last) = command.rsplit_once('\n').unwrap_or(("", command));
        match last {
            // It is what runs this test.
            "tests/run" => {}
            // Cargo would replace the binary under the other tests, so tests/first-command runs this as written.
            "cargo run -- demo" => self.demo = Some(self.checkout.demo(&[])),
            "espalier serve" | "espalier serve &" => {
                self.shell(before);
                self.server = Some(self.home.serve(&[]));
            }
            _ => {
                let printed = self.shell(command);
                let lines =
                    |text: &str| text.trim_end().lines().map(str::trim_end).collect::<Vec<_>>().join("\n");
                shown.iter().for_each(|shown| assert_eq!(lines(&printed), lines(shown), "{command}"));
            }
        }
    }

    fn shell(&self, script: &str) -> String {
        let server = if script.contains("5433 demo") { &self.demo } else { &self.server };
        let port = server.as_ref().map_or(0, |server| server.port("SQL"));
        let binaries = Path::new(env!("CARGO_BIN_EXE_espalier")).parent().unwrap().display();
        let script = format!(
            "exec 2>&1; PATH='{binaries}':$PATH\n{}",
            script.replace("-p 5433", &format!("-p {port}"))
        );
        let mut bash = Command::new("bash");
        bash.args(["-ec", &script]).current_dir(self.home.path("")).env_remove("ESPALIER_SYSTEM");
        bash.env("HOME", self.home.path("")).env("LC_ALL", "C.UTF-8").env("PGCLIENTENCODING", "UTF8");
        Ran::of(bash.env("MAINFRAME", &self.mainframe).env("no_proxy", "*")).ok()
    }
}

#[test]
fn the_readme_works_as_written() {
    let (mut reader, steps) = (Reader::new(), steps("README.md"));
    reader.copy_examples();
    steps.iter().for_each(|step| reader.follow(step));
    assert!(steps.len() >= 5);
    assert_eq!(reader.server.unwrap().psql("billing", "select count(*) from customer").ok(), "3\n");
}

#[test]
fn the_tutorial_works_from_a_mainframe() {
    let mut reader = Reader::new();
    reader.mainframe = ftp::serve(in_tree("examples/tutorial")).to_string();
    reader.home.write(".netrc", "machine 127.0.0.1 login TESTER password SECRET\n");
    steps("docs/tutorial.md").iter().for_each(|step| reader.follow(step));
    assert!(std::fs::read(reader.home.path("ims/CUSTDB.dbd")).unwrap().starts_with(&[0x40; 9]));
    assert!(reader.home.path("model/BILLING-CUSTDB.xsd").is_file());
}

#[test]
fn the_tutorial_works_from_the_examples() {
    let mut reader = Reader::new();
    reader.copy_examples();
    steps("docs/tutorial.md")[1..].iter().for_each(|step| reader.follow(step));
    assert!(reader.home.path("invoices.parquet").is_file());
}
