//! A scratch PostgreSQL, to compare results and speed with.

use std::fs::Permissions;
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use postgres::Client;
use rustix::process::{Pid, Signal, geteuid, kill_process};
use tempfile::TempDir;

use crate::harness::{Ran, wait_for};

/// The user and group that PostgreSQL runs as when we run as root, which it refuses.
const NOBODY: u32 = 65534;

/// It listens on a free port of 127.0.0.1, until it is dropped.
pub(crate) struct Cluster {
    folder: TempDir,
    server: Child,
    port: u16,
    password: String,
}

/// A program of Debian's newest PostgreSQL.
pub(crate) fn program(name: &str) -> PathBuf {
    let versions = std::fs::read_dir("/usr/lib/postgresql").expect("tests/run installs PostgreSQL");
    let programs = versions.map(|version| version.unwrap().path().join("bin").join(name));
    programs.filter(|path| path.exists()).max().expect("tests/run installs PostgreSQL")
}

fn command(name: &str, folder: &TempDir) -> Command {
    let mut command = Command::new(program(name));
    if geteuid().is_root() {
        command.uid(NOBODY).gid(NOBODY);
    }
    command.current_dir(folder.path()).args(["-D", "data"]);
    command
}

impl Cluster {
    /// Each setting is `NAME=VALUE`.
    pub(crate) fn start(settings: &[&str]) -> Cluster {
        let folder = TempDir::new().unwrap();
        if geteuid().is_root() {
            std::os::unix::fs::chown(folder.path(), Some(NOBODY), Some(NOBODY)).unwrap();
        }
        std::fs::set_permissions(folder.path(), Permissions::from_mode(0o700)).unwrap();
        let password = format!("{:032x}", fastrand::u128(..));
        std::fs::write(folder.path().join("password"), &password).unwrap();
        let options = [
            "-U",
            "tester",
            "-E",
            "UTF8",
            "--locale=C.UTF-8",
            "--no-sync",
            "--auth=md5",
            "--pwfile=password",
        ];
        Ran::of(command("initdb", &folder).args(options)).ok();
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let mut server = command("postgres", &folder);
        server
            .args(["-h", "127.0.0.1", "-p", &port.to_string(), "-c", "timezone=UTC", "-k"])
            .arg(folder.path());
        server.args(settings.iter().flat_map(|setting| ["-c", setting]));
        Cluster { server: server.stderr(Stdio::null()).spawn().unwrap(), folder, port, password }
    }

    /// A folder that the server can read.
    pub(crate) fn path(&self) -> &Path {
        self.folder.path()
    }

    pub(crate) fn port(&self) -> u16 {
        self.port
    }

    /// That of the user `tester`.
    pub(crate) fn password(&self) -> &str {
        &self.password
    }

    pub(crate) fn client(&self) -> Client {
        let mut config = postgres::Config::new();
        config
            .host_path(self.path())
            .port(self.port())
            .user("tester")
            .password(self.password())
            .dbname("postgres");
        wait_for("PostgreSQL to listen", || config.connect(postgres::NoTls).ok())
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        let _ = kill_process(Pid::from_child(&self.server), Signal::QUIT);
        let _ = self.server.wait();
    }
}
