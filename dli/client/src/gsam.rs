//! GSAM: sequential files behind a PCB. They are read and written in the program's own process.
//!
//! A record search argument (RSA) is the record's offset in the file as a big-endian doubleword, with
//! [`RSA_MARK`] added so that no RSA is zero or the one that rewinds.

pub(crate) mod cobol_file;
mod format;
mod reader;
mod writer;

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use espalier_engine::{Function, Status};
use serde::{Deserialize, Serialize};

use crate::dd::Dd;
use crate::error::{Error, ErrorKind, Result};
use crate::protocol::{Answer, Call, GsamView};
use format::fault;
pub(crate) use format::{Fault, Format};
use reader::Reader;
use writer::Writer;

pub(crate) const RSA_BYTES: usize = 8;
const RSA_MARK: u64 = 1 << 62;
const REWIND: u64 = 1 << 32;

/// How many bytes before its position a checkpoint keeps, to know the file again at restart.
const WITNESS_BYTES: u64 = 64;

pub(crate) struct Gsam {
    view: GsamView,
    dd: Option<Dd>,
    format: Format,
    state: State,
}

enum State {
    Unused,
    Closed,
    /// Closed by GB at this offset. A restart comes back to the end, so that no record is processed twice.
    Exhausted(u64),
    Reading(Reader),
    Writing(Writer),
    /// Records were lost in a failed write, so no checkpoint may follow.
    Failed(String),
}

/// Where a file stood at a checkpoint.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Mark {
    pub offset: u64,
    pub witness: Vec<u8>,
    /// Whether the file was open, or is to be appended to.
    pub open: bool,
}

impl Gsam {
    pub(crate) fn new(view: &GsamView, files: &[Dd]) -> Gsam {
        let dd = files.iter().find(|dd| dd.name == view.dd).cloned();
        Gsam { format: Format::new(view, dd.as_ref()), view: view.clone(), dd, state: State::Unused }
    }

    pub(crate) fn format(&self) -> &Format {
        &self.format
    }

    /// The file, if it is one that is read.
    pub(crate) fn input(&self) -> Option<&Path> {
        self.dd.as_ref().filter(|_| !self.view.writes).map(|dd| dd.path.as_path())
    }

    /// GN, GU or ISRT. A failure that needs explaining is an error as well as a status.
    pub(crate) fn call(&mut self, call: &Call, answer: &mut Answer) -> Result<()> {
        answer.refuse(Status::Ok);
        let outcome = match (call.function, self.view.writes) {
            (Function::Gn, false) => self.next(answer),
            (Function::Gu, false) => self.unique(call.byte_ssas.first().copied(), answer),
            (Function::Isrt, true) => self.insert(call.area, answer),
            _ => Ok(Status::NotAllowed),
        };
        answer.status = outcome.as_ref().map_or_else(|fault| fault.status, |status| *status);
        outcome.map(drop).map_err(|fault| {
            answer.data.clear();
            self.error(fault)
        })
    }

    pub(crate) fn open(&mut self) -> Result<()> {
        self.ensure_open().map_err(|fault| self.error(fault))
    }

    pub(crate) fn close(&mut self) -> Result<()> {
        self.sync()?;
        self.state = State::Closed;
        Ok(())
    }

    /// Closes the file at a normal end. Output that was never opened is made empty, unless it is also an input.
    pub(crate) fn finish(&mut self, inputs: &[PathBuf]) -> Result<()> {
        let is_input = |dd: &Dd| {
            dd.path.canonicalize().is_ok_and(|own| {
                inputs.iter().flat_map(|input| input.canonicalize()).any(|input| input == own)
            })
        };
        if matches!(self.state, State::Unused)
            && self.view.writes
            && self.dd.as_ref().is_some_and(|dd| !is_input(dd))
        {
            self.open()?;
        }
        self.close()
    }

    /// Makes what was written durable.
    pub(crate) fn sync(&mut self) -> Result<()> {
        if let State::Writing(writer) = &mut self.state
            && let Err(fault) = writer.sync()
        {
            self.state = State::Failed(fault.cause);
        }
        match &self.state {
            State::Failed(cause) => Err(self.error(fault(Status::IoFailed, cause))),
            _ => Ok(()),
        }
    }

    /// The position for a checkpoint, with all before it durable.
    pub(crate) fn mark(&mut self) -> Result<Option<Mark>> {
        self.sync()?;
        let Some(dd) = &self.dd else { return Ok(None) };
        let length = || std::fs::metadata(&dd.path).map_or(0, |metadata| metadata.len());
        let (offset, open) = match &self.state {
            State::Reading(reader) => (reader.offset(), true),
            State::Exhausted(end) => (*end, true),
            State::Writing(writer) => (writer.offset(), true),
            _ if self.view.writes && dd.attributes.append => (length(), true),
            State::Closed if self.view.writes => (length(), false),
            _ => return Ok(None),
        };
        Ok(Some(Mark { offset, witness: witness(&dd.path, offset), open }))
    }

    /// Goes back to a checkpoint. Output that was written after it is cut off.
    pub(crate) fn reposition(&mut self, mark: &Mark) -> Result<()> {
        self.state = self.reopened(mark).map_err(|fault| self.error(fault))?;
        if mark.open { Ok(()) } else { self.close() }
    }

    fn reopened(&self, mark: &Mark) -> Result<State, Fault> {
        let path = self.path()?;
        if witness(path, mark.offset) != mark.witness {
            let cause = "it is not the file of the checkpoint, or it has changed since\n\
                         help: restart with the files that the interrupted run left";
            return Err(fault(Status::OpenFailed, cause));
        }
        if self.view.writes {
            return Ok(State::Writing(Writer::open(path, Some(mark.offset))?));
        }
        let mut reader = Reader::open(path, &self.format)?;
        reader.seek(mark.offset)?;
        Ok(State::Reading(reader))
    }

    fn path(&self) -> Result<&Path, Fault> {
        let missing =
            || fault(Status::OpenFailed, format!("it has no file\nhelp: give --dd {}=FILE", self.view.dd));
        self.format.check()?;
        self.dd.as_ref().map(|dd| dd.path.as_path()).ok_or_else(missing)
    }

    fn ensure_open(&mut self) -> Result<(), Fault> {
        if matches!(self.state, State::Unused | State::Closed | State::Exhausted(_)) {
            let append = self.dd.as_ref().is_some_and(|dd| dd.attributes.append);
            self.state = match self.view.writes {
                true => State::Writing(Writer::open(self.path()?, (!append).then_some(0))?),
                false => State::Reading(Reader::open(self.path()?, &self.format)?),
            };
        }
        Ok(())
    }

    fn next(&mut self, answer: &mut Answer) -> Result<Status, Fault> {
        self.ensure_open()?;
        let State::Reading(reader) = &mut self.state else { return Ok(Status::NotAllowed) };
        let offset = reader.offset();
        if !reader.read(&self.format, &mut answer.data)? {
            self.state = State::Exhausted(offset);
            return Ok(Status::EndOfDatabase);
        }
        (RSA_MARK + offset).to_be_bytes()[..].clone_into(&mut answer.key);
        Ok(Status::Ok)
    }

    fn unique(&mut self, rsa: Option<&[u8]>, answer: &mut Answer) -> Result<Status, Fault> {
        let Some(rsa) = rsa else { return Ok(Status::SsaMissing) };
        let offset = match rsa.first_chunk().copied().map(u64::from_be_bytes) {
            Some(REWIND) => 0,
            Some(rsa) if rsa & (3 << 62) == RSA_MARK => rsa - RSA_MARK,
            _ => return Ok(Status::BadSsa),
        };
        self.ensure_open()?;
        let State::Reading(reader) = &mut self.state else { return Ok(Status::NotAllowed) };
        if !reader.starts_record(&self.format, offset) {
            return Ok(Status::BadSsa);
        }
        reader.seek(offset)?;
        self.next(answer)
    }

    fn insert(&mut self, area: &[u8], answer: &mut Answer) -> Result<Status, Fault> {
        self.ensure_open()?;
        let State::Writing(writer) = &mut self.state else { return Ok(Status::InsertRule) };
        let offset = writer.offset();
        if let Err(fault) = writer.write(&self.format.stored(area)?) {
            self.state = State::Failed(fault.cause.clone());
            return Err(fault);
        }
        (RSA_MARK + offset).to_be_bytes()[..].clone_into(&mut answer.key);
        Ok(Status::Ok)
    }

    fn error(&self, Fault { status, cause }: Fault) -> Error {
        let file = self.dd.as_ref().map(|dd| format!(" ({})", dd.path.display())).unwrap_or_default();
        let GsamView { dbd, dd, .. } = self.view;
        Error::new(
            ErrorKind::Status(status),
            format!("status {status} on GSAM {dbd}, DD {dd}{file}: {cause}"),
        )
    }
}

/// The bytes just before `offset`. There are none unless the file is a regular one that has them.
fn witness(path: &Path, offset: u64) -> Vec<u8> {
    let start = offset.saturating_sub(WITNESS_BYTES);
    let mut bytes = vec![0; (offset - start) as usize];
    let read =
        path.is_file() && File::open(path).is_ok_and(|file| file.read_exact_at(&mut bytes, start).is_ok());
    if read { bytes } else { Vec::new() }
}
