//! A stage's errors and warnings, on their way from a worker to the client.
//!
//! The library carries an error as text, and takes a stream that panics for one that has ended. So a worker puts
//! a [`Reporter`] on top of each stage. Counts of invalid values travel as its metrics.

use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{DataFusionError, Result as PlanResult};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::metrics::{ExecutionPlanMetricsSet, MetricBuilder, MetricsSet};
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    ChildrenPropertiesMode, DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties,
    ReplaceChildrenOptions,
};
use datafusion_distributed::{BroadcastExec, TaskMetrics};
use futures::StreamExt;

use super::protocol;
use crate::error::{Error, Result, SqlState};
use crate::query::warnings::Warnings;

/// What the text of an error of ours follows.
const ERROR_MARK: &str = "espalier-error:";

/// What a metric's name starts with if the rest is a column that held invalid values.
const INVALID_MARK: &str = "invalid:";

type Plan = Arc<dyn ExecutionPlan>;

/// The code, the message, the detail and the hint.
type Fields = (String, String, Option<String>, Option<String>);

/// An error in a form that keeps its SQLSTATE over the network.
pub(super) fn packed(error: &Error) -> DataFusionError {
    let fields: Fields =
        (error.state.code().to_owned(), error.message.clone(), error.detail.clone(), error.hint.clone());
    DataFusionError::Execution(format!("{ERROR_MARK}{};", protocol::write(&fields).unwrap_or_default()))
}

/// The error that [`packed`] was given, if this is one of those.
pub(super) fn unpacked(error: &DataFusionError) -> Option<Error> {
    let text = error.to_string();
    let (code, message, detail, hint) =
        protocol::read::<Fields>(text.split_once(ERROR_MARK)?.1.split_once(';')?.0).ok()?;
    let error = Error::new(SqlState::known(&code).unwrap_or(SqlState::INTERNAL_ERROR), message);
    let error = detail.into_iter().fold(error, Error::with_detail);
    Some(hint.into_iter().fold(error, Error::with_hint))
}

/// Adds what a task has reported to a statement's warnings.
pub(super) fn collect(task: &TaskMetrics, warnings: &Warnings) -> Result<()> {
    for metric in task.pre_order_plan_metrics.iter().flat_map(MetricsSet::iter).map(|metric| metric.value()) {
        if let Some((table, column)) =
            metric.name().strip_prefix(INVALID_MARK).and_then(|name| name.split_once('.'))
        {
            warnings.invalid(table, column, metric.as_usize() as u64)?;
        }
    }
    Ok(())
}

#[derive(Debug)]
pub(super) struct Reporter {
    input: Plan,
    warnings: Warnings,
}

impl Reporter {
    /// The library replaces a stage's top if that shares out rows, so the reporter goes beneath such a one.
    pub(super) fn insert(stage: Plan, warnings: Warnings) -> PlanResult<Plan> {
        if !stage.is::<RepartitionExec>() && !stage.is::<BroadcastExec>() {
            return Ok(Arc::new(Self { input: stage, warnings }));
        }
        let reporter = Arc::new(Self { input: Arc::clone(stage.children()[0]), warnings });
        stage.replace_children(vec![reporter], ReplaceChildrenOptions::new(ChildrenPropertiesMode::Recompute))
    }
}

impl DisplayAs for Reporter {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl ExecutionPlan for Reporter {
    fn name(&self) -> &str {
        "Reporter"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        self.input.properties()
    }

    fn children(&self) -> Vec<&Plan> {
        vec![&self.input]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> PlanResult<TreeNodeRecursion>,
    ) -> PlanResult<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, mut children: Vec<Plan>) -> PlanResult<Plan> {
        let input = children.pop().unwrap_or_else(|| Arc::clone(&self.input));
        Ok(Arc::new(Self { input, warnings: self.warnings.clone() }))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        let metrics = ExecutionPlanMetricsSet::new();
        for (column, count) in self.warnings.counts() {
            MetricBuilder::new(&metrics)
                .global_counter(format!("{INVALID_MARK}{column}"))
                .add(count as usize);
        }
        Some(metrics.clone_inner())
    }

    fn execute(&self, part: usize, task: Arc<TaskContext>) -> PlanResult<SendableRecordBatchStream> {
        let batches = self.input.execute(part, task).map_err(|error| packed(&error.into()))?;
        let reported = AssertUnwindSafe(batches).catch_unwind().map(|batch| match batch {
            Ok(batch) => batch.map_err(|error| packed(&error.into())),
            Err(_) => Err(packed(&Error::internal("a worker failed in its part of the query; see its log"))),
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), reported)))
    }
}
