//! Where a system is, and how a command reaches it.

use std::fs::File;
use std::io::ErrorKind;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result, bail};
use espalier_engine::{Error, System};
use espalier_storage::{Options, Store};

use crate::job::{Context, Event, Job};
use crate::socket;

/// How long to wait for another command to let go of the system, or for a starting server to listen.
const PATIENCE: Duration = Duration::from_secs(10);
const RETRY_INTERVAL: Duration = Duration::from_millis(25);

/// A system's folder, and how to open it.
#[derive(Clone, Debug)]
pub struct Site {
    pub directory: PathBuf,
    pub options: Options,
}

/// One process owns a system at a time: this one, or a server.
pub enum Access {
    Direct(System),
    /// A fresh connection to the server's socket, on which nothing has been sent.
    Served(UnixStream),
}

impl Site {
    /// A site whose system must exist already.
    pub fn new(directory: &Path) -> Site {
        Site { directory: directory.to_owned(), options: Options { create: false, ..Options::default() } }
    }

    /// This site, making the system if there is none.
    pub fn creating(&self) -> Site {
        Site { options: Options { create: true, ..self.options.clone() }, ..self.clone() }
    }

    /// Whether the folder holds a system, sound or not.
    pub fn exists(&self) -> bool {
        Store::exists(&self.directory)
    }

    /// Connects to the system's server, or opens the system if there is none.
    pub fn reach(&self) -> Result<Access> {
        let (place, start) = (self.directory.display(), Instant::now());
        loop {
            match socket::connect(&self.directory) {
                Ok(stream) => return Ok(Access::Served(stream)),
                Err(error) if error.kind() != ErrorKind::PermissionDenied => {}
                Err(error) => return Err(error).context(format!("cannot reach the server of {place}")),
            }
            match System::open(&self.directory, &self.options) {
                Ok(system) => return Ok(Access::Direct(system)),
                Err(Error::Storage(espalier_storage::Error::InUse { .. })) if start.elapsed() < PATIENCE => {
                    std::thread::sleep(RETRY_INTERVAL);
                }
                Err(Error::Storage(espalier_storage::Error::InUse { holder, .. })) => bail!(
                    "another command, {holder}, has the system in {place} open\n\
                     help: wait until it ends, or start `espalier serve` first so that commands can share it"
                ),
                Err(Error::Storage(espalier_storage::Error::NoSystem { .. })) => bail!(
                    "there is no system in {place}\n\
                     help: `espalier define` makes one; --system or ESPALIER_SYSTEM names another folder"
                ),
                Err(error) => return Err(error.into()),
            }
        }
    }

    /// Opens the system in this process.
    pub fn open(&self) -> Result<System> {
        match self.reach()? {
            Access::Direct(system) => Ok(system),
            // The store's lock tells which process the server is.
            Access::Served(_) => match System::open(&self.directory, &self.options) {
                Err(Error::Storage(espalier_storage::Error::InUse { place, holder })) => bail!(
                    "a server already has the system in {place} open: {holder}\n\
                     help: use that server, or stop it with Ctrl-C or `espalier send /CHECKPOINT FREEZE`"
                ),
                opened => Ok(opened?),
            },
        }
    }

    /// Runs a job on the system, wherever it is open. The job takes `files` in order.
    pub fn run<J: Job>(
        &self,
        job: J,
        files: Vec<File>,
        observer: &mut (dyn FnMut(Event) + Send),
    ) -> Result<J::Output> {
        match self.reach()? {
            Access::Served(stream) => socket::submit(stream, &job, &files, observer),
            Access::Direct(system) => {
                let output =
                    job.run(&mut Context::new(&system, None, files, Default::default(), observer))?;
                system.store().close()?;
                Ok(output)
            }
        }
    }
}
