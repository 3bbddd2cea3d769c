//! Storing a document through a PCB, as ISRT calls in a program's unit of work.

use espalier_engine::{Function, Program, Ssa, Status};

use super::outline::Documents;
use super::parser::Parser;
use super::read::Sink;
use super::segment;
use super::source::Point;
use crate::input::{Error, Fault};
use crate::table::{Occurrence, Table};

/// The largest document that is passed as one value.
pub(super) const MAX_DOCUMENT_BYTES: usize = 64 << 20;

struct Inserter<'a> {
    program: &'a mut Program,
    count: u64,
}

impl Documents {
    /// Whether the first element of `text`, or the first inside that, is a segment of this PCB.
    pub fn accepts(&self, text: &str) -> bool {
        let mut parser = Parser::new(text.trim_start_matches('\u{feff}').as_bytes());
        let mut first_two = std::iter::from_fn(|| parser.child().ok().flatten()).take(2);
        first_two.any(|tag| self.top_called(tag.local_name()).is_some())
    }

    /// Inserts the segments of a document, and returns how many there were. After an error there are none.
    pub fn store(&self, program: &mut Program, text: &str) -> Result<u64, Error> {
        if let Some(refusal) = &self.refusal {
            return Err(Error::Refused(format!("documents cannot be stored through this PCB: {refusal}")));
        } else if text.len() > MAX_DOCUMENT_BYTES {
            let fault = Fault::new(format!(
                "the document is larger than the limit of {} MiB",
                MAX_DOCUMENT_BYTES >> 20
            ));
            return Err(fault.help("`espalier load` takes a file of any size").into());
        }
        let (before, mut inserter) = (program.savepoint(), Inserter { program, count: 0 });
        let stored =
            self.read(text.trim_start_matches('\u{feff}').as_bytes(), &mut inserter).map(|_| inserter.count);
        // The victim of a deadlock has already lost its whole unit of work.
        if stored
            .as_ref()
            .is_err_and(|error| !matches!(error, Error::Engine(espalier_engine::Error::Deadlock { .. })))
        {
            program.rollback_to(&before);
        }
        stored
    }
}

impl Sink for Inserter<'_> {
    fn add(&mut self, table: &Table, row: &mut Occurrence, top: bool, _: Point) -> Result<(), Error> {
        self.count += 1;
        if top {
            return Ok(table.insert_row(self.program, row).map(drop)?);
        }
        // The levels without an SSA keep the position that the earlier inserts gave them.
        match self.program.call_typed(
            table.pcb,
            Function::Isrt,
            &segment::area(table, row),
            &[Ssa::new(table.segment)],
        )? {
            Status::Ok => Ok(()),
            status => {
                let cause = format!(
                    "inserting {} gave status {}: {}",
                    table.segment,
                    status.as_str(),
                    status.meaning()
                );
                Err(Error::Call { status, fault: Fault::new(cause) })
            }
        }
    }
}
