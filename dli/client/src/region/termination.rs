//! The ways in which a program ends: a return, STOP RUN or `exit`, a run-time error, or a signal.

use std::ffi::{c_int, c_void};
use std::ptr;

use rustix::process::WaitStatus;

use crate::abi::libcob::Libcob;
use crate::abi::{current, files};
use crate::interface::Abend;

/// Signals from outside.
const CANCELS: [(c_int, &str); 4] = [
    (libc::SIGINT, "S222: SIGINT cancelled the program"),
    (libc::SIGTERM, "S222: SIGTERM cancelled the program"),
    (libc::SIGHUP, "S222: SIGHUP cancelled the program"),
    (libc::SIGQUIT, "S222: SIGQUIT cancelled the program"),
];

/// Signals that the program brings on itself.
const FAULTS: [(c_int, &str); 5] = [
    (libc::SIGSEGV, "S0C4: the program used storage that it does not have (SIGSEGV)"),
    (libc::SIGBUS, "S0C4: the program used storage that it does not have (SIGBUS)"),
    (libc::SIGILL, "S0C1: the program ran an invalid instruction (SIGILL)"),
    (libc::SIGFPE, "S0C9: the program divided by zero (SIGFPE)"),
    (libc::SIGABRT, "U4038: the program aborted (SIGABRT)"),
];

/// How long a program that has crashed may take to tell where.
const POST_MORTEM_SECONDS: u32 = 2;

unsafe extern "C" {
    fn on_exit(handler: extern "C" fn(c_int, *mut c_void), argument: *mut c_void) -> c_int;
}

/// Catches every end of the process. These handlers replace libcob's, which leave through `exit`.
pub(super) fn prepare() {
    // SAFETY: the handlers have the right types, and a zeroed `sigaction` is an empty one.
    unsafe {
        on_exit(exiting, ptr::without_provenance_mut(std::process::id() as usize));
        for (signal, _) in CANCELS.into_iter().chain(FAULTS) {
            let mut action: libc::sigaction = std::mem::zeroed();
            libc::sigaction(signal, ptr::null(), &raw mut action);
            if action.sa_sigaction != libc::SIG_IGN {
                action.sa_sigaction = signalled as extern "C" fn(c_int) as usize;
                action.sa_flags = libc::SA_ONSTACK | libc::SA_RESETHAND;
                libc::sigaction(signal, &raw const action, ptr::null_mut());
            }
        }
    }
}

/// Loads a module and then [`prepare`]s. A cancel waits until then, or libcob would make it look like a failure.
pub(super) fn prepare_after<T>(load: impl FnOnce() -> T) -> T {
    let mask = |how: c_int| {
        // SAFETY: a zeroed set is an empty one, and each pointer is valid for its call.
        unsafe {
            let mut cancels: libc::sigset_t = std::mem::zeroed();
            for (signal, _) in CANCELS {
                libc::sigaddset(&raw mut cancels, signal);
            }
            libc::sigprocmask(how, &raw const cancels, ptr::null_mut());
        }
    };
    mask(libc::SIG_BLOCK);
    let loaded = load();
    prepare();
    mask(libc::SIG_UNBLOCK);
    loaded
}

/// Closes the program's files and commits. Returns the exit status, in which 255 stands for all that do not fit.
pub(super) fn end_normally(return_code: c_int) -> u8 {
    Libcob::running().inspect(|libcob| libcob.stop());
    current::flush();
    files::warn_of_unused();
    // A cancel from now on could not tell whether the work was committed.
    for (signal, _) in CANCELS {
        // SAFETY: ignoring a signal has no preconditions.
        unsafe { libc::signal(signal, libc::SIG_IGN) };
    }
    if let Some(Err(cause)) = current::take().map(|interface| interface.end()) {
        current::abend(&cause);
    }
    u8::try_from(return_code).unwrap_or(u8::MAX)
}

/// Why a program's process ended without a sync point, unless a signal from outside ended it.
pub(super) fn own_fault(status: WaitStatus) -> Option<String> {
    let handled = status.exit_status().map(|status| status - 128);
    let signal = status.terminating_signal().or(handled)?;
    if signal == libc::SIGKILL || CANCELS.iter().any(|(cancel, _)| *cancel == signal) {
        return None;
    }
    Some(match (FAULTS.iter().find(|(fault, _)| *fault == signal), status.exit_status()) {
        (Some((_, cause)), _) => format!("abend {cause}"),
        (None, Some(status)) => format!("abend: the program left with status {status} and no sync point"),
        (None, None) => format!("abend: signal {signal} ended the program"),
    })
}

extern "C" fn exiting(status: c_int, region: *mut c_void) {
    // A process that the program has forked has only a copy of the unit of work.
    if region.addr() != std::process::id() as usize {
        return;
    }
    // libcob has shut itself down if it is what called `exit`.
    Libcob::note_stopped();
    if !current::is_scheduled() {
        return;
    }
    // This thread's local variables are already destroyed, so a fresh one does the work.
    let ending = std::thread::Builder::new().spawn(move || match Libcob::has_failed() {
        true => current::abend(&Abend::new("U4038", "the COBOL run time stopped the program")),
        false => end_normally(status),
    });
    current::exit(ending.ok().and_then(|thread| thread.join().ok()).unwrap_or(1).into());
}

/// Nothing is committed or closed: uncommitted work goes with the process.
extern "C" fn signalled(signal: c_int) {
    let say = |text: &str| {
        // SAFETY: `write` is safe in a signal handler, and the text is valid for its length.
        unsafe { libc::write(libc::STDERR_FILENO, text.as_ptr().cast(), text.len()) };
    };
    let named = |signals: &[(c_int, &'static str)]| {
        signals.iter().find(|(known, _)| *known == signal).map(|(_, text)| *text)
    };
    ["error: abend ", named(&CANCELS).or(named(&FAULTS)).unwrap_or_default(), "\n"].into_iter().for_each(say);
    if named(&FAULTS).is_some() {
        // SAFETY: `alarm` is safe in a signal handler. It ends the process if asking libcob hangs.
        unsafe { libc::alarm(POST_MORTEM_SECONDS) };
        if let Some(place) = Libcob::running().and_then(Libcob::location) {
            ["  --> ", &place, "\n"].into_iter().for_each(say);
        }
    }
    say("the program is backed out to its last checkpoint\n");
    // SAFETY: `_exit` is safe in a signal handler.
    unsafe { libc::_exit(128 + signal) }
}
