//! Makes the calls of a deck.

use std::io;
use std::ops::ControlFlow;
use std::time::Instant;

use espalier_definitions::{CodePage, Diagnostic, Diagnostics, Name, Span};

use super::event::{Called, Event, Summary};
use super::service::{self, Served};
use super::statement::{Call, Compare, PrintOptions, Statement, Target};
use super::{Deck, compare, status};
use crate::call::Function;
use crate::error::{Error, Result};
use crate::escape;
use crate::program::Program;
use crate::status::Status;
use crate::system::System;

/// How many T cards are printed with one call.
const MAX_COMMENTS: usize = 5;

struct Runner<'a> {
    system: &'a System,
    program: &'a mut Program,
    observer: &'a mut dyn FnMut(Event) -> io::Result<()>,
    target: Target,
    print: PrintOptions,
    /// The I/O area, as the last call left it.
    area: Vec<u8>,
    comments: Vec<&'a str>,
    held: Vec<&'a Compare>,
    summary: Summary,
}

impl Deck {
    /// Runs the deck as `program`, a program of `system`, and commits unless it abends. A status that is not blank
    /// and a compare that is not equal are results, not errors.
    pub fn run(
        &self,
        system: &System,
        program: &mut Program,
        observer: &mut dyn FnMut(Event) -> io::Result<()>,
    ) -> Result<Summary> {
        let target = status::first_database(program.psb());
        let (area, comments, held, print, summary) = Default::default();
        let mut runner = Runner { system, program, observer, target, print, area, comments, held, summary };
        match runner.statements(&self.statements) {
            Ok(_) => runner.program.commit().map(|()| runner.summary),
            Err(error) => {
                runner.program.rollback();
                Err(error)
            }
        }
    }
}

impl<'a> Runner<'a> {
    fn statements(&mut self, statements: &'a [Statement]) -> Result<ControlFlow<()>> {
        for statement in statements {
            if self.statement(statement)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    fn statement(&mut self, statement: &'a Statement) -> Result<ControlFlow<()>> {
        match statement {
            Statement::Status(selection) => {
                (self.target, self.print) = (selection.pcb.unwrap_or(self.target), selection.print);
                for pcb in self.program.psb().pcbs.iter().take_while(|_| selection.lists) {
                    (self.observer)(Event::Comment(&status::describe(pcb))).map_err(unwritten)?;
                }
            }
            Statement::Comment { text, always: true } => {
                (self.observer)(Event::Comment(text)).map_err(unwritten)?
            }
            Statement::Comment { text, always: false } if self.comments.len() < MAX_COMMENTS => {
                self.comments.push(text)
            }
            Statement::Comment { .. } => {}
            Statement::Console(text) => (self.observer)(Event::Console(text)).map_err(unwritten)?,
            Statement::Loop { count, body } => return repeat(*count, |_| self.statements(body)),
            Statement::Call(call) => return repeat(call.repeat, |number| self.call(call, number)),
            Statement::Abend => {
                self.program.rollback();
                self.summary.abend = Some("U0252");
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    fn call(&mut self, call: &'a Call, repeat: usize) -> Result<ControlFlow<()>> {
        let (code_page, start) = (self.code_page(), Instant::now());
        let served = match (Function::parse(call.function.as_bytes()), self.target) {
            (Some(function), Target::Database(pcb)) => {
                self.call_database(pcb, function, call, code_page)?;
                Ok(pcb)
            }
            (Some(_), Target::Terminal) => Err((Status::NotInBatch, Vec::new())),
            (None, target) => match (self.call_service(call)?, target) {
                (Some(Served::Abended(code)), _) => {
                    (self.summary.calls, self.summary.abend) = (self.summary.calls + 1, Some(code));
                    return Ok(ControlFlow::Break(()));
                }
                (Some(Served::Returned(status, data)), _) => Err((status, data)),
                (None, Target::Database(pcb)) => {
                    self.program.set_status(pcb, Status::BadFunction);
                    Ok(pcb)
                }
                (None, Target::Terminal) => Err((Status::BadFunction, Vec::new())),
            },
        };
        let (status, level, segment, key, data, code_page) = match &served {
            Ok(pcb) => {
                let feedback = self.program.feedback(*pcb);
                (
                    feedback.status(),
                    feedback.level(),
                    feedback.segment_name(),
                    feedback.key(),
                    feedback.data(),
                    code_page,
                )
            }
            Err((status, data)) => (*status, 0, None, &[][..], data.as_slice(), CodePage::LATIN_1),
        };
        let mut called = Called {
            function: &call.function,
            status,
            level,
            segment,
            key,
            data: Some(data).filter(|data| !data.is_empty()),
            code_page,
            comparisons: Vec::new(),
            call,
            repeat,
            on_database: served.is_ok(),
            comments: &self.comments,
            print: self.print,
            elapsed: start.elapsed(),
        };
        let mut flow = ControlFlow::Continue(());
        for compare in compares(&mut self.held, call, repeat) {
            let comparison = compare::compare(compare, &called);
            let unequal = !comparison.differences.is_empty();
            self.summary.compares += 1;
            self.summary.mismatches += u64::from(unequal);
            flow = if unequal && compare.stops { ControlFlow::Break(()) } else { flow };
            called.comparisons.push(comparison);
        }
        self.summary.calls += 1;
        (self.observer)(Event::Call(&called)).map_err(unwritten)?;
        self.comments.clear();
        Ok(flow)
    }

    fn call_service(&mut self, call: &Call) -> Result<Option<Served>> {
        let (operand, area) =
            (call.ssas.first().map(|text| escape::latin_1(text)), area(call, CodePage::LATIN_1)?);
        service::call((self.system, self.program), &call.function, operand.as_deref(), &area)
    }

    fn call_database(
        &mut self,
        pcb: usize,
        function: Function,
        call: &Call,
        code_page: CodePage,
    ) -> Result<()> {
        if !call.data.is_empty() {
            self.area = area(call, code_page)?;
        }
        if !function.is_get() {
            self.area.resize(self.area.len().max(self.longest_path(pcb)), code_page.blank());
        }
        let ssas = call
            .ssas
            .iter()
            .map(|ssa| self.ssa(pcb, ssa, code_page, &call.span))
            .collect::<Result<Vec<_>>>()?;
        self.program.call(pcb, function, &self.area, &ssas.iter().map(Vec::as_slice).collect::<Vec<_>>())?;
        let returned = self.program.feedback(pcb).data();
        if !returned.is_empty() {
            returned.clone_into(&mut self.area);
        }
        Ok(())
    }

    /// An SSA with its names and operators in ASCII, and its values in the database's code page.
    fn ssa(&mut self, pcb: usize, text: &str, code_page: CodePage, span: &Span) -> Result<Vec<u8>> {
        let characters: Vec<char> = text.chars().chain([' '; Name::LENGTH + 1]).collect();
        let mut ssa = escape::latin_1(&String::from_iter(&characters));
        for (_, value) in self.program.outline(pcb, &ssa).map(|outline| outline.values).unwrap_or_default() {
            let encoded = encode(&characters[value.clone()].iter().collect::<String>(), code_page, span)?;
            ssa[value].copy_from_slice(&encoded);
        }
        Ok(ssa)
    }

    fn code_page(&self) -> CodePage {
        let Target::Database(pcb) = self.target else { return CodePage::LATIN_1 };
        let dbd = self.program.psb().pcbs[pcb].database().and_then(|pcb| self.program.catalog().dbd(pcb.dbd));
        dbd.map_or(CodePage::LATIN_1, |dbd| dbd.code_page())
    }

    /// The most bytes that a call on the PCB can read from the I/O area.
    fn longest_path(&self, pcb: usize) -> usize {
        let Some(pcb) = self.program.psb().pcbs[pcb].database() else { return 0 };
        let Some(dbd) = self.program.catalog().dbd(pcb.dbd) else { return 0 };
        let mut lengths: Vec<usize> = Vec::with_capacity(pcb.segments.len());
        for sensitive in &pcb.segments {
            let segment = dbd.segment(sensitive.code);
            let fields =
                sensitive.fields.iter().map(|field| field.offset + segment.fields[field.field].length);
            lengths.push(
                fields.fold(segment.length.max(), usize::max)
                    + sensitive.parent.map_or(0, |parent| lengths[parent]),
            );
        }
        lengths.into_iter().max().unwrap_or_default()
    }
}

fn repeat(count: usize, mut each: impl FnMut(usize) -> Result<ControlFlow<()>>) -> Result<ControlFlow<()>> {
    for number in 1..=count {
        if each(number)?.is_break() {
            return Ok(ControlFlow::Break(()));
        }
    }
    Ok(ControlFlow::Continue(()))
}

/// The compares for one repeat of a call. Its own apply to the last repeat, or if held to all; they end an earlier hold.
fn compares<'a>(held: &mut Vec<&'a Compare>, call: &'a Call, repeat: usize) -> Vec<&'a Compare> {
    let is_last = repeat == call.repeat;
    if call.compares.iter().any(|compare| compare.held || is_last) {
        *held = call.compares.iter().filter(|compare| compare.held).collect();
    }
    held.iter().copied().chain(call.compares.iter().filter(|compare| is_last && !compare.held)).collect()
}

/// The I/O area that the DATA cards of a call describe.
fn area(call: &Call, code_page: CodePage) -> Result<Vec<u8>> {
    let mut area = Vec::new();
    for data in &call.data {
        let (text, prefix) = (encode(&data.text(), code_page, &call.span)?, data.prefix.bytes());
        let length = u16::try_from(prefix + text.len()).unwrap_or(u16::MAX);
        area.extend_from_slice(&(u32::from(length) << 16).to_be_bytes()[..prefix]);
        area.extend_from_slice(&text);
    }
    Ok(area)
}

fn encode(text: &str, code_page: CodePage, span: &Span) -> Result<Vec<u8>> {
    let refused =
        |cause| Diagnostics::from(Diagnostic::error(format!("this call cannot be made: {cause}")).at(span));
    Ok(code_page.encode(&escape::resolve(text, code_page)).map_err(refused)?)
}

fn unwritten(cause: io::Error) -> Error {
    Error::Io { action: "write the results", cause }
}
