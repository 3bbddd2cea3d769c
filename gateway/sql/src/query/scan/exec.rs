//! The operator that reads segments, in as many parts as there are cores to use.

use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Result as PlanResult, Statistics};
use datafusion::config::ConfigOptions;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::DynamicFilterPhysicalExpr;
use datafusion::physical_plan::coop::make_cooperative;
use datafusion::physical_plan::execution_plan::{
    Boundedness, EmissionType, SchedulingType, apply_expression_roots,
};
use datafusion::physical_plan::filter_pushdown::{
    ChildPushdownResult, FilterPushdownPhase, FilterPushdownPropagation,
};
use datafusion::physical_plan::metrics::{
    BaselineMetrics, Count, ExecutionPlanMetricsSet, MetricBuilder, MetricsSet,
};
use datafusion::physical_plan::statistics::StatisticsArgs;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, Partitioning, PlanProperties};
use espalier_engine::Operator;
use espalier_engine::scan::Scan;
use espalier_mapping::table::{Search, Test};
use parking_lot::Mutex;

use super::conditions::Condition;
use super::estimate;
use super::reader::Reader;
use super::selection::Selection;
use crate::error::Result;

const RECORDS: &str = "records_read";
const SEGMENTS: &str = "segments_read";

/// A search, and its scan in one or more parts.
#[derive(Clone)]
struct Opened {
    search: Arc<Search>,
    parts: Vec<Scan>,
}

impl Opened {
    fn new(selection: &Selection, parts: usize) -> Result<Self> {
        let search = selection.table.search(&selection.predicates);
        let scan = selection.reading.view()?.scan(&selection.columns().complete(search.request()))?;
        Ok(Self { parts: if parts > 1 { scan.split(parts)? } else { vec![scan] }, search: Arc::new(search) })
    }
}

#[derive(Clone)]
pub(in crate::query) struct SegmentScan {
    selection: Selection,
    search: Arc<Search>,
    /// The whole scan as it was planned. It is never run.
    planned: Scan,
    /// The rows within the key ranges.
    in_range: u64,
    /// Conditions whose values are known only when the scan starts: a join's keys, or a subquery's result.
    /// They narrow the scan, and are checked again above it.
    late: Vec<Condition>,
    /// Set by the first part to start, so that all parts divide the same search.
    opened: Arc<Mutex<Option<Opened>>>,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
}

impl SegmentScan {
    pub(super) fn new(selection: Selection) -> Result<Self> {
        let search = Arc::new(selection.table.search(&selection.predicates));
        let planned = selection.reading.view()?.scan(&search.request())?;
        let in_range = if search.is_empty() { 0 } else { planned.estimate()? };
        let equivalences = estimate::equivalences(&selection, &search, planned.in_key_order())?;
        let partitioning = Partitioning::UnknownPartitioning(1);
        let properties = Arc::new(
            PlanProperties::new(equivalences, partitioning, EmissionType::Incremental, Boundedness::Bounded)
                .with_scheduling_type(SchedulingType::Cooperative),
        );
        let (late, opened, metrics) = Default::default();
        Ok(Self { selection, search, planned, in_range, late, opened, properties, metrics })
    }

    pub(super) fn with_late(&self, late: Vec<Condition>) -> Self {
        Self { late: [self.late.clone(), late].concat(), opened: Arc::default(), ..self.clone() }
    }

    /// The same scan, cut into parts. A limit then holds for each of them.
    pub(in crate::query) fn in_parts(&self, parts: usize) -> Self {
        let properties = PlanProperties::clone(&self.properties)
            .with_partitioning(Partitioning::UnknownPartitioning(parts));
        Self { properties: Arc::new(properties), ..self.with_late(Vec::new()) }
    }

    pub(super) fn selection(&self) -> &Selection {
        &self.selection
    }

    /// How many rows it is expected to look at.
    pub(in crate::query) fn rows_to_read(&self) -> u64 {
        self.in_range
    }

    fn parts(&self) -> usize {
        self.properties.partitioning.partition_count()
    }

    /// The selection with what the late conditions now say.
    pub(super) fn narrowed(&self) -> Result<Selection> {
        let mut selection = self.selection.clone();
        for late in &self.late {
            match late.downcast_ref::<DynamicFilterPhysicalExpr>() {
                Some(dynamic) => selection.absorb(&dynamic.current()?),
                None => selection.absorb(late),
            };
        }
        // An index would give the rows in an order other than the one that was promised.
        let reordered = || selection.table.search(&selection.predicates).index() != self.search.index();
        Ok(if self.properties.output_ordering().is_some() && reordered() {
            self.selection.clone()
        } else {
            selection
        })
    }

    fn reader(&self, part: usize, batch_rows: usize) -> Result<Option<Reader>> {
        let mut opened = self.opened.lock();
        let Opened { search, parts } = match &mut *opened {
            Some(opened) => opened,
            none => none.insert(Opened::new(&self.narrowed()?, self.parts())?),
        };
        let Selection { limit, reading, .. } = &self.selection;
        let reader = |scan: &Scan| {
            Reader::new(
                scan.clone(),
                Arc::clone(search),
                &self.selection.columns(),
                batch_rows,
                *limit,
                reading.warnings.clone(),
            )
        };
        Ok(parts.get(part).map(reader))
    }

    /// The lines of EXPLAIN below the operator's own.
    pub(in crate::query) fn details(&self, has_run: bool) -> Vec<String> {
        let opened = self.opened.lock().clone().filter(|_| !self.late.is_empty());
        let (search, scans) = match &opened {
            Some(opened) => (&opened.search, &opened.parts[..]),
            None => (&self.search, std::slice::from_ref(&self.planned)),
        };
        let mut lines = vec![match scans.iter().all(Scan::is_keyed) {
            _ if search.is_empty() => "DL/I: no call, since no segment can qualify".to_owned(),
            true if self.selection.table.level == 1 || self.has_whole_key() => format!("DL/I: GU {search}"),
            true => format!("DL/I: GU {search}, then GN"),
            false => format!("DL/I: GN {search}"),
        }];
        lines.extend(search.filter_text().map(|filter| format!("Filter: {filter}")));
        if !self.late.is_empty() && opened.is_none() {
            lines.push("Keys: supplied by a join or a subquery when the scan starts".to_owned());
        }
        let mut names: Vec<_> = scans.iter().flat_map(Scan::parts).map(|name| name.to_string()).collect();
        names.dedup();
        lines.extend((!names.is_empty()).then(|| format!("Partitions: {}", names.join(", "))));
        if has_run {
            let total = |name| self.metrics.clone_inner().sum_by_name(name).map_or(0, |sum| sum.as_usize());
            lines.push(format!("Records read: {}, segments read: {}", total(RECORDS), total(SEGMENTS)));
        }
        lines
    }

    fn has_whole_key(&self) -> bool {
        let Selection { table, predicates, .. } = &self.selection;
        let fixed = |key: &usize| {
            predicates.iter().any(|own| {
                own.column == table.reference(*key) && matches!(own.test, Test::Compare(Operator::Eq, _))
            })
        };
        table.primary_key.iter().all(fixed)
    }
}

impl fmt::Debug for SegmentScan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.fmt_as(DisplayFormatType::Default, f)
    }
}

impl DisplayAs for SegmentScan {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Selection { table, sources, limit, .. } = &self.selection;
        let above =
            sources.iter().filter_map(|source| source.reference()).any(|column| column.level < table.level);
        write!(f, "{} of {}.{}", if above { "Path scan" } else { "Scan" }, table.schema, table.name)?;
        limit.iter().try_for_each(|limit| write!(f, ", limit {limit}"))?;
        if self.parts() > 1 { write!(f, ", in {} parts", self.parts()) } else { Ok(()) }
    }
}

impl ExecutionPlan for SegmentScan {
    fn name(&self) -> &str {
        "SegmentScan"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        Vec::new()
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> PlanResult<TreeNodeRecursion>,
    ) -> PlanResult<TreeNodeRecursion> {
        apply_expression_roots(&self.late, visit)
    }

    fn with_new_children(
        self: Arc<Self>,
        _: Vec<Arc<dyn ExecutionPlan>>,
    ) -> PlanResult<Arc<dyn ExecutionPlan>> {
        Ok(self)
    }

    /// A plan that is run again, as in a recursive query, has new keys that the old conditions do not know.
    fn reset_state(self: Arc<Self>) -> PlanResult<Arc<dyn ExecutionPlan>> {
        Ok(Arc::new(Self {
            late: Vec::new(),
            opened: Arc::default(),
            metrics: Default::default(),
            ..(*self).clone()
        }))
    }

    fn repartitioned(&self, parts: usize, _: &ConfigOptions) -> PlanResult<Option<Arc<dyn ExecutionPlan>>> {
        Ok(self.selection.limit.is_none().then(|| Arc::new(self.in_parts(parts)) as _))
    }

    fn with_fetch(&self, limit: Option<usize>) -> Option<Arc<dyn ExecutionPlan>> {
        let limited =
            Self { selection: Selection { limit, ..self.selection.clone() }, ..self.with_late(Vec::new()) };
        self.selection.reading.pushdown.then(|| Arc::new(limited) as _)
    }

    fn fetch(&self) -> Option<usize> {
        self.selection.limit
    }

    fn handle_child_pushdown_result(
        &self,
        _: FilterPushdownPhase,
        offered: ChildPushdownResult,
        _: &ConfigOptions,
    ) -> PlanResult<FilterPushdownPropagation<Arc<dyn ExecutionPlan>>> {
        let filters = offered.parent_filters.iter().map(|offer| Arc::clone(&offer.filter));
        let dynamic: Vec<_> =
            filters.filter(|filter| filter.downcast_ref::<DynamicFilterPhysicalExpr>().is_some()).collect();
        let declined = FilterPushdownPropagation::all_unsupported(offered);
        let usable = !dynamic.is_empty() && self.selection.reading.pushdown && self.selection.limit.is_none();
        Ok(if usable { declined.with_updated_node(Arc::new(self.with_late(dynamic))) } else { declined })
    }

    fn statistics_from_inputs(
        &self,
        _: &[Arc<Statistics>],
        args: &StatisticsArgs,
    ) -> PlanResult<Arc<Statistics>> {
        let parts = if args.partition().is_some() { self.parts() } else { 1 };
        Ok(Arc::new(estimate::statistics(&self.selection, self.in_range, parts)))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }

    fn execute(&self, part: usize, task: Arc<TaskContext>) -> PlanResult<SendableRecordBatchStream> {
        let counter = |name| MetricBuilder::new(&self.metrics).counter(name, part);
        let baseline = BaselineMetrics::new(&self.metrics, part);
        let running = Running {
            scan: self.clone(),
            part,
            batch_rows: task.session_config().batch_size(),
            reader: None,
            baseline,
            records: counter(RECORDS),
            segments: counter(SEGMENTS),
        };
        let batches = futures::stream::try_unfold(running, |mut running| async move {
            Ok(running.next().await?.map(|batch| (batch, running)))
        });
        Ok(make_cooperative(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches))))
    }
}

/// One part. It opens when it is first polled, which is after a join has read its other side.
struct Running {
    scan: SegmentScan,
    part: usize,
    batch_rows: usize,
    reader: Option<Reader>,
    baseline: BaselineMetrics,
    records: Count,
    segments: Count,
}

impl Running {
    async fn next(&mut self) -> Result<Option<RecordBatch>> {
        if self.reader.is_none() {
            self.reader = self.scan.reader(self.part, self.batch_rows)?;
        }
        let Some(reader) = &mut self.reader else { return Ok(None) };
        loop {
            let timer = self.baseline.elapsed_compute().timer();
            let turn = reader.turn()?;
            timer.done();
            let read = reader.counters();
            self.records.add(read.records as usize - self.records.value());
            self.segments.add(read.segments as usize - self.segments.value());
            if let ControlFlow::Break(batch) = turn {
                self.baseline.record_output(batch.as_ref().map_or(0, RecordBatch::num_rows));
                return Ok(batch);
            }
            tokio::task::yield_now().await;
        }
    }
}
