//! A scheduled program: its PCBs, its files and its unit of work.

mod checkpoint;
mod feedback;
mod messages;

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use espalier_engine::{Function, Status};

use crate::error::{Error, ErrorKind, Result};
use crate::gsam::Gsam;
use crate::link::Link;
use crate::options::Options;
use crate::protocol::{Answer, Call, PcbKind, PsbView, Reply, Role, Service};
use crate::ssa::Ssa;
pub use checkpoint::Checkpoint;
pub use feedback::Feedback;

/// A PCB of the [`Program`] that gave it out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Pcb(pub(crate) usize);

impl Pcb {
    /// The I/O PCB of any program, on which it replies.
    pub const IO: Pcb = Pcb(usize::MAX);

    fn place(self) -> Option<usize> {
        (self != Pcb::IO).then_some(self.0)
    }
}

/// A program with the PCBs of one PSB. Dropping it backs out whatever is not committed.
pub struct Program {
    link: Link,
    view: Arc<PsbView>,
    /// The last answer on each PCB.
    answers: Vec<Answer>,
    /// The file of each GSAM PCB.
    files: Vec<Option<Gsam>>,
    job: String,
    role: Option<Role>,
    /// Whether [`Program::restart`] was called, so that checkpoints are symbolic.
    restartable: bool,
}

impl Program {
    pub(crate) fn new(link: Link, options: &Options) -> Result<Program> {
        let view = Arc::clone(link.view());
        for (at, dd) in options.files.iter().enumerate() {
            if options.files[..at].iter().any(|earlier| earlier.name == dd.name) {
                return Err(Error::usage(format!("DD {} is given twice", dd.name)));
            }
        }
        let files = view.pcbs.iter().map(|pcb| match &pcb.kind {
            PcbKind::Gsam(gsam) => Some(Gsam::new(gsam, &options.files)),
            PcbKind::Alternate { .. } | PcbKind::Database(_) => None,
        });
        Ok(Program {
            link,
            answers: vec![Answer::default(); view.pcbs.len()],
            files: files.collect(),
            job: options.job.clone().unwrap_or_else(|| view.name.to_string()),
            role: options.role.clone(),
            restartable: false,
            view,
        })
    }

    /// The PCB with this name, or else the first one on the DBD of this name.
    pub fn pcb(&self, name: &str) -> Result<Pcb> {
        let pcbs = &self.view.pcbs;
        let external = |given: &String| given.eq_ignore_ascii_case(name);
        let own = pcbs.iter().position(|pcb| {
            pcb.name.is_some_and(|own| own == name) || pcb.external_name.as_ref().is_some_and(external)
        });
        let on_dbd = || pcbs.iter().position(|pcb| pcb.dbd().is_some_and(|dbd| dbd == name));
        let io = name.eq_ignore_ascii_case("IOPCB").then_some(Pcb::IO);
        own.or_else(on_dbd).map(Pcb).or(io).ok_or_else(|| {
            let known: Vec<String> =
                pcbs.iter().filter_map(|pcb| Some(pcb.name.or(pcb.dbd())?.to_string())).collect();
            Error::usage(format!("PSB {} has no PCB {name}; it has {}", self.view.name, known.join(", ")))
        })
    }

    /// Every PCB, in the order of the PSB.
    pub fn pcbs(&self) -> impl ExactSizeIterator<Item = Pcb> + use<> {
        (0..self.view.pcbs.len()).map(Pcb)
    }

    /// GU, GN, GNP or one of their hold forms. Gives `None` for GE and GB, and an error for any other failure.
    pub fn get(&mut self, pcb: Pcb, function: Function, ssas: &[Ssa]) -> Result<Option<Feedback<'_>>> {
        if !function.is_get() {
            return Err(Error::usage(format!("{} is not a get call", function.as_str())));
        }
        match self.typed(pcb, function, &[], ssas) {
            Ok(()) => self.feedback(pcb).map(Some),
            Err(error)
                if matches!(error.kind(), ErrorKind::Status(Status::NotFound | Status::EndOfDatabase)) =>
            {
                Ok(None)
            }
            Err(error) => Err(error),
        }
    }

    /// ISRT. The last SSA names the new segment, and those before it its parents. A GSAM record needs none.
    pub fn insert(&mut self, pcb: Pcb, data: &[u8], ssas: &[Ssa]) -> Result<()> {
        self.typed(pcb, Function::Isrt, data, ssas)
    }

    /// REPL of what the last hold call returned.
    pub fn replace(&mut self, pcb: Pcb, data: &[u8]) -> Result<()> {
        self.typed(pcb, Function::Repl, data, &[])
    }

    /// DLET of what the last hold call returned, with its dependents.
    pub fn delete(&mut self, pcb: Pcb) -> Result<()> {
        self.typed(pcb, Function::Dlet, &[], &[])
    }

    /// Any database call, with byte SSAs as COBOL has them. The status code is in the feedback, and is no error
    /// unless a GSAM file failed. A GU on a GSAM PCB takes an RSA as its SSA.
    pub fn call(
        &mut self,
        pcb: Pcb,
        function: Function,
        area: &[u8],
        ssas: &[&[u8]],
    ) -> Result<Feedback<'_>> {
        self.issue(&Call { pcb: pcb.0, function, area, byte_ssas: ssas, typed_ssas: &[] })?;
        self.feedback(pcb)
    }

    /// What the last call on `pcb` left in it.
    pub fn feedback(&self, pcb: Pcb) -> Result<Feedback<'_>> {
        let answer = self.answers.get(pcb.0).ok_or_else(|| not_coded(pcb.0))?;
        Ok(Feedback { answer, pcb: self.view.pcbs[pcb.0].database() })
    }

    /// Makes the unit of work durable, frees its locks, and cancels the position of every database PCB. A message in
    /// hand is done with, and the output is sent.
    pub fn commit(&mut self) -> Result<()> {
        if self.restartable {
            let cause = "a restartable program commits only with symbolic checkpoints";
            return Err(Error::new(ErrorKind::Status(Status::BadFunction), cause));
        }
        self.files.iter_mut().flatten().try_for_each(Gsam::sync)?;
        self.service(Service::Commit { record: None }).map(drop)
    }

    /// Undoes the unit of work, and cancels the position of every database PCB. GSAM output stays, and so does
    /// a message in hand.
    pub fn rollback(&mut self) -> Result<()> {
        self.service(Service::Rollback).map(drop)
    }

    /// A normal end: closes the files, commits, and notes that nothing is left to restart.
    pub fn end(mut self) -> Result<()> {
        let inputs: Vec<PathBuf> =
            self.files.iter().flatten().filter_map(Gsam::input).map(PathBuf::from).collect();
        self.files.iter_mut().flatten().try_for_each(|file| file.finish(&inputs))?;
        let record = self.restartable.then(checkpoint::ended).transpose()?;
        self.service(Service::End { record }).map(drop)
    }

    fn typed(&mut self, pcb: Pcb, function: Function, area: &[u8], ssas: &[Ssa]) -> Result<()> {
        let status = self.issue(&Call { pcb: pcb.0, function, area, byte_ssas: &[], typed_ssas: ssas })?;
        succeeded(function.as_str(), status)
    }

    pub(crate) fn issue(&mut self, call: &Call) -> Result<Status> {
        let answer = self.answers.get_mut(call.pcb).ok_or_else(|| not_coded(call.pcb))?;
        match (&mut self.files[call.pcb], &self.view.pcbs[call.pcb].kind) {
            (Some(_), _) if !call.typed_ssas.is_empty() => answer.refuse(Status::BadSsa),
            (Some(file), _) => file.call(call, answer)?,
            (None, PcbKind::Database(_)) => {
                self.link.call(call, answer).inspect_err(|_| answer.refuse(Status::Unavailable))?
            }
            (None, _) => answer.refuse(Status::BadFunction),
        }
        Ok(answer.status)
    }

    pub(crate) fn service(&mut self, service: Service) -> Result<Reply> {
        self.link.service(service)
    }

    pub(crate) fn view(&self) -> &Arc<PsbView> {
        &self.view
    }

    /// How it uses the queues, unless it is a batch program.
    pub(crate) fn role(&self) -> Option<&Role> {
        self.role.as_ref()
    }

    pub(crate) fn answer(&self, pcb: usize) -> &Answer {
        &self.answers[pcb]
    }

    pub(crate) fn file(&mut self, pcb: usize) -> Option<&mut Gsam> {
        self.files[pcb].as_mut()
    }
}

fn succeeded(function: &str, status: Status) -> Result<()> {
    if status.is_success() {
        return Ok(());
    }
    Err(Error::new(
        ErrorKind::Status(status),
        format!("{function} gave status {status}: {}", status.meaning()),
    ))
}

fn not_coded(pcb: usize) -> Error {
    Error::usage(match Pcb(pcb) {
        Pcb::IO => "the I/O PCB takes only message calls",
        _ => "this PCB belongs to another program",
    })
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Program").field("psb", &self.view.name).finish_non_exhaustive()
    }
}
