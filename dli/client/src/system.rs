//! Where a program finds its databases.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use espalier_messages::ControlRegion;
use parking_lot::Mutex;

use crate::connection::{Connection, Server};
use crate::error::{Error, ErrorKind, Result};
use crate::host::Session;
use crate::link::Link;
use crate::message::Message;
use crate::options::Options;
use crate::program::Program;
use crate::protocol::{Disposal, Lull, Request, Role, socket};

/// An Espalier system, open in this process or behind a server. Clones share it, and can go to other threads.
#[derive(Clone)]
pub struct System(pub(crate) Place);

#[derive(Clone)]
pub(crate) enum Place {
    /// Its queues are opened when a BMP first needs them.
    Embedded(espalier_engine::System, Arc<Mutex<Option<ControlRegion>>>),
    /// Inside the server's own process.
    Server(ControlRegion),
    Socket(PathBuf),
    Remote(Server),
}

impl Place {
    pub(crate) fn embedded(system: espalier_engine::System) -> Place {
        Place::Embedded(system, Arc::default())
    }

    pub(crate) fn socket(directory: &Path) -> Place {
        Place::Socket(std::path::absolute(directory).unwrap_or_else(|_| directory.to_owned()))
    }
}

impl System {
    /// Uses the system in `directory`: through its server if one is running, and otherwise in this process,
    /// which then has it to itself.
    pub fn open(directory: impl AsRef<Path>) -> Result<System> {
        let directory = directory.as_ref();
        if socket::connect(directory).is_ok() {
            return Ok(System(Place::socket(directory)));
        }
        let options = espalier_storage::Options { create: false, ..espalier_storage::Options::default() };
        Ok(System(Place::embedded(espalier_engine::System::open(directory, &options)?)))
    }

    /// Opens the system that commands use: the one in `$ESPALIER_SYSTEM`, or else in `./espalier-data`.
    pub fn open_default() -> Result<System> {
        System::open(std::env::var_os("ESPALIER_SYSTEM").unwrap_or_else(|| "espalier-data".into()))
    }

    /// Uses the system behind `espalier serve --dli`. Each program makes its own connection.
    pub fn remote(server: Server) -> System {
        System(Place::Remote(server))
    }

    /// Starts a program with the PCBs of `psb`.
    pub fn schedule(&self, psb: &str) -> Result<Program> {
        self.schedule_with(psb, &Options::default())
    }

    /// As [`System::schedule`], with options.
    pub fn schedule_with(&self, psb: &str, options: &Options) -> Result<Program> {
        let scheduling = options.scheduling(psb);
        let opening = || match options.role.clone() {
            Some(role) => Request::Join(options.scheduling(psb), role),
            None => Request::Schedule(options.scheduling(psb)),
        };
        // Nothing can end a program in this process. It learns of its abend at its next sync point.
        let join = |control: &ControlRegion, role| Session::join(control, &scheduling, role, Arc::new(|| ()));
        let link = match (&self.0, &options.role) {
            (Place::Embedded(system, _), None) => Session::schedule(system, &scheduling)?.into(),
            (Place::Embedded(..), Some(Role::Message)) => {
                return Err(Error::usage(
                    "a message program needs a running server\nhelp: start `espalier serve`",
                ));
            }
            (Place::Embedded(system, queues), Some(role)) => join(&opened(system, queues)?, role)?.into(),
            (Place::Server(control), None) => Session::schedule(control.system(), &scheduling)?.into(),
            (Place::Server(control), Some(role)) => join(control, role)?.into(),
            (Place::Socket(directory), _) => Connection::local(directory, &opening())?.into(),
            (Place::Remote(server), _) => Link::from(Connection::remote(server, &opening())?),
        };
        Program::new(link, options)
    }

    /// Starts a message program, which takes the transactions of `psb` with [`Program::next_message`].
    pub fn join(&self, psb: &str) -> Result<Program> {
        self.schedule_with(psb, &Options::default().message_program())
    }

    /// Calls `handler` for each message of the transactions of `psb`, until the server or this region is stopped.
    ///
    /// What the handler changes and sends is committed when it returns. If it fails with a deadlock or a lock
    /// timeout, the message is run again. Any other error is an abend, after which this waits for the operator to
    /// start the program again. When the definitions change, the handler gets a new [`Program`].
    pub fn process(
        &self,
        psb: &str,
        mut handler: impl FnMut(&mut Program, &Message) -> Result<(), Box<dyn std::error::Error>>,
    ) -> Result<()> {
        let mut program = self.join(psb)?;
        loop {
            let outcome = match program.await_message(None) {
                Ok(Ok(message)) => handler(&mut program, &message).or_else(|error| {
                    let disposal = error.downcast_ref().map_or(Disposal::Stop, Error::disposal);
                    program.abandon(disposal, &error.to_string())
                }),
                // The new region joins before the old one goes, so that no other takes the transactions between.
                Ok(Err(Lull::Redefined)) => self.join(psb).map(|rejoined| program = rejoined),
                Ok(Err(Lull::Idle | Lull::Ended)) => return Ok(()),
                Err(error) => Err(error),
            };
            match outcome {
                Err(error) if error.disposal() == Disposal::Stop && error.kind() != ErrorKind::Abend => {
                    return Err(error);
                }
                _ => {}
            }
        }
    }
}

fn opened(system: &espalier_engine::System, queues: &Mutex<Option<ControlRegion>>) -> Result<ControlRegion> {
    let mut queues = queues.lock();
    match &*queues {
        Some(control) => Ok(control.clone()),
        None => Ok(queues.insert(ControlRegion::start(system.clone(), Default::default())?).clone()),
    }
}

impl fmt::Debug for System {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Place::Embedded(system, _) => f.debug_tuple("Embedded").field(&system.path()).finish(),
            Place::Server(control) => f.debug_tuple("Server").field(&control.system().path()).finish(),
            Place::Socket(directory) => f.debug_tuple("Served").field(directory).finish(),
            Place::Remote(server) => server.fmt(f),
        }
    }
}
