//! A scratch folder in which to run the binary, and the servers that it starts.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use espalier_trials::capped_command;
use rustix::process::{Pid, Resource, Rlimit, Signal, getrlimit, kill_process, setrlimit};
use tempfile::TempDir;

/// Only a hang takes this long.
const PATIENCE: Duration = Duration::from_secs(120);

/// The current folder of each command, with the system in `espalier-data`.
pub(crate) struct Sandbox {
    folder: TempDir,
    binary: PathBuf,
    capped: bool,
}

/// How a process ended.
#[derive(Debug)]
pub(crate) struct Ran {
    pub(crate) status: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

/// A running `serve` or `demo`, killed when dropped.
pub(crate) struct Server {
    child: Child,
    log: PathBuf,
}

/// A path under the public samples.
pub(crate) fn sample(path: &str) -> String {
    format!("{}/{path}", std::env::var("ESPALIER_SAMPLES").expect("ESPALIER_SAMPLES names the samples"))
}

/// Lets this process open as many sockets as the machine allows.
pub(crate) fn allow_many_files() {
    let files = getrlimit(Resource::Nofile);
    setrlimit(Resource::Nofile, Rlimit { current: files.maximum, ..files }).unwrap();
}

/// Waits until `found` gives a value.
pub(crate) fn wait_for<T>(what: &str, mut found: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(value) = found() {
            return value;
        }
        assert!(start.elapsed() < PATIENCE, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

impl Ran {
    /// Runs any program to its end.
    pub(crate) fn of(command: &mut Command) -> Ran {
        let output =
            command.output().unwrap_or_else(|error| panic!("{command:?}: {error}; tests/run installs it"));
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Ran { status: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }

    /// Standard output, of a process that must have succeeded.
    #[track_caller]
    pub(crate) fn ok(self) -> String {
        assert_eq!(self.status, Some(0), "{}\n{}", self.stdout, self.stderr);
        self.stdout
    }

    /// Standard error, of a process that must have ended with status 1.
    #[track_caller]
    pub(crate) fn failed(self) -> String {
        assert_eq!(self.status, Some(1), "{}\n{}", self.stdout, self.stderr);
        self.stderr
    }
}

impl Sandbox {
    pub(crate) fn new() -> Sandbox {
        Sandbox {
            folder: TempDir::new().unwrap(),
            binary: env!("CARGO_BIN_EXE_espalier").into(),
            capped: false,
        }
    }

    /// The same folder, with each command and server under caps on memory and processor time.
    pub(crate) fn capped(self) -> Sandbox {
        Sandbox { capped: true, ..self }
    }

    /// The same folder, with another build of the binary.
    pub(crate) fn using(self, binary: &str) -> Sandbox {
        Sandbox { binary: self.path(binary), ..self }
    }

    /// A system with these DBDs and PSBs.
    pub(crate) fn defining(source: &str) -> Sandbox {
        let sandbox = Sandbox::new();
        sandbox.write("source.asm", source);
        sandbox.run(&["define", "source.asm"]).ok();
        sandbox
    }

    /// A system with the CardDemo sample, defined and loaded.
    pub(crate) fn carddemo() -> Sandbox {
        Sandbox::new().with_carddemo()
    }

    pub(crate) fn with_carddemo(self) -> Sandbox {
        let summary = format!("PAUTSUM0={}", sample("carddemo/copybooks/CIPAUSMY.cpy"));
        let detail = format!("PAUTDTL1={}", sample("carddemo/copybooks/CIPAUDTY.cpy"));
        self.run(&["define", &sample("carddemo/ims"), "--copybook", &summary, "--copybook", &detail]).ok();
        self.run(&["load", "DBPAUTP0", &sample("carddemo/DBPAUTP0.unload")]).ok();
        self
    }

    pub(crate) fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.folder.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    /// The binary, ready to start in this folder.
    pub(crate) fn command(&self, arguments: &[&str]) -> Command {
        let mut command = if self.capped { capped_command(&self.binary) } else { Command::new(&self.binary) };
        command
            .args(arguments)
            .current_dir(self.folder.path())
            .env_remove("ESPALIER_SYSTEM")
            .env_remove("ESPALIER_LOG");
        command
    }

    pub(crate) fn run(&self, arguments: &[&str]) -> Ran {
        Ran::of(&mut self.command(arguments))
    }

    /// Starts `serve` with these further arguments, and SQL on a free port.
    pub(crate) fn serve(&self, arguments: &[&str]) -> Server {
        self.start("serve", arguments)
    }

    /// Starts `demo`, as [`Sandbox::serve`] starts `serve`.
    pub(crate) fn demo(&self, arguments: &[&str]) -> Server {
        self.start("demo", arguments)
    }

    fn start(&self, verb: &str, arguments: &[&str]) -> Server {
        self.listening(&[&[verb, "--sql", "127.0.0.1:0"], arguments].concat(), "server.log", "SQL")
    }

    /// Starts any command that listens, and waits until it has said so in `log`.
    pub(crate) fn listening(&self, arguments: &[&str], log: &str, listener: &str) -> Server {
        let log = self.path(log);
        let file = File::create(&log).unwrap();
        let mut command = self.command(arguments);
        command.stdin(Stdio::null()).stdout(file.try_clone().unwrap()).stderr(file);
        let mut server = Server { child: command.spawn().unwrap(), log };
        wait_for("the server to listen", || {
            assert!(server.child.try_wait().unwrap().is_none(), "the server ended: {}", server.log());
            server.find_port(listener)
        });
        server
    }
}

impl Server {
    /// What the server has printed.
    pub(crate) fn log(&self) -> String {
        fs::read_to_string(&self.log).unwrap()
    }

    pub(crate) fn pid(&self) -> u32 {
        self.child.id()
    }

    /// The port of a listener: `SQL` or `DL/I`.
    pub(crate) fn port(&self, listener: &str) -> u16 {
        self.find_port(listener).unwrap_or_else(|| panic!("no listener for {listener}: {}", self.log()))
    }

    fn find_port(&self, listener: &str) -> Option<u16> {
        let log = self.log();
        let (address, _) = log.split_once(&format!("listening for {listener} on "))?.1.split_once('\n')?;
        address.rsplit(':').next()?.parse().ok()
    }

    /// Runs one command in psql, which prints rows as `a|b` and stops at an error.
    pub(crate) fn psql(&self, database: &str, command: &str) -> Ran {
        let mut psql = Command::new("psql");
        psql.args(["-XAt", "-v", "ON_ERROR_STOP=1", "-h", "127.0.0.1", "-p", &self.port("SQL").to_string()]);
        Ran::of(psql.env("PGCLIENTENCODING", "UTF8").args([database, "-c", command]))
    }

    pub(crate) fn client(&self, database: &str) -> postgres::Client {
        let mut config = postgres::Config::new();
        config.host("127.0.0.1").port(self.port("SQL")).user("tester").dbname(database);
        config.connect(postgres::NoTls).unwrap()
    }

    /// Sends SIGTERM, expects a clean end, and returns the log.
    pub(crate) fn stop(self) -> String {
        kill_process(Pid::from_child(&self.child), Signal::TERM).unwrap();
        self.ended()
    }

    /// Waits for a clean end, and returns the log.
    pub(crate) fn ended(mut self) -> String {
        let status = wait_for("the server to stop", || self.child.try_wait().unwrap());
        assert!(status.success(), "{status}: {}", self.log());
        self.log()
    }
}

impl Drop for Server {
    /// As `kill -9`.
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
