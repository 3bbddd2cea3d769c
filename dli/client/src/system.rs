//! Where a program finds its databases.

use std::fmt;
use std::path::{Path, PathBuf};

use crate::connection::{Connection, Server};
use crate::error::Result;
use crate::host::{self, Session};
use crate::link::Link;
use crate::options::Options;
use crate::program::Program;
use crate::protocol::Scheduling;

/// An Espalier system, open in this process or behind a server. Clones share it, and can go to other threads.
#[derive(Clone)]
pub struct System(Place);

#[derive(Clone)]
enum Place {
    Embedded(espalier_engine::System),
    Socket(PathBuf),
    Remote(Server),
}

impl System {
    /// Uses the system in `directory`: through its server if one is running, and otherwise in this process,
    /// which then has it to itself.
    pub fn open(directory: impl AsRef<Path>) -> Result<System> {
        let directory = directory.as_ref();
        if host::connect(directory).is_ok() {
            return Ok(System::served(directory));
        }
        let options = espalier_storage::Options { create: false, ..espalier_storage::Options::default() };
        Ok(espalier_engine::System::open(directory, &options)?.into())
    }

    /// Opens the system that commands use: the one in `$ESPALIER_SYSTEM`, or else in `./espalier-data`.
    pub fn open_default() -> Result<System> {
        System::open(std::env::var_os("ESPALIER_SYSTEM").unwrap_or_else(|| "espalier-data".into()))
    }

    /// Uses the system behind `espalier serve --dli`. Each program makes its own connection.
    pub fn remote(server: Server) -> System {
        System(Place::Remote(server))
    }

    /// Uses the system in `directory` through its server.
    #[doc(hidden)]
    pub fn served(directory: &Path) -> System {
        System(Place::Socket(std::path::absolute(directory).unwrap_or_else(|_| directory.to_owned())))
    }

    /// Starts a program with the PCBs of `psb`.
    pub fn schedule(&self, psb: &str) -> Result<Program> {
        self.schedule_with(psb, &Options::default())
    }

    /// As [`System::schedule`], with options.
    pub fn schedule_with(&self, psb: &str, options: &Options) -> Result<Program> {
        let scheduling = Scheduling {
            psb: psb.to_owned(),
            convert: options.convert,
            treatments: options.treatments.clone(),
            read_ahead: options.read_ahead,
        };
        let link = match &self.0 {
            Place::Embedded(system) => Link::Embedded(Box::new(Session::schedule(system, &scheduling)?)),
            Place::Socket(directory) => Link::Connected(Box::new(Connection::local(directory, scheduling)?)),
            Place::Remote(server) => Link::Connected(Box::new(Connection::remote(server, scheduling)?)),
        };
        Program::new(link, options)
    }
}

impl From<espalier_engine::System> for System {
    fn from(system: espalier_engine::System) -> System {
        System(Place::Embedded(system))
    }
}

impl fmt::Debug for System {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Place::Embedded(system) => f.debug_tuple("Embedded").field(&system.path()).finish(),
            Place::Socket(directory) => f.debug_tuple("Served").field(directory).finish(),
            Place::Remote(server) => server.fmt(f),
        }
    }
}
