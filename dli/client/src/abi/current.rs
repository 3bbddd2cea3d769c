//! The one program that the C interface serves in a process, as a region has one, and how it ends.

use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;

use super::libcob::Libcob;
use crate::error::{Error, Result};
use crate::interface::{Abend, Interface, tell};

static CURRENT: Mutex<Option<Interface>> = Mutex::new(None);
static TRUSTS_AREAS: AtomicBool = AtomicBool::new(false);

/// The exit status after an abend.
const ABEND_STATUS: i32 = 1;

pub(crate) fn install(interface: Interface) -> Result<()> {
    let mut current = CURRENT.lock();
    if current.is_some() {
        return Err(Error::usage("a PSB is already scheduled in this process"));
    }
    *current = Some(interface);
    Ok(())
}

pub(crate) fn is_scheduled() -> bool {
    CURRENT.lock().is_some()
}

pub(crate) fn take() -> Option<Interface> {
    CURRENT.lock().take()
}

/// Lets an area be used past the size with which COBOL declares it, as on the host.
pub(crate) fn trust_areas() {
    TRUSTS_AREAS.store(true, Ordering::Relaxed);
}

pub(super) fn trusts_areas() -> bool {
    TRUSTS_AREAS.load(Ordering::Relaxed)
}

pub(super) fn peek<T>(look: impl FnOnce(&Interface) -> T) -> Option<T> {
    CURRENT.lock().as_ref().map(look)
}

/// Runs a call of the program, and ends the process if it abends.
pub(super) fn with<T>(call: impl FnOnce(&mut Interface) -> Result<T, Abend>) -> T {
    let unscheduled =
        || Abend::from(Error::usage("no PSB is scheduled\nhelp: start the program with `espalier run`"));
    let outcome = CURRENT.lock().as_mut().ok_or_else(unscheduled).and_then(call);
    outcome.unwrap_or_else(|cause| abend(&cause))
}

/// Backs the program out, and ends the process.
pub(crate) fn abend(cause: &Abend) -> ! {
    let (interface, libcob) = (take(), Libcob::running());
    flush();
    let place = libcob.and_then(Libcob::location).map(|place| format!("\n  --> {place}")).unwrap_or_default();
    let message = cause.to_string();
    let (first, rest) = message.split_at(message.find('\n').unwrap_or(message.len()));
    tell(format_args!("error: {first}{place}{rest}"));
    if let Some(interface) = interface {
        tell(format_args!("{} is backed out to its last checkpoint", interface.name()));
        interface.abandon(cause);
    }
    libcob.inspect(|libcob| libcob.stop());
    exit(ABEND_STATUS)
}

/// Writes out what the program has printed.
pub(crate) fn flush() {
    // SAFETY: a null stream means every stream.
    unsafe { libc::fflush(std::ptr::null_mut()) };
}

/// Ends the process without its exit handlers, which may be what is running.
pub(crate) fn exit(status: i32) -> ! {
    flush();
    // SAFETY: `_exit` has no preconditions.
    unsafe { libc::_exit(status) }
}
