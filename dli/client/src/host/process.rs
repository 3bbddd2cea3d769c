//! The process of a message region, as the server sees it.

use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::Arc;

use espalier_messages::Work;
use parking_lot::Mutex;
use rustix::process::{Pid, Signal, kill_process_group};

use super::queues::Interrupt;
use crate::protocol::{Shuttle, orders};

pub(super) struct Process {
    command: Command,
    /// It leaves here when it is reaped, so that its number never stands for another process.
    child: Arc<Mutex<Option<Child>>>,
    orders: Option<UnixStream>,
}

impl Process {
    /// A process that is not started yet.
    pub(super) fn new(mut command: Command) -> Process {
        // In a group of its own it is spared the terminal's Ctrl-C, and can be killed with all that it has started.
        command.process_group(0);
        Process { command, child: Arc::default(), orders: None }
    }

    /// What kills it and its program.
    pub(super) fn interrupt(&self) -> Interrupt {
        let child = Arc::clone(&self.child);
        Arc::new(move || child.lock().iter().for_each(kill))
    }

    /// Starts it, unless it is running. It dies with the calling thread.
    pub(super) fn revive(&mut self) -> io::Result<()> {
        let mut child = self.child.lock();
        if let Some(status) = child.as_mut().map(Child::try_wait).transpose()?.flatten() {
            tracing::warn!("the process of a message region is started again, after {status}");
            *child = None;
        }
        if child.is_none() {
            let (ours, theirs) = UnixStream::pair()?;
            let spawned = self.command.stdin(OwnedFd::from(theirs)).spawn();
            // The command must not keep the other end open.
            self.command.stdin(Stdio::null());
            *child = Some(spawned?);
            self.orders = Some(ours);
        }
        Ok(())
    }

    /// Has it start a program, and gives the connection to that.
    pub(super) fn start(&mut self, work: Work) -> io::Result<Shuttle> {
        self.revive()?;
        let (ours, theirs) = Shuttle::new()?;
        orders::send(self.orders.as_ref().ok_or(io::ErrorKind::NotConnected)?, work, &theirs).map(|()| ours)
    }

    /// Waits for the program to go. Gives the cause if it brought that on itself, and `None` if it was killed.
    pub(super) fn await_end(&mut self) -> Option<String> {
        let ending = orders::receive_ending(self.orders.as_ref()?);
        ending.inspect_err(|_| self.end()).ok()?
    }

    pub(super) fn end(&mut self) {
        self.orders = None;
        let child = self.child.lock().take();
        if let Some(mut child) = child {
            kill(&child);
            child.wait().ok();
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.end();
    }
}

fn kill(child: &Child) {
    // It fails only if nothing is left to kill.
    kill_process_group(Pid::from_child(child), Signal::KILL).ok();
}
