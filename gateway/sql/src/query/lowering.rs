//! From a logical plan to operators, in the form that suits how much it will read and hold.

use std::borrow::Cow;
use std::sync::Arc;

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::datasource::source_as_provider;
use datafusion::error::DataFusionError;
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::execution::{SendableRecordBatchStream, SessionState};
use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::Optimizer;
use datafusion::optimizer::simplify_expressions::SimplifyExpressions;
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::statistics::{StatisticsArgs, StatisticsContext};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{ExecutionPlan, execute_stream};
use futures::{StreamExt, TryStreamExt, stream};

use super::functions::growth;
use super::gauge::{self, Gauge, TooWide};
use super::ledger::{Constants, Ledger};
use super::planner;
use super::scan::estimate::row_bytes;
use super::scan::exec::SegmentScan;
use super::scan::provider::SegmentTable;
use super::turns::aside;
use crate::error::Result;

/// The rows that a scan must expect before a plan is worth spreading over the cores.
const PARALLEL_ROWS_MIN: u64 = 20_000;

/// What a hash table adds to each row of a join's smaller side.
const HASH_ENTRY_BYTES: usize = 48;

/// A constant is copied into each row of a batch. So many such columns must fit in a statement's memory.
const CONSTANT_COLUMNS: usize = 8;

type Plan = Arc<dyn ExecutionPlan>;

/// The choices by which the plans of one query differ.
#[derive(Clone, Copy)]
struct Form {
    partitions: usize,
    hash_joins: bool,
    /// Whether a join hands its keys to the scan of its other side, which must then be in the same process.
    join_keys: bool,
}

impl Form {
    const SERIAL: Self = Self { partitions: 1, hash_joins: true, join_keys: true };
}

/// An optimized plan, and the state that it must run with.
pub(super) struct Lowering<'a> {
    pub state: Cow<'a, SessionState>,
    plan: LogicalPlan,
    memory_bytes: usize,
    /// It counts the constants of the plan, and so must last as long.
    ledger: Arc<Ledger>,
}

impl<'a> Lowering<'a> {
    pub(super) fn new(
        state: &'a SessionState,
        plan: &LogicalPlan,
        memory_bytes: usize,
        ledger: Arc<Ledger>,
    ) -> Result<Self> {
        ledger.treat(Constants::Withheld);
        let mut plan = state.optimize(&growth::count_calls(plan.clone(), &ledger)?)?;
        if ledger.treat(Constants::Kept) {
            let folding = Optimizer::with_rules(vec![Arc::new(SimplifyExpressions::new())]);
            plan = folding.optimize(plan, state, |_, _| {})?;
        }
        ledger.treat(Constants::Spread);
        let batch_rows = memory_bytes / CONSTANT_COLUMNS / widest_constant(&plan)?;
        let mut lowering = Self { state: Cow::Borrowed(state), plan, memory_bytes, ledger };
        lowering.narrow(batch_rows);
        Ok(lowering)
    }

    /// Lowers the rows of a batch to so many, and tells whether there were more.
    fn narrow(&mut self, batch_rows: usize) -> bool {
        let narrower = batch_rows < self.state.config().batch_size();
        if narrower {
            planner::set_batch_rows(self.state.to_mut(), batch_rows);
        }
        narrower
    }

    /// Runs a plan that was made from this. If its rows prove too wide before any has been given, it starts again
    /// with smaller batches.
    pub(super) fn start(self, plan: Plan, runtime: &Arc<RuntimeEnv>) -> Result<SendableRecordBatchStream> {
        let (schema, is_gauged) = (plan.schema(), plan.exists(|node| Ok(node.is::<Gauge>()))?);
        let mut batches = execute_stream(plan, planner::task(&self.state, runtime))?;
        let (runtime, ledger) = (Arc::clone(runtime), Arc::clone(&self.ledger));
        let mut spare = is_gauged.then(|| Lowering { state: Cow::Owned(self.state.into_owned()), ..self });
        let settled = async move {
            loop {
                let first = batches.next().await;
                if let (Some(Err(error)), Some(lowering)) = (&first, &mut spare)
                    && TooWide::behind(error).is_some_and(|fitting| lowering.narrow(fitting.0))
                {
                    drop(batches);
                    let plan = gauge::fit(aside(lowering.local()).await?)?;
                    batches = execute_stream(plan, planner::task(&lowering.state, &runtime))?;
                } else {
                    return Ok::<_, DataFusionError>(stream::iter(first).chain(batches));
                }
            }
        };
        let batches = stream::once(settled).try_flatten().inspect(move |_| {
            let _held = &ledger;
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(schema, batches)))
    }

    pub(super) fn reads_segments(&self) -> Result<bool> {
        let ended = self.plan.apply_with_subqueries(|node| {
            let reads = matches!(node, LogicalPlan::TableScan(scan)
                if source_as_provider(&scan.source).is_ok_and(|table| table.is::<SegmentTable>()));
            Ok(if reads { TreeNodeRecursion::Stop } else { TreeNodeRecursion::Continue })
        })?;
        Ok(ended == TreeNodeRecursion::Stop)
    }

    /// For one core, which keeps the order of rows.
    pub(super) async fn serial(&self) -> Result<Plan> {
        self.lower(Form::SERIAL).await
    }

    /// For this process. The serial plan tells whether another is needed.
    pub(super) async fn local(&self) -> Result<Plan> {
        let (serial, cores) = (self.serial().await?, self.state.config().target_partitions());
        let large = |node: &Plan| {
            Ok(node
                .downcast_ref::<SegmentScan>()
                .is_some_and(|scan| scan.rows_to_read() >= PARALLEL_ROWS_MIN))
        };
        if self.outgrows(&serial)? {
            // A hash join cannot spill and a merge join can. DataFusion chooses those only for parallel plans.
            self.lower(Form { partitions: cores.max(2), hash_joins: false, ..Form::SERIAL }).await
        } else if cores > 1 && serial.exists(large)? {
            self.lower(Form { partitions: cores, ..Form::SERIAL }).await
        } else {
            Ok(serial)
        }
    }

    /// For workers with so many cores each.
    pub(super) async fn spread(&self, cores: usize) -> Result<Plan> {
        let form = Form { partitions: cores, hash_joins: true, join_keys: false };
        let plan = self.lower(form).await?;
        if self.outgrows(&plan)? { self.lower(Form { hash_joins: false, ..form }).await } else { Ok(plan) }
    }

    async fn lower(&self, form: Form) -> Result<Plan> {
        let mut state = SessionState::clone(&self.state);
        let options = state.config_mut().options_mut();
        options.execution.target_partitions = form.partitions;
        options.optimizer.prefer_hash_join = form.hash_joins;
        options.optimizer.enable_join_dynamic_filter_pushdown = form.join_keys;
        Ok(state.query_planner().create_physical_plan(&self.plan, &state).await?)
    }

    /// Whether the hash tables of a plan's joins are expected to take more than half of its memory.
    fn outgrows(&self, plan: &Plan) -> Result<bool> {
        let mut bytes = 0usize;
        plan.apply(|node| {
            if let Some(join) = node.downcast_ref::<HashJoinExec>() {
                let statistics =
                    StatisticsContext::new().compute(join.left().as_ref(), &StatisticsArgs::new())?;
                let rows = statistics.num_rows.get_value().copied().unwrap_or(0);
                let entry_bytes = row_bytes(&join.left().schema()) + HASH_ENTRY_BYTES;
                bytes = bytes.saturating_add(rows.saturating_mul(entry_bytes));
            }
            Ok(TreeNodeRecursion::Continue)
        })?;
        Ok(bytes > self.memory_bytes / 2)
    }
}

/// The bytes of the largest constant, and at least 1.
fn widest_constant(plan: &LogicalPlan) -> Result<usize> {
    let mut widest = 1;
    plan.apply_with_subqueries(|node| {
        node.apply_expressions(|expr| {
            expr.apply(|expr| {
                widest = widest.max(expr.as_literal().map_or(0, |value| value.size()));
                Ok(TreeNodeRecursion::Continue)
            })
        })
    })?;
    Ok(widest)
}
