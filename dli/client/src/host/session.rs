//! One scheduled program on the engine, behind the conversion of its bytes.

use std::sync::Arc;

use espalier_definitions::Psb;
use espalier_engine::{Access, Program, Status, System};

use super::describe;
use super::jobs::Claim;
use super::running::{Arguments, Running};
use crate::conversion::{Boundary, Codecs};
use crate::error::{Error, Result};
use crate::protocol::{Answer, Call, PoolStatistics, PsbView, Reply, Scheduling, Service};

/// The most bytes that a LOG or SETS call can give, whose length is a halfword.
const MAX_SERVICE_BYTES: usize = u16::MAX as usize;

pub(crate) struct Session {
    // The program is dropped first, so that a job is backed out before its name is free.
    pub(super) program: Program,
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
            claim: None,
            system: system.clone(),
            psb,
            view,
            boundaries,
            arguments: Arguments::default(),
        })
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
        running.run()?;
        running.report(answer)
    }

    pub(crate) fn service(&mut self, service: Service) -> Result<Reply> {
        let status = |status: Status| Ok(Reply::Status(status.code()));
        match service {
            Service::Commit { record: None } => self.program.commit()?,
            Service::Commit { record: Some(record) } => {
                self.program.put_value(claimed(&self.claim)?, &record)?;
                self.program.commit()?;
            }
            Service::Rollback => self.program.rollback(),
            Service::SetPoint { data, .. } | Service::Log(data) if data.len() > MAX_SERVICE_BYTES => {
                return status(Status::AreaTooLong);
            }
            Service::SetPoint { token, data, tolerant: false } => {
                return status(self.program.sets(token, &data));
            }
            Service::SetPoint { token, data, tolerant: true } => {
                return status(self.program.setu(token, &data));
            }
            Service::CancelPoints => self.program.cancel_points(),
            Service::RollBackTo { token } => {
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
