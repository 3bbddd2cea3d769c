//! The handle to an open system.

use std::path::Path;
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use espalier_devices::{Directory, Disk, SimulatedDisk};

use crate::checkpoint::Checkpoints;
use crate::error::{Error, Result, failed};
use crate::kernel::{self, Kernel};
use crate::limits::{MAX_LABEL_LEN, MAX_VALUE_LEN};
use crate::log::Event;
use crate::options::Options;
use crate::view::View;

/// An open system. One process has it at a time, and any number of threads share it.
///
/// Dropping the last clone closes it. A unit of work holds a clone; a [`View`] does not.
#[derive(Clone)]
pub struct Store(Arc<Running>);

type Job = fn(&Kernel);

struct Running {
    kernel: Arc<Kernel>,
    threads: Vec<JoinHandle<()>>,
}

impl Store {
    /// Opens the system in `directory`, restarting it if it was not closed.
    pub fn open(directory: &Path, options: &Options) -> Result<Self> {
        Self::open_on(Directory::at(directory), options)
    }

    /// Opens the system on any disk, such as a [`SimulatedDisk`].
    pub fn open_on(disk: Arc<dyn Disk>, options: &Options) -> Result<Self> {
        if options.create {
            disk.create_root().map_err(failed("create", &*disk, ""))?;
        }
        let kernel = Arc::new(Kernel::open(disk.clone(), options)?);
        let mut running = Running { kernel, threads: Vec::new() };
        let jobs: [(&str, Job); 2] =
            [("log", |kernel| kernel.log.serve()), ("checkpoint", Kernel::serve_checkpoints)];
        for (name, job) in jobs.into_iter().filter(|_| options.background) {
            let kernel = running.kernel.clone();
            let thread = thread::Builder::new().name(name.into()).spawn(move || job(&kernel));
            running.threads.push(thread.map_err(failed("start a thread for", &*disk, ""))?);
        }
        Ok(Self(Arc::new(running)))
    }

    /// A new system that lives only in memory, for tests.
    pub fn in_memory() -> Result<Self> {
        Self::open_on(Arc::new(SimulatedDisk::new(0)), &Options::default())
    }

    /// Whether `directory` holds a system, sound or not.
    pub fn exists(directory: &Path) -> bool {
        kernel::holds_system(&*Directory::at(directory)).unwrap_or(false)
    }

    /// Whether `directory` holds a system that is not an image copy. It takes no lock and changes nothing.
    pub fn is_live(directory: &Path) -> bool {
        matches!(Checkpoints::is_frozen(&*Directory::at(directory)), Ok(false))
    }

    /// The ten hexadecimal digits that tell this system, its volumes and its log from those of any other.
    pub fn identity(&self) -> String {
        self.kernel().forest.group.owner().to_string()
    }

    /// The newest durable commit.
    pub fn view(&self) -> View {
        View::of(self.kernel().log.durable.get())
    }

    /// Appends a program's own record to the log, whatever becomes of the program's unit of work. It is durable
    /// with the next commit, and otherwise within a moment.
    pub fn log(&self, label: &str, bytes: &[u8]) -> Result<()> {
        if bytes.len() > MAX_VALUE_LEN {
            return Err(Error::ValueTooLong(bytes.len()));
        }
        self.kernel()
            .note(&label[..label.floor_char_boundary(MAX_LABEL_LEN)], &Event::Application(bytes.into()))
    }

    /// Fails with [`Error::Halted`] once a disk failure has stopped updates.
    pub fn health(&self) -> Result<()> {
        self.kernel().log.check()
    }

    /// Writes every commit so far to the data volumes. The store also does that by itself as the log grows.
    pub fn checkpoint(&self) -> Result<()> {
        self.kernel().checkpoint()
    }

    /// Refuses further commits and takes a last checkpoint. If that fails, the log still has every commit.
    pub fn close(&self) -> Result<()> {
        self.kernel().close()
    }

    #[inline]
    pub(crate) fn kernel(&self) -> &Kernel {
        &self.0.kernel
    }
}

impl std::fmt::Debug for Store {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("Store").field(&self.kernel().log.volumes.disk.place("")).finish()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if let Err(error) = self.kernel.close() {
            tracing::warn!("the last checkpoint failed, so the next open will replay the log: {error}");
        }
        self.kernel.stop();
        for thread in self.threads.drain(..) {
            thread.join().ok();
        }
    }
}
