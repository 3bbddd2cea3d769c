//! UNION, INTERSECT and EXCEPT.

use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::{Column, NullEquality, Result};
use datafusion::functions_window::expr_fn::row_number;
use datafusion::logical_expr::{
    Distinct, Expr, ExprFunctionExt, Join, JoinType, LogicalPlan, LogicalPlanBuilder, Union, cast,
};
use datafusion::optimizer::analyzer::type_coercion::TypeCoercionRewriter;

use super::names::SEPARATOR;
use super::unify::rank;
use crate::query::functions::conversion::untyped;

/// Gives a query that is a UNION its final types. DataFusion reports those of the first branch until its
/// analyzer runs, which is too late for the expressions over it.
pub(in crate::query) fn settle_types(plan: LogicalPlan) -> Result<LogicalPlan> {
    match &plan {
        LogicalPlan::Union(union) => settle_union(union),
        LogicalPlan::Sort(_)
        | LogicalPlan::Limit(_)
        | LogicalPlan::Distinct(Distinct::All(_))
        | LogicalPlan::SubqueryAlias(_) => {
            let input = plan.inputs()[0];
            let settled = settle_types(input.clone())?;
            if settled.schema() == input.schema() {
                return Ok(plan);
            }
            plan.with_new_exprs(plan.expressions(), vec![settled])
        }
        _ => Ok(plan),
    }
}

fn settle_union(union: &Union) -> Result<LogicalPlan> {
    let branches = union
        .inputs
        .iter()
        .map(|branch| settle_types(LogicalPlan::clone(branch)))
        .collect::<Result<Vec<_>>>()?;
    let type_of = |branch: &LogicalPlan, index: usize| branch.schema().field(index).data_type().clone();
    let leading = |index: usize| {
        let typed = branches.iter().filter(|branch| !is_quoted(branch, index));
        typed.map(|branch| type_of(branch, index)).filter(|known| !known.is_null()).max_by_key(rank)
    };
    let converted = branches.iter().map(|branch| {
        let item = |(index, column): (usize, Column)| {
            let common = match (type_of(branch, index), leading(index)?) {
                (DataType::Decimal128(..), float) if float.is_floating() => DataType::Float64,
                (own, other) if own != other && is_quoted(branch, index) => other,
                _ => return None,
            };
            Some(cast(Expr::Column(column.clone()), common).alias(column.name))
        };
        let columns = branch.schema().columns();
        let items: Vec<_> = columns.iter().cloned().enumerate().map(item).collect();
        if items.iter().all(Option::is_none) {
            return Ok(Arc::new(branch.clone()));
        }
        let list = items.into_iter().zip(columns).map(|(item, column)| item.unwrap_or(Expr::Column(column)));
        Ok(Arc::new(LogicalPlanBuilder::from(branch.clone()).project(list)?.build()?))
    });
    TypeCoercionRewriter::coerce_union(Union {
        inputs: converted.collect::<Result<_>>()?,
        schema: Arc::clone(&union.schema),
    })
}

/// Whether a column of a branch is a quoted literal, which takes its type from the other branches.
fn is_quoted(branch: &LogicalPlan, index: usize) -> bool {
    matches!(branch, LogicalPlan::Projection(list) if untyped(&list.expr[index].clone().unalias()).is_some())
}

/// Whether a join is DataFusion's INTERSECT ALL or EXCEPT ALL, which take no account of how often a row comes.
pub(super) fn ignores_duplicates(join: &Join) -> bool {
    matches!(join.join_type, JoinType::LeftSemi | JoinType::LeftAnti)
        && join.null_equality == NullEquality::NullEqualsNull
        && !matches!(*join.left, LogicalPlan::Distinct(Distinct::All(_)))
}

/// The same join, in which the nth copy of a row on the left meets only the nth on the right.
pub(super) fn count_duplicates(join: &Join) -> Result<LogicalPlan> {
    let numbered = |side: &LogicalPlan, label: &str| -> Result<(LogicalPlanBuilder, Vec<Column>)> {
        let (name, mut columns) = (format!("copy{SEPARATOR}{label}"), side.schema().columns());
        let number =
            row_number().partition_by(columns.iter().cloned().map(Expr::Column).collect()).build()?;
        columns.push(Column::new_unqualified(&name));
        Ok((LogicalPlanBuilder::from(side.clone()).window([number.alias(name)])?, columns))
    };
    let ((left, left_keys), (right, right_keys)) =
        (numbered(&join.left, "left")?, numbered(&join.right, "right")?);
    left.join_detailed(right.build()?, join.join_type, (left_keys, right_keys), None, join.null_equality)?
        .project(join.left.schema().columns().into_iter().map(Expr::Column))?
        .build()
}
