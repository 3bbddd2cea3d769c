//! Refuses too many joins of the same rows. The time to plan them grows faster than the square of their number.

use datafusion::common::Result;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::logical_expr::LogicalPlan;

use crate::query::syntax;

const JOINS_MAX: usize = 100;

pub(super) fn check(plan: &LogicalPlan) -> Result<()> {
    count(plan).map(drop)
}

/// The joins that lead to a plan's rows. Of the branches of a union, the one with the most counts.
fn count(plan: &LogicalPlan) -> Result<usize> {
    plan.apply_subqueries(|subquery| check(subquery).map(|()| TreeNodeRecursion::Continue))?;
    let below = plan.inputs().into_iter().map(count).collect::<Result<Vec<_>>>()?;
    let joins = match plan {
        LogicalPlan::Join(_) => below.iter().sum::<usize>() + 1,
        _ => below.into_iter().max().unwrap_or(0),
    };
    if joins > JOINS_MAX {
        return Err(syntax::too_complex(format!("A row may come through up to {JOINS_MAX} joins.")).into());
    }
    Ok(joins)
}
