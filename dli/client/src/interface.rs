//! The DL/I call interface as COBOL and C see it: argument lists, PCB masks and the AIB.

mod abend;
mod aib;
mod area;
mod checkpoints;
mod database;
mod exec;
mod inquiry;
mod masks;
mod measure;
mod messages;
mod sequential;
mod services;
mod stamp;
mod statistics;

use std::sync::Arc;

use espalier_definitions::Name;
use espalier_engine::{Function, Status};

use crate::error::{Error, ErrorKind};
use crate::program::Program;
use crate::protocol::{PcbKind, PsbView};
pub(crate) use abend::{Abend, tell};
use aib::{Aib, Codes};
pub(crate) use area::Area;
use masks::{Masks, Slot};

/// The most arguments after a parameter count: a function, a PCB, an I/O area and 15 SSAs, and one more so that the
/// engine sees when there are too many.
pub(crate) const MAX_ARGUMENTS: usize = 19;

/// How a program was started.
#[derive(Clone, Debug, Default)]
pub(crate) struct Settings {
    /// The program's name, for INQY and messages.
    pub name: String,
    /// The transaction that it was scheduled for, or last had a message of.
    pub transaction: Option<Name>,
    /// The checkpoint from which XRST is to restart. It is taken when XRST is issued.
    pub restart: Option<String>,
}

/// Which failures a program has said, through INIT, that it takes as status codes.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum StatusGroup {
    None,
    /// Unavailable data.
    A,
    /// Deadlocks too.
    B,
}

pub(crate) struct Interface {
    program: Program,
    view: Arc<PsbView>,
    settings: Settings,
    masks: Masks,
    status_group: StatusGroup,
    buffers: database::Buffers,
    commands: exec::Memory,
    inbox: messages::Inbox,
    /// The last failure that was explained on standard error.
    explained: Option<Error>,
    has_explained_io_pcb: bool,
}

/// One call, with its PCB found.
struct Request<'a> {
    function: [u8; 4],
    slot: Slot,
    /// What follows the PCB.
    arguments: &'a [Area<'a>],
    aib: Option<Aib<'a>>,
    /// How many bytes the call has for the I/O area.
    returned_bytes: usize,
}

/// What a call returns to a C program, beside what it leaves in the PCB and the AIB.
#[derive(Clone, Copy, Default)]
pub(crate) struct Outcome {
    pub status: Status,
    pub return_code: u32,
}

impl Interface {
    pub(crate) fn new(program: Program, settings: Settings) -> Result<Interface, Error> {
        let view = Arc::clone(program.view());
        let mut interface = Interface {
            masks: Masks::new(&view, program.role().is_some()),
            program,
            view,
            settings,
            status_group: StatusGroup::None,
            buffers: database::Buffers::default(),
            commands: exec::Memory::default(),
            inbox: messages::Inbox::default(),
            explained: None,
            has_explained_io_pcb: false,
        };
        interface.query_databases().map(|_| interface)
    }

    pub(crate) fn name(&self) -> &str {
        &self.settings.name
    }

    /// The addresses of the masks that the program is entered with, and a null one after them.
    pub(crate) fn pcb_list(&self) -> &[usize] {
        self.masks.addresses()
    }

    /// A normal end.
    pub(crate) fn end(self) -> Result<(), Abend> {
        self.check_restarted()?;
        Ok(self.program.end()?)
    }

    /// An abnormal end, which decides what becomes of the message in hand.
    pub(crate) fn abandon(mut self, cause: &Abend) {
        if self.program.role().is_some() {
            // If the server cannot be told, it backs the program out when the connection closes.
            self.program.abandon(cause.disposal, &cause.to_string()).ok();
        }
    }

    /// Carries out a call. `arguments` start with the function, and a PCB or an AIB.
    pub(crate) fn call(&mut self, arguments: &[Area]) -> Result<Outcome, Abend> {
        let function = arguments.first().ok_or_else(|| Abend::bad_list("a call has no function"))?.padded(0);
        if function == *b"ROLL" {
            return Err(Abend::roll());
        }
        let missing =
            || Abend::bad_list(format!("a {} call has no PCB", function.trim_ascii().escape_ascii()));
        let (target, arguments) = arguments[1..].split_first().ok_or_else(missing)?;
        if let Some(slot) = self.masks.find(target) {
            let status =
                self.dispatch(&mut Request { function, slot, arguments, aib: None, returned_bytes: 0 })?;
            return Ok(Outcome { status, return_code: 0 });
        }
        let aib =
            Aib::at(*target)?.ok_or_else(|| Abend::bad_pcb(&function, &self.masks.describe(&self.view)))?;
        let (status, codes) = self.call_by_name(function, aib, arguments)?;
        aib.set_codes(codes);
        Ok(Outcome { status, return_code: codes.0 })
    }

    fn call_by_name(
        &mut self,
        function: [u8; 4],
        aib: Aib,
        arguments: &[Area],
    ) -> Result<(Status, Codes), Abend> {
        aib.set_used(0);
        if function == *b"INQY" {
            return self.inquire(aib, arguments.first()).map(|codes| (Status::Ok, codes));
        }
        let Some(slot) = Slot::named(&self.view, aib.resource()) else {
            return Ok((Status::Ok, Codes::BAD_NAME));
        };
        aib.set_pcb(self.masks.area(slot));
        if aib.capacity() == 0 && Function::parse(&function).is_some_and(Function::is_get) {
            return Ok((Status::Ok, Codes::ZERO_LENGTH));
        }
        let mut request = Request { function, slot, arguments, aib: Some(aib), returned_bytes: 0 };
        let status = self.dispatch(&mut request)?;
        aib.set_used(request.returned_bytes);
        let codes = match status {
            _ if request.returned_bytes > aib.capacity() => Codes::AREA_TOO_SMALL,
            Status::Ok => Codes::GOOD,
            _ => Codes::SEE_STATUS,
        };
        Ok((status, codes))
    }

    fn dispatch(&mut self, request: &mut Request) -> Result<Status, Abend> {
        let kind = request.slot.place().map(|pcb| (pcb, &self.view.pcbs[pcb].kind));
        let status = match (kind, Function::parse(&request.function)) {
            (Some((pcb, PcbKind::Database(_))), Some(function)) => {
                self.database_call(pcb, function, request)?
            }
            (Some((pcb, PcbKind::Gsam(_))), function) => self.sequential_call(pcb, function, request)?,
            (Some((_, PcbKind::Database(_))), None) => self.database_service(request)?,
            (Some((_, PcbKind::Alternate { .. })), _) => self.message_call(request)?,
            (None, None) => self.service(request)?,
            (None, Some(_)) => {
                self.service(request).inspect(|status| self.explain_io_pcb(request, *status))?
            }
        };
        self.masks.set_status(request.slot, status);
        Ok(status)
    }

    /// A program that does not expect the I/O PCB takes it for its first database PCB.
    fn explain_io_pcb(&mut self, request: &Request, status: Status) {
        if matches!(status, Status::NotInBatch | Status::BadFunction)
            && request.aib.is_none()
            && !std::mem::replace(&mut self.has_explained_io_pcb, true)
        {
            tell(format_args!(
                "warning: {} on the I/O PCB gave status {status}; with CMPAT=YES, in a BMP and in an MPP that PCB is \
                 first in the list, so a database call needs a mask for it before the database PCBs in USING",
                request.function.trim_ascii().escape_ascii()
            ));
        }
    }

    /// The status that the program gets for a failure, unless that ends it.
    fn status_of(&mut self, error: Error) -> Result<Status, Abend> {
        match error.kind() {
            ErrorKind::Deadlock if self.status_group >= StatusGroup::B => Ok(Status::Deadlock),
            ErrorKind::LockTimeout if self.status_group >= StatusGroup::A => Ok(Status::Unavailable),
            ErrorKind::Status(status) => {
                if self.explained.as_ref() != Some(&error) {
                    tell(format_args!("warning: {error}"));
                    self.explained = Some(error);
                }
                Ok(status)
            }
            _ => Err(error.into()),
        }
    }

    /// A program that is being restarted and changes something before its XRST would do its work twice.
    fn check_restarted(&self) -> Result<(), Abend> {
        match &self.settings.restart {
            Some(id) => Err(Abend::from(Error::usage(format!(
                "the program is to restart from {id}, but it has issued no XRST\nhelp: run it without --restart"
            )))),
            None => Ok(()),
        }
    }
}

impl Request<'_> {
    /// Puts what the call returns in `area`. An AIB's length cuts it short; the area's own size must not.
    fn deliver(&mut self, area: &Area, bytes: &[u8]) -> Result<(), Abend> {
        self.returned_bytes = bytes.len();
        let fitting = &bytes[..self.aib.map_or(bytes.len(), |aib| aib.capacity().min(bytes.len()))];
        area.write(0, fitting).ok_or_else(|| Abend::short_area(&self.function, area, fitting.len()))
    }
}
