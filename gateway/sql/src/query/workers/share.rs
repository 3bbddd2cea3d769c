//! Some of the parts of a scan, as an operator.

use std::fmt;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use async_trait::async_trait;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{DataFusionError, Result as PlanResult, Statistics};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::statistics::StatisticsArgs;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, Partitioning, PlanProperties};
use datafusion_distributed::{
    DesiredTaskCountEvent, DesiredTaskCountEventResponse as TaskCount, DistributedLeafExec,
    ScaleUpLeafNodeEvent, ScaleUpLeafNodeEventResponse,
};
use espalier_mapping::Database;
use futures::TryStreamExt;
use serde::{Deserialize, Serialize};

use super::protocol;
use crate::error::{Error, Result};
use crate::query::scan::Reading;
use crate::query::scan::exec::SegmentScan;
use crate::query::scan::portable::PortableScan;

/// The most parts that a scan may be cut into.
const PARTS_MAX: usize = 1 << 16;

type Plan = Arc<dyn ExecutionPlan>;

/// Runs a plan of one partition on a worker.
#[async_trait]
pub(super) trait Fetch: Send + Sync {
    async fn fetch(&self, plan: Plan, part: usize) -> Result<SendableRecordBatchStream>;
}

/// A share as it is sent.
#[derive(Serialize, Deserialize)]
pub(super) struct Order {
    scan: PortableScan,
    parts: Range<usize>,
    of: usize,
}

#[derive(Clone)]
pub(super) struct Share {
    scan: Plan,
    parts: Range<usize>,
    /// How many parts the whole scan has.
    of: usize,
    properties: Arc<PlanProperties>,
    /// Where a coordinator gets the rows. A worker reads them itself.
    remote: Option<Arc<dyn Fetch>>,
    /// Set by the first part to start, so that all parts divide the same search.
    settled: Arc<OnceLock<Result<PortableScan>>>,
}

impl Share {
    /// All of a scan that a coordinator has planned.
    pub(super) fn whole(scan: Plan, remote: Arc<dyn Fetch>) -> Self {
        let properties = Arc::clone(scan.properties());
        let of = properties.partitioning.partition_count();
        Self { scan, parts: 0..of, of, properties, remote: Some(remote), settled: Arc::default() }
    }

    /// What a worker runs for an order.
    pub(super) fn filling(order: Order, database: &Database, reading: &Arc<Reading>) -> Result<Self> {
        let Order { scan, parts, of } = order;
        if parts.is_empty() || parts.end > of || of > PARTS_MAX {
            return Err(protocol::malformed());
        }
        let scan: Plan = Arc::new(scan.open(database, reading)?.in_parts(of));
        let properties = Arc::clone(scan.properties());
        Ok(Self { scan, parts: 0..of, of, properties, remote: None, settled: Arc::default() }.only(parts, of))
    }

    pub(super) fn order(&self) -> Result<Order> {
        let settle =
            || self.scan().ok_or_else(|| Error::internal("a share has no scan")).and_then(PortableScan::of);
        Ok(Order { scan: self.settled.get_or_init(settle).clone()?, parts: self.parts.clone(), of: self.of })
    }

    fn scan(&self) -> Option<&SegmentScan> {
        self.scan.downcast_ref()
    }

    fn only(&self, parts: Range<usize>, of: usize) -> Self {
        let partitioning = Partitioning::UnknownPartitioning(parts.len());
        let properties = Arc::new(PlanProperties::clone(&self.properties).with_partitioning(partitioning));
        Self { parts, of, properties, ..self.clone() }
    }

    /// A scan that was planned in parts takes every worker. One in a single part has a limit or an order to keep.
    pub(super) fn task_count(event: DesiredTaskCountEvent<'_>) -> Option<PlanResult<TaskCount>> {
        let share = event.plan.downcast_ref::<Self>()?;
        Some(Ok(if share.of > 1 { TaskCount::desired(PARTS_MAX / share.of) } else { TaskCount::maximum(1) }))
    }

    /// Gives each task as many parts as the scan had, of one that is cut so many times finer.
    pub(super) fn spread(
        event: ScaleUpLeafNodeEvent<'_>,
    ) -> Option<PlanResult<ScaleUpLeafNodeEventResponse>> {
        let (share, tasks) = (event.plan.downcast_ref::<Self>()?, event.task_count);
        let each = share.of;
        let shares =
            (0..tasks).map(|task| Arc::new(share.only(task * each..(task + 1) * each, tasks * each)) as Plan);
        let leaf = DistributedLeafExec::try_new(Arc::clone(event.plan), shares);
        Some(leaf.map(|leaf| ScaleUpLeafNodeEventResponse::new(Arc::new(leaf))))
    }
}

/// The scan that an operator stands for, if it is one that runs on workers.
pub(in crate::query) fn scan_of(node: &dyn ExecutionPlan) -> Option<&SegmentScan> {
    let node = node.downcast_ref::<DistributedLeafExec>().map_or(node, |leaf| leaf.original().as_ref());
    node.downcast_ref::<Share>()?.scan()
}

impl fmt::Debug for Share {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.fmt_as(DisplayFormatType::Default, f)
    }
}

impl DisplayAs for Share {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.scan.fmt_as(format, f)?;
        f.write_str(", from the copy")
    }
}

impl ExecutionPlan for Share {
    fn name(&self) -> &str {
        "Share"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        Vec::new()
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> PlanResult<TreeNodeRecursion>,
    ) -> PlanResult<TreeNodeRecursion> {
        self.scan.apply_expressions(visit)
    }

    fn with_new_children(self: Arc<Self>, _: Vec<Plan>) -> PlanResult<Plan> {
        Ok(self)
    }

    fn reset_state(self: Arc<Self>) -> PlanResult<Plan> {
        let scan = Arc::clone(&self.scan).reset_state()?;
        Ok(Arc::new(Self { scan, settled: Arc::default(), ..(*self).clone() }))
    }

    fn statistics_from_inputs(
        &self,
        _: &[Arc<Statistics>],
        args: &StatisticsArgs,
    ) -> PlanResult<Arc<Statistics>> {
        self.scan.statistics_from_inputs(&[], args)
    }

    fn execute(&self, part: usize, task: Arc<TaskContext>) -> PlanResult<SendableRecordBatchStream> {
        let part = self.parts.start + part;
        let Some(remote) = self.remote.clone() else { return self.scan.execute(part, task) };
        let one = Arc::new(self.only(part..part + 1, self.of));
        // Nothing is sent before the first poll, by which time a join has supplied its keys.
        let batches =
            futures::stream::once(
                async move { remote.fetch(one, part).await.map_err(DataFusionError::from) },
            );
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches.try_flatten())))
    }
}
