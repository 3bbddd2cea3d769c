//! Watches a program's socket while its session is busy, so that a program that has gone waits for no lock or
//! message, and one that never gets as far as scheduling is cut off.

use std::io;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;
use rustix::net::{Shutdown, shutdown};

const STACK_BYTES: usize = 64 << 10;

#[derive(Default)]
pub(super) struct Watch {
    is_scheduled: AtomicBool,
    /// The flag that is raised when the program goes.
    gone: Mutex<Arc<AtomicBool>>,
}

impl Watch {
    /// Watches `socket` while `work` runs. It is shut down then, or after `timeout_ms` if nothing is scheduled.
    pub(super) fn during<T>(
        socket: BorrowedFd,
        timeout_ms: i32,
        work: impl FnOnce(&Watch) -> T,
    ) -> io::Result<T> {
        let watch = Watch::default();
        std::thread::scope(|scope| {
            let watcher = std::thread::Builder::new().name("dli-watch".to_owned()).stack_size(STACK_BYTES);
            watcher.spawn_scoped(scope, || watch.run(socket, timeout_ms))?;
            let _ends_the_watcher = Closing(socket);
            Ok(work(&watch))
        })
    }

    /// Lifts the time limit. `flag` is raised when the program goes.
    pub(super) fn scheduled(&self, flag: Arc<AtomicBool>) {
        self.is_scheduled.store(true, Ordering::Relaxed);
        let mut gone = self.gone.lock();
        flag.fetch_or(gone.load(Ordering::Relaxed), Ordering::Relaxed);
        *gone = flag;
    }

    fn run(&self, socket: BorrowedFd, timeout_ms: i32) {
        if !hangs_up(socket, timeout_ms) {
            if self.is_scheduled.load(Ordering::Relaxed) {
                hangs_up(socket, -1);
            } else {
                drop(Closing(socket));
            }
        }
        self.gone.lock().store(true, Ordering::Relaxed);
    }
}

struct Closing<'a>(BorrowedFd<'a>);

impl Drop for Closing<'_> {
    fn drop(&mut self) {
        // It fails only if the socket is already down.
        shutdown(self.0, Shutdown::Both).ok();
    }
}

/// Waits for either end to close, without waking for data. A negative timeout is none.
#[allow(unsafe_code)]
fn hangs_up(socket: BorrowedFd, timeout_ms: i32) -> bool {
    let mut watched = libc::pollfd { fd: socket.as_raw_fd(), events: libc::POLLRDHUP, revents: 0 };
    loop {
        // SAFETY: the pointer is to one valid `pollfd`, whose descriptor is borrowed for the call.
        match unsafe { libc::poll(&raw mut watched, 1, timeout_ms) } {
            -1 if io::Error::last_os_error().kind() == io::ErrorKind::Interrupted => {}
            ready => return ready != 0,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::{Read, Write};
    use std::os::fd::AsFd;
    use std::os::unix::net::UnixStream;
    use std::time::Duration;

    use super::*;

    /// Limit: Client libraries: Time from connecting to being scheduled
    ///
    /// The limit is set to 300 ms here.
    #[test]
    fn only_a_program_that_is_not_scheduled_in_time_is_cut_off() {
        espalier_trials::capped(|| {
            let (ours, _silent) = UnixStream::pair().unwrap();
            assert_eq!(Watch::during(ours.as_fd(), 300, |_| (&ours).read(&mut [0]).unwrap()).unwrap(), 0);

            let (ours, _idle) = UnixStream::pair().unwrap();
            let late = Watch::during(ours.as_fd(), 300, |watch| {
                watch.scheduled(Arc::default());
                std::thread::sleep(Duration::from_millis(400));
                (&ours).write_all(b"still open")
            });
            late.unwrap().unwrap();
        });
    }
}
