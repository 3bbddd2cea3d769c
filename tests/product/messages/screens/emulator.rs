//! s3270, driven through its script interface.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::{Duration, Instant};

use crate::harness::Server;

/// Only a hang takes this long.
const PATIENCE: Duration = Duration::from_secs(60);

pub(super) struct Emulator {
    child: Child,
    output: BufReader<ChildStdout>,
    /// The words of the last status line.
    status: Vec<String>,
}

impl Emulator {
    /// A model 2 that is not connected, unless `options` name another.
    pub(super) fn start(options: &[&str]) -> Emulator {
        let mut command = Command::new("timeout");
        command.args(["300", "s3270", "-utf8", "-model", "2"]).args(options).env("LC_ALL", "C.UTF-8");
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        Emulator { output: BufReader::new(child.stdout.take().unwrap()), child, status: Vec::new() }
    }

    /// `prefix` may have `N:` for no TN3270E, `L:` for TLS, and `NAME@`.
    pub(super) fn connect(server: &Server, prefix: &str, options: &[&str]) -> Emulator {
        let mut emulator = Emulator::start(options);
        emulator.run(&format!("Connect(\"{prefix}127.0.0.1:{}\")", server.port("TN3270")));
        emulator.run("Wait(InputField)");
        emulator
    }

    pub(super) fn attempt(&mut self, action: &str) -> Result<String, String> {
        writeln!(self.child.stdin.as_ref().unwrap(), "{action}").unwrap();
        let mut data = String::new();
        for line in (&mut self.output).lines().map(Result::unwrap) {
            match (line.as_str(), line.strip_prefix("data: ")) {
                ("ok", _) => return Ok(data),
                ("error", _) => return Err(data),
                (_, Some(text)) => data += &format!("{}\n", text.trim_end()),
                _ => self.status = line.split(' ').map(str::to_owned).collect(),
            }
        }
        panic!("s3270 ended at {action}; tests/run installs it");
    }

    #[track_caller]
    pub(super) fn run(&mut self, action: &str) -> String {
        match self.attempt(action) {
            Ok(data) => data,
            Err(cause) => panic!("{action}: {cause}"),
        }
    }

    /// Types text, in which `\t` is the tab key, presses Enter, and waits until the keyboard is free.
    #[track_caller]
    pub(super) fn enter(&mut self, text: &str) -> &mut Emulator {
        self.run(&format!("String(\"{}\")", text.replace('\t', "\\t")));
        self.press("Enter")
    }

    #[track_caller]
    pub(super) fn press(&mut self, key: &str) -> &mut Emulator {
        self.run(key);
        self
    }

    pub(super) fn screen(&mut self) -> String {
        self.run("Ascii")
    }

    /// Waits until the screen has this text, and returns it all.
    #[track_caller]
    pub(super) fn shows(&mut self, text: &str) -> String {
        let start = Instant::now();
        loop {
            let screen = self.screen();
            if screen.contains(text) {
                return screen;
            }
            assert!(start.elapsed() < PATIENCE, "{text} is not on this screen:\n{screen}");
            std::thread::sleep(Duration::from_millis(50));
        }
    }

    /// The screen's lines and columns, and the cursor's line and column from 1.
    pub(super) fn geometry(&self) -> [usize; 4] {
        let [lines, columns, line, column] =
            [6, 7, 8, 9].map(|word| self.status[word].parse::<usize>().unwrap());
        [lines, columns, line + 1, column + 1]
    }

    /// The attributes of the field whose byte is at this line and column, such as `SF(c0=e0,42=f2)`.
    pub(super) fn attributes(&mut self, line: usize, column: usize) -> String {
        let buffer = self.run("ReadBuffer(Ebcdic)");
        buffer.lines().nth(line - 1).unwrap().split(' ').nth(column - 1).unwrap().to_owned()
    }
}

impl Drop for Emulator {
    /// s3270 ends with its input.
    fn drop(&mut self) {
        drop(self.child.stdin.take());
        let _ = self.child.wait();
    }
}
