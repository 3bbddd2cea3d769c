//! One scheduled program on the engine, behind the conversion of its bytes.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use espalier_definitions::Psb;
use espalier_engine::{Access, Program, Status, System};
use espalier_messages::{Backout, ControlRegion};

use super::describe;
use super::jobs::Claim;
use super::queues::{Interrupt, Queues};
use super::running::{Arguments, Running};
use crate::conversion::{Boundary, Codecs};
use crate::error::{Error, ErrorKind, Result};
use crate::protocol::{Answer, Call, PoolStatistics, PsbView, Reply, Role, Scheduling, Service};

/// The most bytes that a LOG or SETS call can give, whose length is a halfword.
const MAX_SERVICE_BYTES: usize = u16::MAX as usize;

pub(crate) struct Session {
    // The program is dropped first, so that it is backed out before its message or its job's name is free.
    pub(super) program: Program,
    /// `None` for a batch program.
    queues: Option<Queues>,
    claim: Option<Claim>,
    system: System,
    psb: Arc<Psb>,
    view: Arc<PsbView>,
    /// For each PCB that converts.
    boundaries: Vec<Option<Boundary>>,
    arguments: Arguments,
}

impl Session {
    pub(crate) fn schedule(system: &System, scheduling: &Scheduling) -> Result<Session> {
        let program = system.schedule(system.psb(&scheduling.psb)?)?;
        let (psb, catalog) = (Arc::clone(program.psb()), Arc::clone(program.catalog()));
        let mut codecs = Codecs::new(&catalog, &scheduling.treatments);
        let boundaries = psb.pcbs.iter().map(|pcb| match pcb.database().filter(|_| scheduling.convert) {
            Some(pcb) => Boundary::of(pcb, &mut codecs),
            None => Ok(None),
        });
        let boundaries = boundaries.collect::<Result<_>>()?;
        codecs.finish()?;
        let view = Arc::new(describe::psb(&catalog, &psb)?);
        Ok(Session {
            program,
            queues: None,
            claim: None,
            system: system.clone(),
            psb,
            view,
            boundaries,
            arguments: Arguments::default(),
        })
    }

    /// Schedules a program that uses the queues.
    pub(crate) fn join(
        control: &ControlRegion,
        scheduling: &Scheduling,
        role: &Role,
        interrupt: Interrupt,
    ) -> Result<Session> {
        let session = Session::schedule(control.system(), scheduling)?;
        let queues = Queues::join_as(control, session.psb.name, role, interrupt)?;
        Ok(session.with_queues(queues))
    }

    pub(super) fn with_queues(mut self, queues: Queues) -> Session {
        self.program.set_cancel_flag(queues.region.cancel_flag());
        Session { queues: Some(queues), ..self }
    }

    /// Backs out the program's changes. A message that it has in hand stays so.
    pub(super) fn into_queues(self) -> Option<Queues> {
        self.queues
    }

    /// The flag that ends its waits for locks and for messages.
    pub(super) fn cancel_flag(&mut self) -> Arc<AtomicBool> {
        let flag = self.queues.as_ref().map_or_else(Arc::default, |queues| queues.region.cancel_flag());
        self.program.set_cancel_flag(Arc::clone(&flag));
        flag
    }

    /// Backs out after a deferred call has failed, and gives the error that tells the program so.
    pub(super) fn retract(&mut self, cause: &str) -> Error {
        match &mut self.queues {
            Some(queues) => queues.retract(&mut self.program),
            None => self.program.rollback(),
        }
        Error::new(
            ErrorKind::Deadlock,
            format!("an earlier call failed, so the message is run again: {cause}"),
        )
    }

    /// Whether the first call on `pcb` in a unit of work locks its whole database.
    pub(super) fn is_exclusive(&self, pcb: usize) -> bool {
        let mut segments = self.psb.pcbs[pcb].database().into_iter().flat_map(|pcb| &pcb.segments);
        segments.any(|segment| segment.options.exclusive() || segment.options.load())
    }

    pub(crate) fn view(&self) -> &Arc<PsbView> {
        &self.view
    }

    pub(crate) fn call(&mut self, call: &Call, answer: &mut Answer) -> Result<()> {
        let pcb = self.psb.pcbs.get(call.pcb).and_then(|pcb| pcb.database());
        let view = self.view.pcbs.get(call.pcb).and_then(|pcb| pcb.database());
        let (Some(pcb), Some(view)) = (pcb, view) else {
            return Err(Error::usage("this is not a database PCB"));
        };
        let boundary = self.boundaries[call.pcb].as_ref();
        let mut running =
            Running { program: &mut self.program, arguments: &mut self.arguments, call, pcb, view, boundary };
        let outcome = running.run().and_then(|()| running.report(answer)).map_err(|error| {
            // A message that a migration has overtaken is run again, by a program that is scheduled afresh.
            let has_message = self.queues.as_ref().is_some_and(|queues| queues.region.input().is_some());
            let is_overtaken = error.kind() == ErrorKind::System && self.program.is_outdated();
            if has_message && is_overtaken { Error::new(ErrorKind::Deadlock, error) } else { error }
        });
        if let (Err(error), Some(queues)) = (&outcome, &mut self.queues)
            && error.kind() == ErrorKind::Deadlock
        {
            queues.abandon(&mut self.program, Backout::Retry);
        }
        outcome
    }

    pub(crate) fn service(&mut self, service: Service) -> Result<Reply> {
        let status = |status: Status| Ok(Reply::Status(status.code()));
        match service {
            Service::Commit { record } => self.commit(record, Queues::commit)?,
            Service::End { record } => self.commit(record, Queues::end)?,
            Service::Rollback => match &mut self.queues {
                Some(queues) => queues.roll_back(&mut self.program),
                None => self.program.rollback(),
            },
            Service::Message(call) => {
                let Some(queues) = &mut self.queues else { return status(Status::NotInBatch) };
                return queues.call(&mut self.program, call);
            }
            Service::SetPoint { data, .. } | Service::Log(data) if data.len() > MAX_SERVICE_BYTES => {
                return status(Status::AreaTooLong);
            }
            Service::SetPoint { token, data, tolerant } => {
                return status(self.set_point(token, &data, tolerant));
            }
            Service::CancelPoints => {
                self.queues.iter_mut().for_each(Queues::cancel_points);
                self.program.cancel_points();
            }
            Service::RollBackTo { token } => {
                self.queues.iter_mut().for_each(|queues| queues.roll_back_to(token));
                return self.program.rols(token).map_or_else(status, |data| Ok(Reply::Bytes(data.to_vec())));
            }
            Service::Dequeue { class } => return status(self.program.deq(class)),
            Service::Log(record) => {
                self.system.store().log(self.psb.name.as_str(), &record).map_err(Error::system)?
            }
            Service::Statistics => return Ok(Reply::Statistics(statistics(&self.system))),
            Service::Availability => {
                let access =
                    self.psb.pcbs.iter().map(|pcb| pcb.database().map(|pcb| self.system.access(pcb.dbd)));
                return Ok(Reply::Bytes(access.flat_map(|access| availability(access).code()).collect()));
            }
            Service::Claim { job } => {
                self.claim = None;
                let claim = self.claim.insert(Claim::take(&self.system, self.psb.name, &job)?);
                return Ok(self.system.value(claim.key())?.map_or(Reply::Done, Reply::Bytes));
            }
            Service::Record(record) => self.system.put_value(claimed(&self.claim)?, &record)?,
        }
        Ok(Reply::Done)
    }

    fn commit(
        &mut self,
        record: Option<Vec<u8>>,
        with_queues: fn(&mut Queues, &mut Program) -> Result<()>,
    ) -> Result<()> {
        if let Some(record) = record {
            self.program.put_value(claimed(&self.claim)?, &record)?;
        }
        match &mut self.queues {
            Some(queues) => with_queues(queues, &mut self.program),
            None => Ok(self.program.commit()?),
        }
    }

    fn set_point(&mut self, token: [u8; 4], data: &[u8], tolerant: bool) -> Status {
        let status = if tolerant { self.program.setu(token, data) } else { self.program.sets(token, data) };
        if status == Status::Ok || (tolerant && status == Status::PointsUnsupported) {
            self.queues.iter_mut().for_each(|queues| queues.set_point(token));
        }
        status
    }
}

fn claimed(claim: &Option<Claim>) -> Result<&str> {
    claim
        .as_ref()
        .map(Claim::key)
        .ok_or_else(|| Error::usage("a symbolic checkpoint needs an XRST before it"))
}

fn availability(access: Option<Access>) -> Status {
    match access {
        Some(Access::Stopped) => Status::NotAvailable,
        Some(Access::ReadOnly) => Status::NotUpdatable,
        Some(Access::Update) | None => Status::Ok,
    }
}

fn statistics(system: &System) -> PoolStatistics {
    let all = system.store().statistics();
    PoolStatistics {
        bytes: all.pool.capacity_bytes,
        found: all.pool.hits,
        reads: all.pool.reads,
        written_bytes: all.pool.written_bytes,
        commits: all.commits,
    }
}
