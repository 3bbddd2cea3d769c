//! All the rows of one table, on their way to a flat file.

use std::io;
use std::ops::ControlFlow;
use std::sync::Arc;

use arrow_array::ArrayRef;
use espalier_engine::View;
use espalier_engine::scan::{Progress, Request, Row, Scan};
use espalier_engine::unload::Loaded;

use crate::codec::Value;
use crate::input::Error;
use crate::scan::SCAN_BUDGET;
use crate::table::{Projection, Table};

const BATCH_ROWS: usize = 8192;

pub(crate) struct Rows<'a> {
    table: &'a Arc<Table>,
    scan: Scan,
    count: u64,
    /// For each column, how many values were invalid.
    invalid: Vec<u64>,
    progress: &'a mut dyn FnMut(u64) -> io::Result<()>,
}

impl<'a> Rows<'a> {
    pub(crate) fn new(
        view: &View,
        table: &'a Arc<Table>,
        progress: &'a mut dyn FnMut(u64) -> io::Result<()>,
    ) -> Result<Rows<'a>, Error> {
        let scan = view.scan(&Request::new(table.pcb, table.sensitive))?;
        Ok(Rows { table, scan, count: 0, invalid: vec![0; table.columns.len()], progress })
    }

    pub(super) fn table(&self) -> &'a Table {
        self.table
    }

    pub(super) fn each_row(
        &mut self,
        mut write: impl FnMut(&[Value]) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let (projection, mut invalid) = (Projection::all(self.table), std::mem::take(&mut self.invalid));
        self.run(|row| write(&projection.values(row, &mut invalid)))?;
        self.invalid = invalid;
        Ok(())
    }

    pub(super) fn each_batch(
        &mut self,
        mut write: impl FnMut(Vec<ArrayRef>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut batch = Projection::all(self.table).builder(BATCH_ROWS);
        self.run(|row| {
            batch.push(row);
            if batch.is_full() { write(batch.finish()) } else { Ok(()) }
        })?;
        if !batch.is_empty() {
            write(batch.finish())?;
        }
        self.invalid = batch.take_invalid();
        Ok(())
    }

    fn run(&mut self, mut each: impl FnMut(&Row<'_>) -> Result<(), Error>) -> Result<(), Error> {
        loop {
            let mut outcome = Ok(());
            let progress = self.scan.run(SCAN_BUDGET, |row| {
                self.count += 1;
                outcome = each(row);
                if outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            })?;
            outcome?;
            (self.progress)(self.count)?;
            if matches!(progress, Progress::Done) {
                return Ok(());
            }
        }
    }

    /// How many rows were read, and notes on what the file cannot hold.
    pub(crate) fn outcome(self) -> Loaded {
        let columns = self.table.columns.iter().zip(self.invalid).filter(|(_, invalid)| *invalid > 0);
        let notes = columns.map(|(column, invalid)| {
            format!("{} has invalid data, written as NULL: {invalid} in all", column.name)
        });
        Loaded {
            counts: vec![(self.table.segment, self.count)],
            notes: notes.chain(undescribed(self.table)).collect(),
        }
    }
}

/// A note on the first bytes that no field and no FILLER describes, if there are any.
fn undescribed(table: &Table) -> Option<String> {
    let layout = &table.layout;
    let mut described = vec![false; layout.length];
    let ranges = layout
        .items
        .iter()
        .map(|item| layout.extent(item))
        .chain(layout.length_offset.map(|offset| offset..offset + 2));
    ranges.flatten().filter(|byte| *byte < layout.length).for_each(|byte| described[byte] = true);
    let first = described.iter().position(|described| !described)?;
    let count = described.iter().filter(|described| !**described).count();
    Some(format!(
        "{count} bytes of {}, from byte {}, are in no field and so not in the file; a copybook would describe them",
        table.segment,
        first + 1
    ))
}
