//! Subqueries that DataFusion cannot run as they are written, as aggregates that it can.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, ExprSchema, Result, ScalarValue};
use datafusion::functions_aggregate::expr_fn::{count, first_value};
use datafusion::logical_expr::expr::InSubquery;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::{
    Expr, ExprSchemable, FetchType, LogicalPlan, LogicalPlanBuilder, SkipType, SortExpr, Subquery, lit,
    scalar_subquery, when,
};

use crate::query::functions::arrays::only_row;

/// Rewrites the subqueries in the expressions of one node.
pub(super) fn rewrite(node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    // DataFusion makes joins of EXISTS and IN only in a condition.
    let (input, gives_values) = match &node {
        LogicalPlan::Filter(filter) => (Arc::clone(filter.input.schema()), false),
        LogicalPlan::Projection(list) => (Arc::clone(list.input.schema()), true),
        LogicalPlan::Aggregate(groups) => (Arc::clone(groups.input.schema()), true),
        _ => return Ok(Transformed::no(node)),
    };
    let is_subquery =
        |expr: &Expr| Ok(matches!(expr, Expr::ScalarSubquery(_) | Expr::Exists(_) | Expr::InSubquery(_)));
    let names = NamePreserver::new(&node);
    node.map_expressions(|expr| {
        if !expr.exists(is_subquery)? {
            return Ok(Transformed::no(expr));
        }
        let name = names.save(&expr);
        let rewritten = expr.transform_up(|expr| {
            let replacement = match &expr {
                Expr::ScalarSubquery(subquery) if is_correlated(subquery) => {
                    single_value(&subquery.subquery)?
                }
                Expr::Exists(exists) if gives_values => {
                    has_rows(&exists.subquery)?.map(|test| if exists.negated { !test } else { test })
                }
                Expr::InSubquery(test) if gives_values && !is_correlated(&test.subquery) => {
                    Some(is_among(test, &input)?)
                }
                _ => None,
            };
            Ok(replacement.map_or(Transformed::no(expr), Transformed::yes))
        })?;
        Ok(rewritten.update_data(|expr| name.restore(expr)))
    })
}

fn is_correlated(subquery: &Subquery) -> bool {
    !subquery.outer_ref_columns.is_empty()
}

fn aggregated(rows: &LogicalPlan, aggregate: Expr) -> Result<Expr> {
    let plan = LogicalPlanBuilder::from(rows.clone()).aggregate(Vec::<Expr>::new(), [aggregate])?;
    let result = plan.schema().columns().into_iter().map(Expr::Column);
    Ok(scalar_subquery(Arc::new(plan.project(result)?.build()?)))
}

/// The rows below a LIMIT that has no OFFSET, and its count.
fn limited(plan: &LogicalPlan) -> Result<Option<(&LogicalPlan, i64)>> {
    let LogicalPlan::Limit(limit) = plan else { return Ok(None) };
    let rows = match (limit.get_skip_type()?, limit.get_fetch_type()?, limit.fetch.as_deref()) {
        (SkipType::Literal(0), FetchType::Literal(Some(rows)), _) => rows as i64,
        (SkipType::Literal(0), _, Some(Expr::Literal(ScalarValue::Int32(Some(rows)), _))) => i64::from(*rows),
        _ => return Ok(None),
    };
    Ok(Some((&limit.input, rows)))
}

fn has_rows(subquery: &Subquery) -> Result<Option<Expr>> {
    let mut rows = match limited(&subquery.subquery)? {
        Some((rows, 1..)) => rows,
        _ => &subquery.subquery,
    };
    if let LogicalPlan::Projection(list) = rows {
        rows = &list.input;
    }
    let rows = LogicalPlanBuilder::from(rows.clone());
    let rows = if is_correlated(subquery) { rows } else { rows.limit(0, Some(1))? };
    Ok(Some(aggregated(&rows.build()?, count(lit(1i64)))?.gt(lit(0i64))))
}

/// `value IN (subquery)`, which is NULL where no row is equal but one might be.
fn is_among(test: &InSubquery, input: &DFSchema) -> Result<Expr> {
    let rows = &*test.subquery.subquery;
    let item = Expr::Column(rows.schema().columns().swap_remove(0));
    let outer = Expr::clone(&test.expr).transform_up(|expr| match expr {
        Expr::Column(column) => Ok(Transformed::yes(Expr::OuterReferenceColumn(
            Arc::clone(input.field_from_column(&column)?),
            column,
        ))),
        other => Ok(Transformed::no(other)),
    });
    let equal = LogicalPlanBuilder::from(rows.clone()).filter(item.clone().eq(outer?.data))?.build()?;
    let all = aggregated(rows, count(lit(1i64)))?;
    let unknown = all
        .clone()
        .gt(aggregated(rows, count(item))?)
        .or(Expr::clone(&test.expr).is_null().and(all.gt(lit(0i64))));
    when(aggregated(&equal, count(lit(1i64)))?.gt(lit(0i64)), lit(!test.negated))
        .when(unknown, lit(ScalarValue::Boolean(None)))
        .otherwise(lit(test.negated))
}

/// A correlated subquery that is not an aggregate: its one value, or with LIMIT 1 its first.
fn single_value(plan: &LogicalPlan) -> Result<Option<Expr>> {
    if let Some((rows, 1)) = limited(plan)? {
        let (rows, value, order) = ordered_value(rows);
        return aggregated(rows, first_value(value, order)).map(Some);
    }
    if plan.max_rows().is_some_and(|rows| rows <= 1) {
        return Ok(None);
    }
    let (rows, value, _) = ordered_value(plan);
    let only = only_row(value.get_type(rows.schema())?);
    Ok(Some(
        only.call(vec![
            aggregated(rows, first_value(value, Vec::new()))?,
            aggregated(rows, count(lit(1i64)))?,
        ]),
    ))
}

/// A query of one column as rows, the expression over them that gives the column, and their order.
fn ordered_value(plan: &LogicalPlan) -> (&LogicalPlan, Expr, Vec<SortExpr>) {
    let (rows, value) = match plan {
        LogicalPlan::Projection(list) => (&*list.input, list.expr[0].clone().unalias()),
        other => (other, Expr::Column(other.schema().columns().swap_remove(0))),
    };
    match rows {
        LogicalPlan::Sort(sort) => (&sort.input, value, sort.expr.clone()),
        other => (other, value, Vec::new()),
    }
}
