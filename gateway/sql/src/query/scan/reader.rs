//! Pulls batches from one scan.

use std::ops::ControlFlow;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use espalier_engine::scan::{Counters, Progress, Row, Scan};
use espalier_engine::{RowId, View};
use espalier_mapping::Table;
use espalier_mapping::table::{Occurrence, Search};

use super::columns::{Columns, Gathered};
use crate::error::Result;
use crate::query::warnings::Warnings;

/// The most segments that are read before other tasks, and a cancel request, get their turn.
const TURN_SEGMENTS: usize = 65_536;

pub(in crate::query) struct Reader {
    scan: Scan,
    search: Arc<Search>,
    schema: SchemaRef,
    gathered: Gathered,
    warnings: Warnings,
    /// How many more rows are wanted.
    remaining: usize,
}

impl Reader {
    /// `scan` is the search's, or a part of it.
    pub(in crate::query) fn new(
        scan: Scan,
        search: Arc<Search>,
        columns: &Columns,
        batch_rows: usize,
        limit: Option<usize>,
        warnings: Warnings,
    ) -> Self {
        let remaining = if search.is_empty() { 0 } else { limit.unwrap_or(usize::MAX) };
        Self {
            scan,
            search,
            schema: Arc::clone(&columns.schema),
            gathered: columns.gather(batch_rows),
            warnings,
            remaining,
        }
    }

    pub(in crate::query) fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    pub(super) fn counters(&self) -> Counters {
        self.scan.counters()
    }

    pub(in crate::query) async fn next(&mut self) -> Result<Option<RecordBatch>> {
        loop {
            if let ControlFlow::Break(batch) = self.turn()? {
                return Ok(batch);
            }
            tokio::task::yield_now().await;
        }
    }

    /// Reads for one turn. Breaks with a batch, or with none after the last.
    pub(super) fn turn(&mut self) -> Result<ControlFlow<Option<RecordBatch>>> {
        let Self { scan, search, gathered, remaining, .. } = self;
        if *remaining > 0 {
            let progress = scan.run(TURN_SEGMENTS, |row| {
                if search.accepts(row) {
                    gathered.push(row);
                    *remaining -= 1;
                }
                if *remaining == 0 || gathered.is_full() {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                }
            })?;
            if progress == Progress::Done {
                *remaining = 0;
            }
        }
        if self.remaining > 0 && !self.gathered.is_full() {
            return Ok(ControlFlow::Continue(()));
        }
        Ok(ControlFlow::Break(
            (self.gathered.len() > 0).then(|| self.gathered.finish(&self.warnings)).transpose()?,
        ))
    }
}

/// The first rows that a search by keys finds, each with its path but not its bytes.
pub(in crate::query) fn find(
    view: &View,
    table: &Table,
    search: &Search,
    most: usize,
) -> Result<Vec<(RowId, Occurrence)>> {
    let mut found = Vec::new();
    let (mut scan, mut progress) = (view.scan(&search.request())?, Progress::More);
    while !search.is_empty() && progress == Progress::More && found.len() < most {
        progress = scan.run(usize::MAX, |row| {
            if search.accepts(row) {
                found.push(place_of(table, row));
            }
            if found.len() < most { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
    }
    Ok(found)
}

/// A row's identity, and its path without its bytes.
pub(in crate::query) fn place_of(table: &Table, row: &Row<'_>) -> (RowId, Occurrence) {
    let path = (0..usize::from(table.level)).map(|depth| (row.key(depth).to_vec(), row.sequence(depth)));
    (RowId::from_bytes(row.id()), Occurrence { path: path.collect(), bytes: Vec::new() })
}
