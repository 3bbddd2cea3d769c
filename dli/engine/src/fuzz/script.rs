//! Calls as lines of bytes: a letter for the PCB, the function (4), the I/O area, and a tab before each SSA.

use crate::{Function, Program, Status};

const PCBS: u8 = 10;

#[derive(Debug)]
pub(super) struct Line<'a> {
    pub(super) pcb: usize,
    pub(super) function: Function,
    area: &'a [u8],
    pub(super) ssas: Vec<&'a [u8]>,
}

/// Any five bytes name a PCB and a function.
pub(super) fn lines(script: &[u8]) -> impl Iterator<Item = Line<'_>> {
    script.split(|byte| *byte == b'\n').filter_map(|line| {
        let ([pcb, code @ ..], rest) = line.split_first_chunk::<5>()?;
        let any = Function::ALL[usize::from(code[0]) % Function::ALL.len()];
        let mut parts = rest.split(|byte| *byte == b'\t');
        Some(Line {
            pcb: usize::from(pcb.wrapping_sub(b'A') % PCBS),
            function: Function::parse(code).unwrap_or(any),
            area: parts.next()?,
            ssas: parts.collect(),
        })
    })
}

impl Line<'_> {
    pub(super) fn call(&self, program: &mut Program, function: Function) -> Status {
        program.call(self.pcb, function, self.area, &self.ssas).unwrap()
    }
}
