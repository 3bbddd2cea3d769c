//! How many bytes the values of a column take, whatever else their buffers hold.

use std::ops::Range;

use datafusion::arrow::array::{Array, AsArray, OffsetSizeTrait};
use datafusion::arrow::datatypes::DataType;

const OFFSET_BYTES: usize = 4;

/// Whether one value of the type may be of any size.
pub(super) fn varies(data_type: &DataType) -> bool {
    !(data_type.is_primitive() || matches!(data_type, DataType::Boolean | DataType::Null))
}

/// The bytes of all its values.
pub(super) fn total(column: &dyn Array) -> usize {
    within(column, 0..column.len())
}

/// The bytes of its largest value.
pub(super) fn widest(column: &dyn Array) -> usize {
    let longest = |offsets: &[i32]| {
        let lengths = offsets.iter().zip(&offsets[1..]).map(|(start, end)| end - start);
        lengths.fold(0, i32::max) as usize + OFFSET_BYTES
    };
    match column.data_type() {
        DataType::Utf8 => longest(column.as_string::<i32>().value_offsets()),
        DataType::Binary => longest(column.as_binary::<i32>().value_offsets()),
        fixed if !varies(fixed) => within(column, 0..1),
        _ => (0..column.len()).map(|row| within(column, row..row + 1)).max().unwrap_or(0),
    }
}

/// The most rows that unnesting these rows gives, to any depth.
pub(super) fn elements(column: &dyn Array, rows: Range<usize>) -> usize {
    let inner = match column.as_list_opt::<i32>() {
        Some(lists) => elements(lists.values(), span(lists.value_offsets(), &rows)),
        None => 0,
    };
    inner.max(rows.len())
}

fn span<O: OffsetSizeTrait>(offsets: &[O], rows: &Range<usize>) -> Range<usize> {
    offsets[rows.start].as_usize()..offsets[rows.end].as_usize()
}

fn within(column: &dyn Array, rows: Range<usize>) -> usize {
    let viewed = |views: &[u128]| views[rows.clone()].iter().map(|view| *view as u32 as usize).sum();
    let content = match column.data_type() {
        fixed if !varies(fixed) => return rows.len() * fixed.primitive_width().unwrap_or(1),
        DataType::Utf8 => span(column.as_string::<i32>().value_offsets(), &rows).len(),
        DataType::LargeUtf8 => span(column.as_string::<i64>().value_offsets(), &rows).len(),
        DataType::Binary => span(column.as_binary::<i32>().value_offsets(), &rows).len(),
        DataType::Utf8View => viewed(column.as_string_view().views()),
        DataType::BinaryView => viewed(column.as_binary_view().views()),
        DataType::List(_) => {
            let lists = column.as_list::<i32>();
            within(lists.values(), span(lists.value_offsets(), &rows))
        }
        DataType::Struct(_) => {
            column.as_struct().columns().iter().map(|field| within(field, rows.clone())).sum()
        }
        _ => column.slice(rows.start, rows.len()).to_data().get_slice_memory_size().unwrap_or(0),
    };
    content + rows.len() * OFFSET_BYTES
}
