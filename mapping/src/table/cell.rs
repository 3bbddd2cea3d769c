//! Finding the bytes of one column in one row, and reading them as a value.

use espalier_definitions::SegmentCode;
use espalier_definitions::layout::{Format, Item, Place, Record};

use super::{Row, Source, Table};
use crate::codec::{Value, decode};

/// What a row has for one element of a column.
pub(super) enum Cell<T> {
    Here(T),
    /// NULL for a good reason: another case holds, or the segment ends earlier.
    Absent,
    Invalid,
}

/// The bytes of an element. Only text and plain bytes can be shorter than their item.
pub(super) fn element<'a>(record: &Record<'a>, item: &Item, subscripts: &[usize]) -> Cell<&'a [u8]> {
    let range = match record.place(item, subscripts) {
        Place::At(range) => range,
        Place::Inactive => return Cell::Absent,
        Place::Unknown => return Cell::Invalid,
    };
    let counted = || item.arrays.iter().any(|array| record.layout.arrays[*array].count.is_some());
    match record.bytes.get(range.start..range.end.min(record.bytes.len())) {
        Some(bytes) if bytes.len() == item.length => Cell::Here(bytes),
        // A count that promises more elements than the segment has is wrong.
        None | Some([]) if counted() => Cell::Invalid,
        None | Some([]) => Cell::Absent,
        Some(bytes) if matches!(item.format, Format::Text(_) | Format::Bytes) => Cell::Here(bytes),
        Some(_) => Cell::Invalid,
    }
}

/// Whether the arrays around `item` are in the row, with a sound count for each.
pub(super) fn array(record: &Record, item: &Item) -> Cell<()> {
    let Some(outermost) = item.arrays.first().map(|array| &record.layout.arrays[*array]) else {
        return Cell::Here(());
    };
    if !record.holds(outermost.case, &[]) {
        return Cell::Absent;
    }
    let counted = item.arrays.iter().all(|array| record.shape.count(*array).is_some());
    match record.shape.offset(record.layout, outermost.offset, &outermost.after).filter(|_| counted) {
        None => Cell::Invalid,
        // An empty array may start where the segment ends.
        Some(start) if start + usize::from(outermost.count.is_none()) > record.bytes.len() => Cell::Absent,
        Some(_) => Cell::Here(()),
    }
}

/// NULL in place of an invalid value, which is counted.
fn counted(invalid: &mut u64) -> Value {
    *invalid += 1;
    Value::Null
}

impl Table {
    /// The value of a column in `row`, which is of this table or of a dependent. Invalid bytes read as NULL,
    /// and each such value adds one to `invalid`.
    pub fn value(&self, column: usize, row: &impl Row, invalid: &mut u64) -> Value {
        match &self.column(column).source {
            Source::Item(item) => {
                self.with_record(row, |record| item_value(record, &self.layout.items[*item], invalid))
            }
            Source::Key { depth, range, format } => row
                .key(*depth)
                .get(range.clone())
                .map_or(Value::Null, |bytes| decode(format, bytes).unwrap_or_else(|| counted(invalid))),
            Source::Sequence { depth } => row.sequence(*depth).map_or(Value::Null, Value::Integer),
            Source::Raw => {
                let mut area = Vec::new();
                self.append_area(row.bytes(self.depth()), &mut area);
                Value::Bytes(area)
            }
        }
    }

    /// Calls `read` with this table's segment in `row`.
    pub(crate) fn with_record<T>(&self, row: &impl Row, read: impl FnOnce(&Record) -> T) -> T {
        let ancestor_key = |code| self.ancestor_depth(code).map(|depth| row.key(depth));
        read(&Record::new(&self.layout, row.bytes(self.depth()), &ancestor_key))
    }

    pub(super) fn ancestor_depth(&self, code: SegmentCode) -> Option<usize> {
        self.upwards().skip(1).find(|ancestor| ancestor.code == code).map(Table::depth)
    }

    /// Appends the I/O area that a program with this PCB gets for `stored`. Bytes between fields are blank.
    pub(super) fn append_area(&self, stored: &[u8], area: &mut Vec<u8>) {
        let base = area.len();
        for (window, start) in &self.windows {
            let bytes = stored.get(window.start..window.end.min(stored.len())).unwrap_or_default();
            area.resize(area.len().max(base + start + bytes.len()), self.code_page().blank());
            area[base + start..][..bytes.len()].copy_from_slice(bytes);
        }
    }
}

fn item_value(record: &Record, item: &Item, invalid: &mut u64) -> Value {
    match array(record, item) {
        Cell::Here(()) => elements(record, item, &mut Vec::new(), invalid),
        Cell::Absent => Value::Null,
        Cell::Invalid => counted(invalid),
    }
}

fn elements(record: &Record, item: &Item, subscripts: &mut Vec<usize>, invalid: &mut u64) -> Value {
    let Some(array) = item.arrays.get(subscripts.len()) else {
        return match element(record, item, subscripts) {
            Cell::Here(bytes) => decode(&item.format, bytes).unwrap_or_else(|| counted(invalid)),
            Cell::Absent => Value::Null,
            Cell::Invalid => counted(invalid),
        };
    };
    let values = (0..record.shape.count(*array).unwrap_or_default()).map(|subscript| {
        subscripts.push(subscript);
        let value = elements(record, item, subscripts, invalid);
        subscripts.pop();
        value
    });
    Value::Array(values.collect())
}
