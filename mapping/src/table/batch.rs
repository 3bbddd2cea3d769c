//! Rows to Arrow arrays. A row only has its fields copied out; a batch is then decoded column by column.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::builder::{BinaryBuilder, Int64Builder};
use arrow_array::{Array, ArrayRef, ListArray};
use arrow_buffer::{NullBufferBuilder, OffsetBuffer};
use arrow_schema::Field;
use espalier_definitions::layout::{Format, Item, Record};

use super::cell::{self, Cell};
use super::{ColumnRef, Row, Source, Table};
use crate::codec::Value;
use crate::codec::column::Staged;

/// A batch is full at this many stored bytes, so that wide rows cannot make it huge.
const MAX_BATCH_BYTES: usize = 8 << 20;

/// Some columns of a table and of its ancestors. A clone is cheap.
#[derive(Clone, Debug)]
pub struct Projection {
    table: Arc<Table>,
    columns: Arc<[(Arc<Table>, usize)]>,
    /// The most bytes that one row adds to a batch.
    row_bytes: usize,
}

/// Collects rows, and gives them as arrays.
pub struct BatchBuilder {
    projection: Projection,
    columns: Vec<Collector>,
    rows: usize,
    capacity: usize,
}

enum Collector {
    /// An item with one place.
    Fixed {
        depth: usize,
        range: Range<usize>,
        item: usize,
        values: Staged,
    },
    Key {
        depth: usize,
        range: Range<usize>,
        values: Staged,
    },
    /// An item in an array or a case, or after an array of varying count.
    Placed {
        item: usize,
        values: Staged,
        lists: Lists,
    },
    Sequence {
        depth: usize,
        values: Int64Builder,
    },
    /// With room to put one I/O area together.
    Raw {
        values: BinaryBuilder,
        scratch: Vec<u8>,
    },
}

/// The lengths of the lists in each dimension, and which of the outermost are NULL.
struct Lists {
    lengths: Vec<Vec<usize>>,
    present: NullBufferBuilder,
}

impl Projection {
    /// The given columns of rows of `table`.
    pub fn new(table: &Arc<Table>, columns: &[ColumnRef]) -> Projection {
        let owner = |level: u8| {
            let mut upwards = std::iter::successors(Some(table), |table| table.parent.as_ref());
            Arc::clone(upwards.find(|table| table.level == level).unwrap_or(table))
        };
        let columns: Arc<[_]> = columns.iter().map(|column| (owner(column.level), column.column)).collect();
        let bytes = |(table, column): &(Arc<Table>, usize)| match &table.column(*column).source {
            Source::Item(item) => table.layout.extent(&table.layout.items[*item]).len(),
            Source::Key { range, .. } => range.len(),
            Source::Sequence { .. } => size_of::<i64>(),
            Source::Raw => table.layout.length,
        };
        Projection { table: Arc::clone(table), row_bytes: columns.iter().map(bytes).sum(), columns }
    }

    /// Every column of `table` but the hidden one.
    pub fn all(table: &Arc<Table>) -> Projection {
        Projection::new(
            table,
            &(0..table.columns.len()).map(|column| table.reference(column)).collect::<Vec<_>>(),
        )
    }

    /// Whether a scan must give the bytes of ancestors, and not only their keys.
    pub fn needs_ancestors(&self) -> bool {
        self.columns.iter().any(|(table, column)| {
            table.level < self.table.level
                && matches!(table.column(*column).source, Source::Item(_) | Source::Raw)
        })
    }

    /// The values in one row. `invalid` has a count for each column, to which invalid values are added.
    pub fn values(&self, row: &impl Row, invalid: &mut [u64]) -> Vec<Value> {
        let counted = self.columns.iter().zip(invalid);
        counted.map(|((table, column), invalid)| table.value(*column, row, invalid)).collect()
    }

    /// A builder of batches of at most `rows` rows.
    pub fn builder(&self, rows: usize) -> BatchBuilder {
        let capacity = rows.min(MAX_BATCH_BYTES / self.row_bytes.max(1)).max(1);
        // A keyed statement has one row, and must not pay for a full batch.
        let columns =
            self.columns.iter().map(|(table, column)| Collector::new(table, *column, capacity.min(16)));
        BatchBuilder { projection: self.clone(), columns: columns.collect(), rows: 0, capacity }
    }
}

impl BatchBuilder {
    /// Adds a row.
    #[inline]
    pub fn push(&mut self, row: &impl Row) {
        for (collector, (table, _)) in self.columns.iter_mut().zip(self.projection.columns.iter()) {
            collector.push(table, row);
        }
        self.rows += 1;
    }

    /// How many rows the batch has so far.
    pub fn len(&self) -> usize {
        self.rows
    }

    /// Whether the batch has no row yet.
    pub fn is_empty(&self) -> bool {
        self.rows == 0
    }

    /// Whether it is time to finish the batch. With wide rows that comes before the count asked for.
    #[inline]
    pub fn is_full(&self) -> bool {
        self.rows >= self.capacity
    }

    /// An array for each column. The builder is then empty again.
    pub fn finish(&mut self) -> Vec<ArrayRef> {
        self.rows = 0;
        let columns = self.columns.iter_mut().zip(self.projection.columns.iter());
        columns
            .map(|(collector, (table, column))| {
                collector.finish(table.format(*column).unwrap_or(&Format::Bytes))
            })
            .collect()
    }

    /// For each column, how many invalid values the batches finished since the last call had.
    pub fn take_invalid(&mut self) -> Vec<u64> {
        let counts = self.columns.iter_mut().map(|collector| match collector {
            Collector::Fixed { values, .. }
            | Collector::Key { values, .. }
            | Collector::Placed { values, .. } => std::mem::take(&mut values.invalid),
            Collector::Sequence { .. } | Collector::Raw { .. } => 0,
        });
        counts.collect()
    }
}

impl Collector {
    fn new(table: &Table, column: usize, rows: usize) -> Collector {
        match &table.column(column).source {
            Source::Item(index) => {
                let item = &table.layout.items[*index];
                let values = Staged::new(item.length, rows);
                match item.is_fixed() {
                    true => {
                        Collector::Fixed { depth: table.depth(), range: item.range(), item: *index, values }
                    }
                    false => {
                        let lists = Lists {
                            lengths: vec![Vec::new(); item.arrays.len()],
                            present: NullBufferBuilder::new(rows),
                        };
                        Collector::Placed { item: *index, values, lists }
                    }
                }
            }
            Source::Key { depth, range, .. } => {
                Collector::Key { depth: *depth, range: range.clone(), values: Staged::new(range.len(), rows) }
            }
            Source::Sequence { depth } => {
                Collector::Sequence { depth: *depth, values: Int64Builder::with_capacity(rows) }
            }
            Source::Raw => {
                Collector::Raw { values: BinaryBuilder::with_capacity(rows, 0), scratch: Vec::new() }
            }
        }
    }

    /// Most values are a whole field at a fixed place. Only their copying is worth a place in a scan's loop.
    #[inline]
    fn push(&mut self, table: &Table, row: &impl Row) {
        if let Collector::Fixed { depth, range, values, .. } = self
            && range.end <= row.bytes(*depth).len()
        {
            return values.push(&row.bytes(*depth)[range.start..]);
        }
        self.push_any(table, row);
    }

    #[inline(never)]
    fn push_any(&mut self, table: &Table, row: &impl Row) {
        match self {
            Collector::Fixed { item, values, .. } => {
                table.with_record(row, |record| stage(record, &table.layout.items[*item], &[], values));
            }
            Collector::Key { depth, range, values } => match row.key(*depth).get(range.clone()) {
                Some(bytes) => values.push(bytes),
                None => values.push_null(),
            },
            Collector::Placed { item, values, lists } => {
                table.with_record(row, |record| lists.push(record, &table.layout.items[*item], values));
            }
            Collector::Sequence { depth, values } => values.append_option(row.sequence(*depth)),
            Collector::Raw { values, scratch } => {
                scratch.clear();
                table.append_area(row.bytes(table.depth()), scratch);
                values.append_value(&scratch);
            }
        }
    }

    fn finish(&mut self, format: &Format) -> ArrayRef {
        match self {
            Collector::Fixed { values, .. } | Collector::Key { values, .. } => values.finish(format),
            Collector::Placed { values, lists, .. } => lists.wrap(values.finish(format)),
            Collector::Sequence { values, .. } => Arc::new(values.finish()),
            Collector::Raw { values, .. } => Arc::new(values.finish()),
        }
    }
}

fn stage(record: &Record, item: &Item, subscripts: &[usize], values: &mut Staged) {
    match cell::element(record, item, subscripts) {
        Cell::Here(bytes) if bytes.len() == item.length => values.push(bytes),
        Cell::Here(bytes) => values.push_short(bytes),
        Cell::Absent => values.push_null(),
        Cell::Invalid => {
            values.invalid += 1;
            values.push_null();
        }
    }
}

impl Lists {
    fn push(&mut self, record: &Record, item: &Item, values: &mut Staged) {
        let array = cell::array(record, item);
        self.present.append(matches!(array, Cell::Here(())));
        if !matches!(array, Cell::Here(())) {
            values.invalid += u64::from(matches!(array, Cell::Invalid));
            return self.lengths[0].push(0);
        }
        let mut lists = 1;
        for (lengths, array) in self.lengths.iter_mut().zip(&item.arrays) {
            let count = record.shape.count(*array).unwrap_or_default();
            lengths.extend(std::iter::repeat_n(count, lists));
            lists *= count;
        }
        record.shape.each_element(&item.arrays, |subscripts| stage(record, item, subscripts, values));
    }

    fn wrap(&mut self, mut array: ArrayRef) -> ArrayRef {
        let mut present = self.present.finish();
        for (dimension, lengths) in self.lengths.iter_mut().enumerate().rev() {
            let field = Arc::new(Field::new_list_field(array.data_type().clone(), true));
            let nulls = present.take_if(|_| dimension == 0);
            array =
                Arc::new(ListArray::new(field, OffsetBuffer::from_lengths(lengths.drain(..)), array, nulls));
        }
        array
    }
}
