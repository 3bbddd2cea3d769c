//! The process of a message region. It forks for each program, which therefore starts with fresh storage and the
//! newest module, and takes nothing down with it.

use std::ffi::CString;
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::net::UnixStream;
use std::path::PathBuf;

use espalier_messages::Work;
use rustix::process::{Pid, Signal, WaitOptions, getpid, getppid, set_parent_process_death_signal, waitpid};

use super::allocation::SingleThreaded;
use super::module::{self, Module};
use super::termination;
use crate::abi::current;
use crate::connection::Connection;
use crate::error::{Error, Result};
use crate::interface::{Abend, Interface, Settings};
use crate::options::Options;
use crate::program::Program;
use crate::protocol::{Descriptors, orders};

/// Runs the programs that the server orders on standard input, from these folders, until the server goes.
pub fn run_programs(libraries: &[PathBuf], unchecked_areas: bool) -> Result<()> {
    let alone = SingleThreaded::check()?;
    alone.allocate(&[], libraries.iter().map(PathBuf::as_path))?;
    if unchecked_areas {
        current::trust_areas();
    }
    let failed = |error: io::Error| Error::system(format!("a message region failed: {error}"));
    let (orders, region) = (prepare().map_err(failed)?, getpid());
    while let Some((work, connection)) = orders::receive(&orders).map_err(failed)? {
        // SAFETY: the process has one thread, so its copy may go on as it likes.
        let program = match unsafe { libc::fork() } {
            -1 => return Err(failed(io::Error::last_os_error())),
            0 => {
                drop(orders);
                let ran = follow(region).and_then(|()| run(work, connection, libraries, &alone));
                current::exit(ran.unwrap_or_else(|cause| current::abend(&cause)).into())
            }
            program => Pid::from_raw(program),
        };
        drop(connection);
        let ended = rustix::io::retry_on_intr(|| waitpid(program, WaitOptions::empty()));
        let cause = ended
            .map_err(|error| failed(error.into()))?
            .and_then(|(_, status)| termination::own_fault(status));
        if orders::send_ending(&orders, cause.as_deref()).is_err() {
            break;
        }
    }
    Ok(())
}

/// Takes the orders away from standard input, where a program's ACCEPT would read them.
fn prepare() -> io::Result<UnixStream> {
    set_parent_process_death_signal(Some(Signal::KILL))?;
    show_as("espalier");
    let (orders, nothing) = (io::stdin().as_fd().try_clone_to_owned()?, File::open("/dev/null")?);
    // SAFETY: the file is open, and nothing owns standard input. The name is a C string.
    unsafe {
        libc::dup2(nothing.as_raw_fd(), libc::STDIN_FILENO);
        // Loading COBOL's run time would be most of each program's start. Where it is missing, nothing needs it.
        libc::dlopen(c"libcob.so.4".as_ptr(), libc::RTLD_NOW);
    }
    Ok(orders.into())
}

/// Makes this process die with its region.
fn follow(region: Pid) -> Result<(), Abend> {
    set_parent_process_death_signal(Some(Signal::KILL)).map_err(Error::system)?;
    if getppid() != Some(region) {
        current::exit(1);
    }
    Ok(())
}

fn run(
    work: Work,
    connection: Descriptors,
    libraries: &[PathBuf],
    alone: &SingleThreaded,
) -> Result<u8, Abend> {
    show_as(work.psb.as_str());
    let program =
        Program::new(Connection::scheduled(connection)?.into(), &Options::default().message_program())?;
    let settings =
        Settings { name: work.psb.to_string(), transaction: Some(work.transaction), restart: None };
    let interface = Interface::new(program, settings)?;
    let pcbs = interface.pcb_list().to_vec();
    current::install(interface)?;
    let load = || module::find(work.psb.as_str(), libraries).and_then(|path| Module::load(&path, alone));
    let module = termination::prepare_after(load).map_err(|error| Abend::new("S806", error))?;
    Ok(termination::end_normally(module.enter(&pcbs)))
}

/// Sets the name that `ps` and `top` show.
fn show_as(name: &str) {
    let name = CString::new(name).unwrap_or_default();
    // SAFETY: this request takes a C string.
    unsafe { libc::prctl(libc::PR_SET_NAME, name.as_ptr()) };
}
