//! Refuses a query whose conditions would grow too large as they are moved towards the tables.
//!
//! Below a subquery, each of its columns in a condition is replaced by the expression behind it. If those use a
//! column twice, the condition doubles with each level.

use datafusion::common::Result;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{Expr, LogicalPlan};
use foldhash::HashMap;

use super::repetition::{REPEATED_MAX, too_repetitive};

/// By name, the parts that computed columns add where they are used. Of several with one name, the largest counts.
type Growth = HashMap<String, usize>;

pub(super) fn check(plan: &LogicalPlan) -> Result<()> {
    columns(plan, &mut 0).map(drop)
}

/// The parts that an expression has, and those that its columns add.
fn parts(expr: &Expr, growth: &Growth) -> Result<(usize, usize)> {
    let (mut own, mut added) = (0, 0usize);
    expr.apply(|part| {
        own += usize::from(!matches!(part, Expr::Alias(_)));
        added =
            added.saturating_add(*part.try_as_col().and_then(|used| growth.get(&used.name)).unwrap_or(&0));
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok((own, added))
}

fn note(growth: &mut Growth, name: &str, parts: usize) {
    if parts > 0 {
        let known = growth.entry(name.to_owned()).or_default();
        *known = parts.max(*known);
    }
}

fn columns(plan: &LogicalPlan, repeated: &mut usize) -> Result<Growth> {
    plan.apply_subqueries(|subquery| columns(subquery, repeated).map(|_| TreeNodeRecursion::Continue))?;
    let mut below = Growth::default();
    for input in plan.inputs() {
        let growth = columns(input, repeated)?;
        if matches!(plan, LogicalPlan::Union(_) | LogicalPlan::SubqueryAlias(_)) {
            for (inner, outer) in input.schema().fields().iter().zip(plan.schema().fields()) {
                note(&mut below, outer.name(), growth.get(inner.name()).copied().unwrap_or(0));
            }
        } else {
            growth.iter().for_each(|(name, parts)| note(&mut below, name, *parts));
        }
    }
    let computed = match plan {
        LogicalPlan::Projection(projection) => &projection.expr,
        LogicalPlan::Aggregate(aggregate) => &aggregate.group_expr,
        LogicalPlan::Filter(_) | LogicalPlan::Join(_) => {
            plan.apply_expressions(|condition| {
                *repeated = repeated.saturating_add(parts(condition, &below)?.1);
                Ok(TreeNodeRecursion::Continue)
            })?;
            return if *repeated > REPEATED_MAX { Err(too_repetitive().into()) } else { Ok(below) };
        }
        _ => return Ok(below),
    };
    let mut growth = Growth::default();
    for (expr, field) in computed.iter().zip(plan.schema().fields()) {
        let (own, added) = parts(expr, &below)?;
        note(&mut growth, field.name(), added.saturating_add(own - 1));
    }
    Ok(growth)
}
