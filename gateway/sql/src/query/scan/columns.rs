//! The columns that a scan gives, and the batches that its rows are gathered into.

use std::ops::ControlFlow;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, BinaryBuilder, RecordBatch};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use espalier_engine::scan::{Progress, Request, Row};
use espalier_engine::{RowId, View};
use espalier_mapping::Table;
use espalier_mapping::table::{BatchBuilder, ColumnRef, Occurrence, Predicate, Projection};

use crate::error::Result;
use crate::query::dialect::hidden::Hidden;
use crate::query::types;
use crate::query::warnings::Warnings;

/// Where the values of a scan's column come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::query) enum Source {
    /// A column of the scanned table, or of an ancestor.
    Column(ColumnRef),
    /// The [`Identity`] of the scanned row.
    Identity,
}

impl Source {
    pub(in crate::query) fn column(table: &Table, index: usize) -> Self {
        Self::Column(table.reference(index))
    }

    pub(in crate::query) fn hidden(table: &Table, hidden: Hidden) -> Self {
        if hidden == Hidden::Raw { Self::column(table, table.columns.len()) } else { Self::Identity }
    }

    pub(super) fn reference(&self) -> Option<ColumnRef> {
        if let Self::Column(reference) = self { Some(*reference) } else { None }
    }

    pub(super) fn field(&self, name: &str, table: &Table) -> Field {
        match self.reference().map(|at| table.at_level(at.level).column(at.column)) {
            Some(column) => Field::new(name, column.sql_type.arrow(), column.nullable),
            None => Field::new(name, DataType::Binary, false),
        }
    }
}

/// What finds a row again. In a column it is the two numbers in four bytes each, and then the row's own bytes.
pub(in crate::query) struct Identity {
    pub pcb: usize,
    /// The segment's place in the PCB.
    pub sensitive: usize,
    pub row: RowId,
}

impl Identity {
    pub(in crate::query) fn read(bytes: &[u8]) -> Option<Self> {
        let (pcb, rest) = bytes.split_first_chunk()?;
        let (sensitive, row) = rest.split_first_chunk()?;
        let number = |bytes: &[u8; 4]| u32::from_be_bytes(*bytes) as usize;
        Some(Self { pcb: number(pcb), sensitive: number(sensitive), row: RowId::from_bytes(row) })
    }

    fn bytes(table: &Table, row: &[u8]) -> Vec<u8> {
        [&(table.pcb as u32).to_be_bytes(), &(table.sensitive as u32).to_be_bytes(), row].concat()
    }
}

/// Some columns of a table's rows. A clone is cheap.
#[derive(Clone, Debug)]
pub(in crate::query) struct Columns {
    pub table: Arc<Table>,
    pub schema: SchemaRef,
    sources: Arc<[Source]>,
    projection: Projection,
}

impl Columns {
    pub(in crate::query) fn new(table: &Arc<Table>, sources: Vec<Source>, schema: SchemaRef) -> Self {
        let references: Vec<_> = sources.iter().filter_map(Source::reference).collect();
        Self {
            table: Arc::clone(table),
            schema,
            sources: sources.into(),
            projection: Projection::new(table, &references),
        }
    }

    pub(in crate::query) fn unnamed(table: &Arc<Table>, sources: Vec<Source>) -> Self {
        let fields: Vec<_> =
            sources.iter().map(|source| source.field("", table).with_nullable(true)).collect();
        Self::new(table, sources, Arc::new(Schema::new(fields)))
    }

    /// A request that also gives whatever these columns need.
    pub(in crate::query) fn complete(&self, request: Request) -> Request {
        Request { ancestors: request.ancestors || self.projection.needs_ancestors(), ..request }
    }

    pub(in crate::query) fn gather(&self, rows: usize) -> Gathered {
        let identities = self.sources.contains(&Source::Identity).then(|| BinaryBuilder::with_capacity(0, 0));
        Gathered { columns: self.clone(), values: self.projection.builder(rows), identities }
    }

    /// These columns of some rows, in the order given.
    pub(in crate::query) fn read(
        &self,
        view: &View,
        rows: &[RowId],
        warnings: &Warnings,
    ) -> Result<RecordBatch> {
        let mut gathered = self.gather(rows.len());
        for row in rows {
            let request =
                Request { row: Some(row.clone()), ..Request::new(self.table.pcb, self.table.sensitive) };
            let mut scan = view.scan(&self.complete(request))?;
            let mut add = |row: &Row<'_>| {
                gathered.push(row);
                ControlFlow::Continue(())
            };
            while scan.run(usize::MAX, &mut add)? == Progress::More {}
        }
        gathered.finish(warnings)
    }

    /// These columns, which must be the table's own, of the rows that [`Table::look_up`] finds, if it applies.
    pub(in crate::query) fn look_up(
        &self,
        view: &View,
        predicates: &[Predicate],
        limit: Option<usize>,
        warnings: &Warnings,
    ) -> Result<Option<RecordBatch>> {
        let mut gathered = None;
        let applies = self.table.look_up(view, predicates, |row| {
            let gathered = gathered.get_or_insert_with(|| self.gather(1));
            if limit.is_none_or(|limit| gathered.len() < limit) {
                gathered.push(row);
            }
        })?;
        applies.then(|| gathered.unwrap_or_else(|| self.gather(0)).finish(warnings)).transpose()
    }

    /// These columns of rows that are not stored.
    pub(in crate::query) fn decode(&self, rows: &[Occurrence]) -> Vec<ArrayRef> {
        let mut values = self.projection.builder(rows.len());
        rows.iter().for_each(|row| values.push(row));
        values.finish()
    }
}

/// A batch in the making.
pub(in crate::query) struct Gathered {
    columns: Columns,
    values: BatchBuilder,
    identities: Option<BinaryBuilder>,
}

impl Gathered {
    #[inline]
    pub(super) fn push(&mut self, row: &Row<'_>) {
        self.values.push(row);
        if let Some(identities) = &mut self.identities {
            identities.append_value(Identity::bytes(&self.columns.table, row.id()));
        }
    }

    pub(super) fn len(&self) -> usize {
        self.values.len()
    }

    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.values.is_full()
    }

    /// The rows so far. It is then empty again.
    pub(super) fn finish(&mut self, warnings: &Warnings) -> Result<RecordBatch> {
        let Columns { table, schema, sources, .. } = &self.columns;
        let rows = self.values.len();
        let mut arrays = self.values.finish();
        let references = || sources.iter().filter_map(Source::reference);
        for (place, (at, count)) in references().zip(self.values.take_invalid()).enumerate() {
            if count > 0 && !references().take(place).any(|earlier| earlier == at) {
                let owner = table.at_level(at.level);
                warnings.invalid(&owner.name, &owner.column(at.column).name, count)?;
            }
        }
        if let Some(identities) = &mut self.identities {
            let identities: ArrayRef = Arc::new(identities.finish());
            let places = sources.iter().enumerate().filter(|(_, source)| **source == Source::Identity);
            places.for_each(|(place, _)| arrays.insert(place, Arc::clone(&identities)));
        }
        types::batch_of(schema, arrays, rows)
    }
}
