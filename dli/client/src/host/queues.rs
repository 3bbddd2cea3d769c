//! A session's share in the message queues: its message calls, and the sync points that take them in.

use std::sync::Arc;
use std::time::{Duration, Instant};

use espalier_definitions::Name;
use espalier_engine::{Program, Status};
use espalier_messages::{Backout, ControlRegion, Destination, OutputPoint, Region, RegionKind};

use crate::error::{Error, ErrorKind, Result};
use crate::protocol::{Allowance, Disposal, Input, Lull, MessageCall, Reply, Role};

/// The most characters of an abend's cause that its sender is told.
const MAX_CAUSE: usize = 500;

/// Ends a region's program, from any thread.
pub(crate) type Interrupt = Arc<dyn Fn() + Send + Sync>;

pub(super) struct Queues {
    pub(super) region: Region,
    /// Whether the server schedules its programs, so that nobody waits to hear that one has ended.
    is_scheduled: bool,
    /// The message in hand was taken away. Whatever the program still does for it must not be committed.
    is_orphaned: bool,
    /// A deferred call has failed, so none is deferred until a message has been processed.
    is_careful: bool,
    /// The output at each backout point.
    points: Vec<([u8; 4], OutputPoint)>,
}

impl Queues {
    pub(super) fn join(control: &ControlRegion, kind: RegionKind, interrupt: Interrupt) -> Result<Queues> {
        let is_scheduled = matches!(kind, RegionKind::Message { .. });
        let region = control.join(kind, interrupt)?;
        Ok(Queues { region, is_scheduled, is_orphaned: false, is_careful: false, points: Vec::new() })
    }

    /// Joins for a program that is running already.
    pub(super) fn join_as(
        control: &ControlRegion,
        psb: Name,
        role: &Role,
        interrupt: Interrupt,
    ) -> Result<Queues> {
        let catalog = control.system().catalog();
        let definition = catalog.system();
        let Role::Bmp { input, output } = role else {
            if definition.programs.get(&psb).is_none_or(|program| program.batch) {
                return Err(Error::usage(format!(
                    "PSB {psb} is no message program\nhelp: define it with APPLCTN PSB={psb} and a TRANSACT"
                )));
            }
            return Queues::join(control, RegionKind::Dedicated { psb }, interrupt);
        };
        let known = |code: &String| {
            let found = Name::new(code).ok().filter(|code| definition.transactions.contains_key(code));
            found.ok_or_else(|| Error::usage(format!("there is no transaction {code} to read")))
        };
        let transaction = input.as_ref().map(known).transpose()?;
        let mut queues = Queues::join(control, RegionKind::Batch { psb, transaction }, interrupt)?;
        if let Some(name) = output {
            queues.region.set_default_destination(Name::new(name).map_err(Error::usage)?)?;
        }
        Ok(queues)
    }

    pub(super) fn call(&mut self, program: &mut Program, call: MessageCall) -> Result<Reply> {
        let on = |pcb: Option<usize>| pcb.map_or(Destination::Origin, Destination::Alternate);
        let status = match call {
            MessageCall::GetUnique { patience_ms } => return self.get_unique(program, patience_ms),
            MessageCall::Abandon(disposal, cause) => {
                if disposal == Disposal::Stop && self.region.input().is_none() && !self.is_scheduled {
                    tracing::warn!("program {} has failed: {}", program.psb().name, first_line(&cause));
                }
                self.abandon(program, backout(disposal, &cause));
                Status::Ok
            }
            // An express message or a command would take effect, and again when the message is run again.
            _ if self.is_orphaned => return Err(orphaned()),
            MessageCall::Insert { pcb, area, format } => {
                self.region.insert(program.psb(), on(pcb), &area, format)
            }
            MessageCall::Purge { pcb } => self.region.purge(program.psb(), on(pcb))?,
            MessageCall::Change { pcb, name } => self.region.change(program.psb(), on(pcb), &name),
            MessageCall::Command(area) => match self.region.command(&area)? {
                Status::CommandReplied => return Ok(Reply::Bytes(self.areas(Region::next_command_reply))),
                status => status,
            },
        };
        Ok(Reply::Status(status.code()))
    }

    pub(super) fn commit(&mut self, program: &mut Program) -> Result<()> {
        if self.is_orphaned {
            self.roll_back(program);
            return Err(orphaned());
        }
        self.sync_point(program, Region::commit)
    }

    pub(super) fn end(&mut self, program: &mut Program) -> Result<()> {
        self.sync_point(program, if self.is_scheduled { Region::end_program } else { Region::commit })
    }

    pub(super) fn roll_back(&mut self, program: &mut Program) {
        self.points.clear();
        self.region.roll_back(program, false);
    }

    /// Notes the output at a backout point that the engine has set.
    pub(super) fn set_point(&mut self, token: [u8; 4]) {
        self.points.truncate(self.place_of(token).unwrap_or(usize::MAX));
        self.points.push((token, self.region.output_point()));
    }

    pub(super) fn cancel_points(&mut self) {
        self.points.clear();
    }

    pub(super) fn roll_back_to(&mut self, token: [u8; 4]) {
        if let Some(place) = self.place_of(token) {
            self.points.truncate(place + 1);
            self.region.roll_back_to(&self.points[place].1);
        }
    }

    pub(super) fn abandon(&mut self, program: &mut Program, why: Backout) {
        self.is_orphaned |= self.region.input().is_some();
        self.points.clear();
        self.region.abandon(program, why);
        self.region.keep_time();
    }

    /// Has the message run again with every call answered, since one that was deferred has failed.
    pub(super) fn retract(&mut self, program: &mut Program) {
        self.is_careful = true;
        self.abandon(program, Backout::Retry);
    }

    /// Makes ready for another program.
    pub(super) fn vacate(&mut self) {
        self.is_orphaned = false;
        self.points.clear();
        self.region.vacate();
    }

    fn sync_point<T>(
        &mut self,
        program: &mut Program,
        commit: impl FnOnce(&mut Region, &mut Program) -> espalier_messages::Result<T>,
    ) -> Result<T> {
        if self.is_orphaned {
            self.roll_back(program);
        }
        let had_input = self.region.input().is_some();
        let outcome = commit(&mut self.region, program);
        self.is_orphaned = had_input && outcome.is_err();
        self.is_careful &= !had_input || outcome.is_err();
        self.points.clear();
        self.region.keep_time();
        Ok(outcome?)
    }

    fn get_unique(&mut self, program: &mut Program, patience_ms: Option<u32>) -> Result<Reply> {
        let until = patience_ms.map(|patience| Instant::now() + Duration::from_millis(patience.into()));
        let lull =
            match self.sync_point(program, |region, program| region.get_unique_until(program, until))? {
                Status::NoMoreMessages if self.region.is_stopped() => Lull::Ended,
                Status::NoMoreMessages if !program.is_current() => Lull::Redefined,
                Status::NoMoreMessages if until.is_some_and(|until| until <= Instant::now()) => Lull::Idle,
                Status::NoMoreMessages => Lull::Ended,
                status => return Ok(self.input().map_or(Reply::Status(status.code()), Reply::Input)),
            };
        Ok(Reply::NoInput(lull))
    }

    fn input(&mut self) -> Option<Input> {
        let transaction = self.region.transaction()?;
        let (areas, (segments, segment_bytes)) = (self.areas(Region::get_next), self.region.output_limits());
        let message = self.region.input()?;
        Some(Input {
            transaction,
            terminal: message.terminal(),
            user: message.user().map(str::to_owned),
            format: message.format,
            number: message.number(),
            entered_micros: message.made_micros,
            converses: self.region.has_scratch_pad(),
            areas,
            allowance: (!self.is_careful).then_some(Allowance { segments, segment_bytes }),
        })
    }

    /// What the last call returned, and all that `next` returns after it.
    fn areas(&mut self, next: fn(&mut Region) -> Status) -> Vec<u8> {
        let mut areas = self.region.area().to_vec();
        while next(&mut self.region) == Status::Ok {
            areas.extend_from_slice(self.region.area());
        }
        areas
    }

    fn place_of(&self, token: [u8; 4]) -> Option<usize> {
        self.points.iter().position(|(own, _)| *own == token)
    }
}

/// The sender is told the first line of `cause`.
pub(super) fn backout(disposal: Disposal, cause: &str) -> Backout {
    let cause = first_line(cause);
    match disposal {
        Disposal::Retry => Backout::Retry,
        Disposal::Discard => Backout::Discard(cause),
        Disposal::Suspend => Backout::Suspend(cause),
        Disposal::Stop => Backout::Abend(cause),
    }
}

fn first_line(cause: &str) -> String {
    let line = cause.split(char::is_control).next().unwrap_or_default();
    line.trim_end_matches(':').chars().take(MAX_CAUSE).collect()
}

fn orphaned() -> Error {
    Error::new(ErrorKind::Deadlock, "the work for this message was backed out; ask for the next message")
}
