//! The pass over the logical plan.

use datafusion::common::Result;
use datafusion::common::tree_node::Transformed;
use datafusion::logical_expr::LogicalPlan;

use super::{inlining, joins, lateral, sets, subqueries};

/// Replaces what DataFusion would refuse, or would run otherwise than PostgreSQL.
pub(in crate::query) fn mend(plan: LogicalPlan) -> Result<LogicalPlan> {
    joins::check(&plan)?;
    inlining::check(&plan)?;
    let mended = sets::settle_types(plan)?.transform_up_with_subqueries(|node| match &node {
        LogicalPlan::Join(join) if lateral::is_lateral_unnest(&join.right) => {
            lateral::graft_join(join).map(Transformed::yes)
        }
        LogicalPlan::Join(join) if sets::ignores_duplicates(join) => {
            sets::count_duplicates(join).map(Transformed::yes)
        }
        _ => subqueries::rewrite(node),
    });
    Ok(mended?.data)
}
