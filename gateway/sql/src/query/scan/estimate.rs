//! What the optimizer is told of a scan: how many rows it gives, and in what order.

use std::sync::Arc;

use datafusion::arrow::compute::SortOptions;
use datafusion::arrow::datatypes::{DataType, Schema};
use datafusion::common::stats::Precision;
use datafusion::common::{Result, Statistics};
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{AcrossPartitions, ConstExpr, EquivalenceProperties, PhysicalSortExpr};
use espalier_engine::Operator;
use espalier_mapping::table::{Search, Test};

use super::selection::Selection;

/// The width that is assumed for a value of varying length.
const VARYING_BYTES: usize = 24;

/// The memory that a row is expected to take in a batch.
pub(in crate::query) fn row_bytes(schema: &Schema) -> usize {
    let width = |data_type: &DataType| data_type.primitive_width().unwrap_or(VARYING_BYTES);
    schema.fields().iter().map(|field| width(field.data_type())).sum::<usize>().max(1)
}

/// `in_range` is the engine's count of the rows within the key ranges. Other predicates get the usual guesses.
pub(super) fn statistics(selection: &Selection, in_range: u64, parts: usize) -> Statistics {
    let others =
        selection.predicates.iter().filter(|predicate| selection.key_place(predicate.column).is_none());
    let share = others.map(|predicate| match &predicate.test {
        Test::Compare(Operator::Eq, _) | Test::StartsWith(_) => 0.1,
        Test::Compare(Operator::Ne, _) => 0.9,
        Test::Compare(..) => 0.33,
        Test::In(values) => (0.1 * values.len() as f64).min(0.9),
    });
    let rows = (in_range as f64 * share.product::<f64>() / parts as f64).ceil() as usize;
    let rows = rows.min(selection.limit.unwrap_or(usize::MAX));
    let schema = selection.schema();
    let mut statistics = Statistics::new_unknown(&schema)
        .with_num_rows(Precision::Inexact(rows))
        .with_total_byte_size(Precision::Inexact(rows.saturating_mul(row_bytes(&schema))));
    if selection.table.primary_key.len() == 1 {
        for index in key_columns(selection, 0) {
            statistics.column_statistics[index].distinct_count = Precision::Inexact(rows);
        }
    }
    statistics
}

/// The columns that hold one place of the concatenated key.
fn key_columns(selection: &Selection, place: usize) -> impl Iterator<Item = usize> {
    let holds = move |index: &usize| {
        selection.sources[*index].reference().and_then(|at| selection.key_place(at)) == Some(place)
    };
    (0..selection.sources.len()).filter(holds)
}

/// The order of a scan's rows, and the columns that are constant or equal in them.
pub(super) fn equivalences(
    selection: &Selection,
    search: &Search,
    in_key_order: bool,
) -> Result<EquivalenceProperties> {
    let mut properties = EquivalenceProperties::new(selection.schema());
    if !selection.reading.pushdown {
        return Ok(properties);
    }
    let column = |index: usize| Arc::new(Column::new(selection.fields[index].name(), index));
    let fixed = |place: usize| {
        let mut on_key = selection
            .predicates
            .iter()
            .filter(|predicate| selection.key_place(predicate.column) == Some(place));
        on_key.any(|predicate| matches!(predicate.test, Test::Compare(Operator::Eq, _)))
    };
    let (mut order, mut ordered) =
        (Vec::new(), if in_key_order { search.ordered_columns().len() } else { 0 });
    for place in 0..selection.table.primary_key.len() {
        let columns: Vec<_> = key_columns(selection, place).collect();
        for pair in columns.windows(2) {
            properties.add_equal_conditions(column(pair[0]), column(pair[1]))?;
        }
        match columns.first() {
            Some(index) if fixed(place) => {
                properties
                    .add_constants([ConstExpr::new(column(*index), AcrossPartitions::Uniform(None))])?;
            }
            Some(index) if place < ordered => {
                order.push(PhysicalSortExpr::new(
                    column(*index),
                    SortOptions { descending: false, nulls_first: false },
                ));
            }
            None if !fixed(place) => ordered = 0,
            _ => {}
        }
    }
    properties.add_ordering(order);
    Ok(properties)
}
