//! A message region, as the server keeps it: it schedules one program after another into a process.

use std::io;
use std::process::Command;
use std::sync::Arc;
use std::time::{Duration, Instant};

use espalier_engine::System;
use espalier_messages::{Backout, ControlRegion, RegionKind, Work};

use super::process::Process;
use super::queues::{self, Queues};
use super::serving;
use super::session::Session;
use crate::error::Result;
use crate::options::Options;
use crate::protocol::Disposal;

/// How often an idle region looks whether its process is still there, and tries again if it cannot start one.
const INTERVAL: Duration = Duration::from_millis(500);

/// A region that has its number, and works once it is run.
pub struct MessageRegion {
    queues: Queues,
    programs: Programs,
}

struct Programs {
    system: System,
    options: Options,
    process: Process,
}

impl MessageRegion {
    /// `command` starts a process that calls [`run_programs`](crate::region::run_programs).
    pub fn join(
        control: &ControlRegion,
        classes: Vec<u16>,
        command: Command,
        options: Options,
    ) -> Result<MessageRegion> {
        options.treatments.iter().try_for_each(|given| given.check(&control.system().catalog()))?;
        let process = Process::new(command);
        let queues = Queues::join(control, RegionKind::Message { classes }, process.interrupt())?;
        Ok(MessageRegion {
            queues,
            programs: Programs { system: control.system().clone(), options, process },
        })
    }

    /// What kills the running program, whose message then stays on its queue.
    pub fn interrupt(&self) -> Arc<dyn Fn() + Send + Sync> {
        self.programs.process.interrupt()
    }

    /// Works on this thread until the system stops.
    pub fn run(self) {
        let MessageRegion { queues, mut programs } = self;
        let mut kept = Some(queues);
        while let Some(mut queues) = kept {
            queues.vacate();
            kept = if queues.region.is_stopped() {
                programs.process.end();
                queues.region.await_start().then_some(queues)
            } else if let Err(error) = programs.process.revive() {
                Some(programs.pause(queues, &error))
            } else {
                match queues.region.schedule_until(Some(Instant::now() + INTERVAL)) {
                    Some(work) => programs.run(queues, work),
                    None => Some(queues),
                }
            };
        }
    }
}

impl Programs {
    fn run(&mut self, mut queues: Queues, work: Work) -> Option<Queues> {
        let session = match Session::schedule(&self.system, &self.options.scheduling(work.psb.as_str())) {
            Ok(session) => session,
            Err(error) => {
                tracing::error!("cannot schedule {}: {error}", work.psb);
                queues.region.back_out(queues::backout(Disposal::Stop, &error.to_string()));
                return Some(queues);
            }
        };
        let connection = match self.process.start(work) {
            Ok(connection) => connection,
            Err(error) => return Some(self.pause(queues, &error)),
        };
        let mut session = session.with_queues(queues);
        if let Err(error) = serving::serve_scheduled(&mut session, connection) {
            tracing::debug!("the connection of program {} failed: {error}", work.psb);
        }
        let mut queues = session.into_queues()?;
        queues.region.keep_time();
        let cause = self.process.await_end();
        // A program that has ended or abended in good order has left nothing to back out.
        if queues.region.transaction().is_some() {
            queues.region.back_out(cause.map_or(Backout::Lost, Backout::Abend));
        }
        Some(queues)
    }

    /// Leaves the work to other regions for a while.
    fn pause(&mut self, mut queues: Queues, error: &io::Error) -> Queues {
        tracing::warn!("region {} cannot start a program: {error}", queues.region.id());
        self.process.end();
        queues.region.back_out(Backout::Retry);
        std::thread::sleep(INTERVAL);
        queues
    }
}
