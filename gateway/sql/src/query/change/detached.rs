//! A select list that is planned over tables, and then computed over rows that we supply in their place.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch};
use datafusion::arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, ExprSchema};
use datafusion::datasource::{MemTable, provider_as_source};
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder};
use datafusion::sql::sqlparser::ast::Query;
use espalier_mapping::Table;

use crate::error::{Error, Result, SqlState};
use crate::query::context::Context;
use crate::query::dialect::hidden::Hidden;
use crate::query::scan::columns::Source;
use crate::query::{tables, types};

pub(super) struct Detached {
    /// The select list over its tables, which tells where each result comes from.
    pub original: LogicalPlan,
    /// The columns that it needs of the first table in FROM.
    pub own: Vec<Source>,
    /// Those that it needs of the other tables.
    pub others: Vec<Column>,
    list: Vec<Expr>,
    /// The columns of `own`, and then those of `others`.
    inputs: Vec<Column>,
    schema: SchemaRef,
}

impl Detached {
    /// `table` is the first in the query's FROM.
    pub(super) async fn new(context: &Context<'_>, query: Query, table: &Table) -> Result<Self> {
        let original = context.logical(query).await?;
        let projection = match &original {
            LogicalPlan::Projection(projection) if is_plain(&projection.input) => projection,
            _ => {
                let message = "aggregate, window and set-returning functions are not allowed here";
                return Err(Error::new(SqlState::GROUPING_ERROR, message));
            }
        };
        let tables = projection.input.schema();
        let needed = referenced(&projection.expr)?;
        let first = tables.iter().next().and_then(|(relation, _)| relation).cloned();
        let (mut inputs, others): (Vec<_>, Vec<_>) = tables
            .columns()
            .into_iter()
            .filter(|column| needed.contains(column))
            .partition(|column| column.relation == first);
        let source = |column: &Column| match Hidden::named(&column.name) {
            Some(hidden) => Ok(Source::hidden(table, hidden)),
            None => tables::column_index(table, &column.name).map(|index| Source::column(table, index)),
        };
        let own = inputs.iter().map(source).collect::<Result<_>>()?;
        inputs.extend(others.iter().cloned());
        let fields = inputs.iter().enumerate().map(|(place, column)| {
            Ok(Field::new(format!("c{place}"), tables.field_from_column(column)?.data_type().clone(), true))
        });
        let schema = Arc::new(Schema::new(fields.collect::<Result<Vec<_>>>()?));
        Ok(Self { list: projection.expr.clone(), original, own, others, inputs, schema })
    }

    /// Whether the list has a subquery that DataFusion would make a join, which may reorder the rows.
    pub(super) fn has_correlated_subquery(&self) -> Result<bool> {
        let joins = |expr: &Expr| {
            Ok(match expr {
                Expr::ScalarSubquery(subquery) => !subquery.outer_ref_columns.is_empty(),
                other => matches!(other, Expr::Exists(_) | Expr::InSubquery(_) | Expr::SetComparison(_)),
            })
        };
        self.list.iter().try_fold(false, |found, expr| Ok(found || expr.exists(joins)?))
    }

    /// Rows to supply: the columns of `own`, and then those of `others`.
    pub(super) fn input(&self, columns: Vec<ArrayRef>, rows: usize) -> Result<RecordBatch> {
        let fitted = columns.iter().zip(self.schema.fields());
        let fitted =
            fitted.map(|(column, field)| datafusion::arrow::compute::cast(column, field.data_type()));
        types::batch_of(&self.schema, fitted.collect::<Result<_, _>>()?, rows)
    }

    /// The select list over supplied rows.
    pub(super) fn over(&self, batches: Vec<RecordBatch>) -> Result<LogicalPlan> {
        let rows = provider_as_source(Arc::new(MemTable::try_new(Arc::clone(&self.schema), vec![batches])?));
        let renamed = self.schema.fields().iter().zip(&self.inputs).map(|(field, input)| {
            Expr::Column(Column::from_name(field.name())).alias_qualified(input.relation.clone(), &input.name)
        });
        Ok(LogicalPlanBuilder::scan("rows", rows, None)?
            .project(renamed)?
            .project(self.list.clone())?
            .build()?)
    }
}

fn is_plain(input: &LogicalPlan) -> bool {
    !matches!(input, LogicalPlan::Aggregate(_) | LogicalPlan::Window(_) | LogicalPlan::Unnest(_))
}

/// The columns that expressions use, in their subqueries too.
fn referenced(list: &[Expr]) -> Result<Vec<Column>> {
    let mut columns = Vec::new();
    for expr in list {
        expr.apply(|expr| {
            let outer = match expr {
                Expr::Exists(exists) => &exists.subquery.outer_ref_columns[..],
                Expr::InSubquery(test) => &test.subquery.outer_ref_columns,
                Expr::ScalarSubquery(subquery) => &subquery.outer_ref_columns,
                other => std::slice::from_ref(other),
            };
            columns.extend(outer.iter().filter_map(|expr| match expr {
                Expr::Column(column) | Expr::OuterReferenceColumn(_, column) => Some(column.clone()),
                _ => None,
            }));
            Ok(TreeNodeRecursion::Continue)
        })?;
    }
    Ok(columns)
}
