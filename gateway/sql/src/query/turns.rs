//! How a statement takes turns with other tasks, which also lets it heed a cancel request.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::coop::CooperativeExec;
use datafusion::physical_plan::joins::{CrossJoinExec, HashJoinExec, NestedLoopJoinExec, SortMergeJoinExec};
use tokio::runtime::{Handle, RuntimeFlavor};

type Plan = Arc<dyn ExecutionPlan>;

/// Runs work that may wait for a lock, after handing this thread's other tasks to another.
pub(super) fn blocking<T>(work: impl FnOnce() -> T) -> T {
    match Handle::try_current().map(|runtime| runtime.runtime_flavor()) {
        Ok(RuntimeFlavor::MultiThread) => tokio::task::block_in_place(work),
        _ => work(),
    }
}

/// The same for planning, which can compute for long without a pause. No plan may run within it, since tokio would
/// then never make its operators give way.
pub(super) fn aside<F: Future>(planning: F) -> impl Future<Output = F::Output> {
    let mut planning = Box::pin(planning);
    std::future::poll_fn(move |context| blocking(|| planning.as_mut().poll(context)))
}

/// Has joins give way. DataFusion does that only for leaves, but from one batch of a leaf joins can make billions of
/// rows.
#[derive(Debug)]
pub(super) struct Turns;

impl PhysicalOptimizerRule for Turns {
    fn optimize(&self, plan: Plan, _: &ConfigOptions) -> Result<Plan> {
        let fair = plan.transform_up(|node| {
            let joins = node.is::<CrossJoinExec>()
                || node.is::<HashJoinExec>()
                || node.is::<NestedLoopJoinExec>()
                || node.is::<SortMergeJoinExec>();
            Ok(match joins {
                true => Transformed::yes(Arc::new(CooperativeExec::new(node)) as Plan),
                false => Transformed::no(node),
            })
        });
        Ok(fair?.data)
    }

    fn name(&self) -> &str {
        "turns"
    }

    fn schema_check(&self) -> bool {
        true
    }
}
