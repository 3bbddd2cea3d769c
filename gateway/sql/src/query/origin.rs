//! Which column of which table a result column is, for clients that edit results or size their buffers.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::common::Column;
use datafusion::datasource::source_as_provider;
use datafusion::logical_expr::{Expr, LogicalPlan};
use espalier_mapping::Table;

use super::dialect::names;
use super::scan::provider::SegmentTable;
use super::types;

/// The field of a result column that is a column of a table.
pub(super) fn field(name: &str, table: &Table, column: usize) -> Field {
    let column = &table.columns[column];
    Field::new(name, column.sql_type.arrow(), true).with_metadata(metadata(table, &column.name))
}

fn metadata(table: &Table, column: &str) -> HashMap<String, String> {
    let entries = [
        ("espalier.schema", table.schema.as_str()),
        ("espalier.table", &table.name),
        ("espalier.column", column),
    ];
    entries.into_iter().map(|(key, value)| (key.to_owned(), value.to_owned())).collect()
}

/// The columns of a result as a client sees them. `types` has their final types, and `plan` their origins.
pub(super) fn result_schema(plan: &LogicalPlan, typed: &Schema) -> SchemaRef {
    let fields = typed.fields().iter().enumerate().map(|(index, field)| {
        let shown = Field::new(names::shown(field.name()), types::presented(field.data_type()), true);
        shown.with_metadata(trace(plan, index).unwrap_or_default())
    });
    Arc::new(Schema::new(fields.collect::<Vec<_>>()))
}

fn trace(plan: &LogicalPlan, index: usize) -> Option<HashMap<String, String>> {
    let through =
        |input: &LogicalPlan, column: &Column| trace(input, input.schema().maybe_index_of_column(column)?);
    match plan {
        LogicalPlan::TableScan(scan) => {
            let provider = source_as_provider(&scan.source).ok()?;
            let table = provider.downcast_ref::<SegmentTable>()?.table();
            Some(metadata(table, &table.columns.get(index)?.name))
        }
        LogicalPlan::Projection(projection) => match projection.expr.get(index)? {
            Expr::Alias(alias) => through(&projection.input, alias.expr.try_as_col()?),
            other => through(&projection.input, other.try_as_col()?),
        },
        LogicalPlan::Join(join) => {
            let column = Column::from(join.schema.qualified_field(index));
            through(&join.left, &column).or_else(|| through(&join.right, &column))
        }
        LogicalPlan::Filter(_)
        | LogicalPlan::Sort(_)
        | LogicalPlan::Limit(_)
        | LogicalPlan::SubqueryAlias(_) => trace(plan.inputs().first()?, index),
        _ => None,
    }
}
