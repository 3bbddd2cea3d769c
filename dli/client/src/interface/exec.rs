//! Carries out translated EXEC DLI commands, and keeps the DL/I interface block (DIB).
//!
//! offset:length of the DIB: 0:2 version, 2:2 status, 4:8 segment, 14:2 level, 16:2 key length, 18:8 DBD,
//! 26:8 organisation.

mod host_variables;
mod path;

use std::cell::Cell;
use std::collections::HashMap;
use std::sync::Arc;

use espalier_engine::Status;

use super::abend::Abend;
use super::aib::{Aib, Codes};
use super::area::Area;
use super::masks::{self, Slot};
use super::{Interface, Request};
use crate::command::{Action, Argument, Command, Measured, Operand, Target};
use crate::protocol::{Answer, Service};
use host_variables::HostVariables;

const DIB_STATUS: usize = 2;
const DIB_SEGMENT: usize = DIB_STATUS + 2;
const DIB_LEVEL: usize = DIB_SEGMENT + 10;
const DIB_KEY_LENGTH: usize = DIB_LEVEL + 2;
const DIB_DBD: usize = DIB_KEY_LENGTH + 2;
const DIB_ORGANISATION: usize = DIB_DBD + 8;

/// The status codes that reach the program. Any other ends it.
const RETURNED: [&str; 18] = [
    "  ", "BA", "BC", "FH", "FW", "GA", "GB", "GD", "GE", "GG", "GK", "II", "LB", "NA", "NI", "NU", "SC",
    "TG",
];

/// What is kept from one command to the next.
#[derive(Default)]
pub(super) struct Memory {
    decoded: HashMap<Vec<u8>, Arc<Command>>,
    /// The last path that each PCB held, for the levels that a REPL or DLET leaves out.
    held: HashMap<usize, Answer>,
}

impl Memory {
    fn command(&mut self, literal: &Area) -> Result<Arc<Command>, Abend> {
        let bytes = literal.length().and_then(|length| literal.first(length)).unwrap_or_default();
        if let Some(command) = self.decoded.get(&bytes) {
            return Ok(Arc::clone(command));
        }
        let command = Arc::new(Command::decode(&bytes).ok_or_else(|| {
            Abend::bad_list(
                "this EXEC DLI command was translated by another release\nhelp: compile the program again",
            )
        })?);
        self.decoded.insert(bytes, Arc::clone(&command));
        Ok(command)
    }
}

impl Interface {
    /// `arguments` are the DIB, the command, its numbers and its host variables.
    pub(crate) fn execute(&mut self, arguments: &[Area]) -> Result<(), Abend> {
        let [dib, literal, numbers, areas @ ..] = arguments else {
            return Err(Abend::bad_list("only translated EXEC DLI commands may call this entry"));
        };
        let (command, host) = (self.commands.command(literal)?, HostVariables { numbers, areas });
        let (slot, aib) = self.target(&command.target, &host)?;
        let (status, key_feedback) = match &command.action {
            Action::Database { verb, levels, key_feedback } => {
                (self.path_command(slot, *verb, levels, &host)?, key_feedback)
            }
            Action::Report { key_feedback: None } => {
                let statuses = self.availability()?;
                (slot.place().and_then(|pcb| statuses.get(pcb).copied()).unwrap_or_default(), &None)
            }
            Action::Report { key_feedback } => (Status::Ok, key_feedback),
            Action::Log(record) => (self.ask(Service::Log(host.bytes(record)?))?, &None),
            Action::Service { function, arguments } => {
                (self.service_command(slot, *function, arguments, &host)?, &None)
            }
        };
        self.masks.set_status(slot, status);
        aib.inspect(|aib| aib.set_codes(if status == Status::Ok { Codes::GOOD } else { Codes::SEE_STATUS }));
        if !RETURNED.contains(&status.as_str()) {
            let cause = format!("an EXEC DLI command got status {status}: {}", status.meaning());
            return Err(Abend::new(format!("DH{status}"), cause));
        }
        dib.write(0, &[*b"01", status.code()].concat());
        slot.place().map_or(Ok(()), |pcb| self.report(pcb, dib, key_feedback.as_ref(), &host))
    }

    fn target<'a>(
        &self,
        target: &Target,
        host: &HostVariables<'a>,
    ) -> Result<(Slot, Option<Aib<'a>>), Abend> {
        let list = self.masks.list();
        let is_database =
            |slot: &&Slot| slot.place().is_some_and(|pcb| self.view.pcbs[pcb].database().is_some());
        let (slot, aib, wanted) = match target {
            Target::Io => return Ok((Slot::Io, None)),
            Target::FirstDatabase => {
                (list.iter().find(is_database).copied(), None, "a database PCB".to_owned())
            }
            Target::Numbered(number) => {
                let number = host.number(*number)?;
                if let Some(slot) = list.get(number.wrapping_sub(1)) {
                    return Ok((*slot, None));
                }
                (None, None, format!("PCB({number})"))
            }
            Target::Aib(area) => {
                let aib = Aib::at(host.area(area)?)?;
                let slot = aib.and_then(|aib| Slot::named(&self.view, aib.resource()));
                aib.zip(slot).inspect(|(aib, slot)| aib.set_pcb(self.masks.area(*slot)));
                (slot, aib, "the PCB that its AIB names".to_owned())
            }
        };
        slot.map(|slot| (slot, aib)).ok_or_else(|| self.wrong_pcb(&wanted))
    }

    fn wrong_pcb(&self, wanted: &str) -> Abend {
        let list = self.masks.describe(&self.view);
        Abend::new("DHTP", format!("an EXEC DLI command needs {wanted}\nhelp: PCB(n) counts, from 1: {list}"))
    }

    fn service_command(
        &mut self,
        slot: Slot,
        function: [u8; 4],
        arguments: &[Argument],
        host: &HostVariables,
    ) -> Result<Status, Abend> {
        if function == *b"ROLL" {
            return Err(Abend::roll());
        }
        let temporary = |argument: &Argument| match argument {
            Argument::Bytes(Operand::Area(_)) => Ok(Vec::new()),
            Argument::Bytes(Operand::Literal(bytes)) => Ok(bytes.iter().copied().map(Cell::new).collect()),
            Argument::Length(area) => Ok(masks::fullword(host.length(area)?).map(Cell::new).to_vec()),
        };
        let temporaries: Vec<Vec<Cell<u8>>> =
            arguments.iter().map(temporary).collect::<Result<_, Abend>>()?;
        let areas = arguments.iter().zip(&temporaries).map(|(argument, temporary)| match argument {
            Argument::Bytes(area @ Operand::Area(_)) => host.area(area),
            _ => Ok(Area::of(temporary)),
        });
        let arguments = &areas.collect::<Result<Vec<_>, _>>()?;
        self.dispatch(&mut Request { function, slot, arguments, aib: None, returned_bytes: 0 })
    }

    fn report(
        &self,
        pcb: usize,
        dib: &Area,
        key_feedback: Option<&Measured>,
        host: &HostVariables,
    ) -> Result<(), Abend> {
        let Some(view) = self.view.pcbs[pcb].database() else { return Ok(()) };
        let answer = self.program.answer(pcb);
        dib.write(DIB_SEGMENT, masks::segment_name(view, answer));
        dib.write(DIB_LEVEL, &masks::level_digits(answer.level));
        dib.write(DIB_KEY_LENGTH, &(answer.key.len() as u16).to_be_bytes());
        dib.write(DIB_DBD, view.dbd.padded());
        dib.write(DIB_ORGANISATION, b"        ");
        dib.write(DIB_ORGANISATION, view.organisation.as_bytes());
        key_feedback
            .map_or(Ok(()), |area| host.store(area, &answer.key[..answer.key.len().min(host.length(area)?)]))
    }
}
