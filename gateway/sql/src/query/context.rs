//! One statement's use of DataFusion: from a query's syntax to its plans, and from those to its rows.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::common::ScalarValue;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::execution::{FunctionRegistry, SendableRecordBatchStream, SessionState};
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::statistics::{StatisticsArgs, StatisticsContext};
use datafusion::physical_plan::{ExecutionPlan, execute_stream};
use datafusion::sql::parser::Statement as PlannerStatement;
use datafusion::sql::sqlparser::ast::{Query, Statement};
use espalier_engine::View;
use futures::TryStreamExt;
use parking_lot::Mutex;

use super::dialect::mend::mend;
use super::dialect::rewrite::{Place, rewrite};
use super::dialect::typing::Typing;
use super::planner::{self, Planner};
use super::relations::Relations;
use super::scan::Reading;
use super::scan::estimate::row_bytes;
use super::scan::exec::SegmentScan;
use super::settings::Session;
use super::tables::Tables;
use super::warnings::Warnings;
use super::workers::Dispatch;
use super::xml;
use crate::error::{Result, SqlState};

/// The rows that a scan must expect before a plan is worth spreading over the cores.
const PARALLEL_ROWS_MIN: u64 = 20_000;

/// What a hash table adds to each row of a join's smaller side.
const HASH_ENTRY_BYTES: usize = 48;

/// What a statement is planned with, whichever state of the data it reads.
#[derive(Clone, Copy)]
pub(super) struct Scope<'a> {
    pub planner: &'a Planner,
    pub tables: &'a Arc<Tables>,
    pub session: Session<'a>,
    /// `None` is a parameter whose type is yet to be found.
    pub parameters: &'a [Option<ScalarValue>],
}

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

pub(super) struct Context<'a> {
    pub scope: Scope<'a>,
    pub reading: Arc<Reading>,
    state: SessionState,
    runtime: Arc<RuntimeEnv>,
    /// Every plan that has been run, for EXPLAIN ANALYZE.
    started: Mutex<Vec<Arc<dyn ExecutionPlan>>>,
    /// Whether it reads the workers' copy. Its view then serves only for estimates.
    on_workers: bool,
}

impl<'a> Context<'a> {
    /// Without a view, queries can be planned logically but not run.
    pub(super) fn new(scope: Scope<'a>, view: Option<View>) -> Self {
        let settings = scope.session.settings;
        let reading =
            Reading { view, warnings: Warnings::new(settings.invalid_data), pushdown: settings.pushdown };
        let (state, runtime) = (scope.planner.state(settings), scope.planner.runtime(settings));
        Self {
            scope,
            reading: Arc::new(reading),
            state,
            runtime,
            started: Mutex::default(),
            on_workers: false,
        }
    }

    /// For a statement that only reads, and so can do that where the session has chosen.
    pub(super) fn of_query(scope: Scope<'a>, view: View) -> Self {
        Self { on_workers: scope.session.settings.workers, ..Self::new(scope, Some(view)) }
    }

    /// The logical plan of a query, as it is written.
    pub(super) async fn logical(&self, mut query: Query) -> Result<LogicalPlan> {
        let Scope { tables, session, parameters, .. } = self.scope;
        let schema = tables.current_schema(&session.settings.search_path);
        let constants =
            rewrite(&mut query, parameters, Place { session, database: &tables.database.name, schema })?;
        let time_zone = Arc::clone(&session.settings.time_zone);
        let document =
            if self.on_workers { xml::no_retrieval() } else { xml::retrieval(&self.reading, tables) };
        let typing = Arc::new(Typing { constants, time_zone, document });
        // A key that reads as NULL, or is stored with two signs, is not unique, and DataFusion would drop a
        // DISTINCT on the strength of it. So keys are declared only if a GROUP BY depends on them.
        let plan = match self.bind(query.clone(), &typing, false).await {
            Err(error) if error.state == SqlState::GROUPING_ERROR => self.bind(query, &typing, true).await,
            other => other,
        };
        Ok(mend(plan?)?)
    }

    async fn bind(&self, query: Query, typing: &Arc<Typing>, declare_keys: bool) -> Result<LogicalPlan> {
        let mut state = self.state.clone();
        state.register_expr_planner(Arc::clone(typing) as _)?;
        state.register_relation_planner(Arc::new(Relations {
            tables: Arc::clone(self.scope.tables),
            settings: self.scope.session.settings.clone(),
            reading: Arc::clone(&self.reading),
            declare_keys,
        }))?;
        let statement = PlannerStatement::Statement(Box::new(Statement::Query(Box::new(query))));
        Ok(state.statement_to_plan(statement).await?)
    }

    /// The plan with every implicit cast spelled out, so that its types are final.
    pub(super) fn coerced(&self, plan: LogicalPlan) -> Result<LogicalPlan> {
        Ok(self.state.analyzer().execute_and_check(plan, self.state.config_options(), |_, _| {})?)
    }

    /// The plan to run.
    pub(super) async fn physical(&self, plan: &LogicalPlan) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(self.placed(plan).await?.0)
    }

    /// The plan to run, and the workers that it needs. It is made for one core first, which tells how much it will
    /// read and hold.
    async fn placed(&self, plan: &LogicalPlan) -> Result<(Arc<dyn ExecutionPlan>, Option<Arc<Dispatch>>)> {
        let Scope { planner, tables, session: Session { settings, .. }, .. } = self.scope;
        let plan = self.state.optimize(plan)?;
        let serial = self.lower(&plan, Form::SERIAL).await?;
        let hash_joins = !outgrows(&serial, settings.memory_bytes)?;
        let mut dispatch = None;
        if self.on_workers && serial.exists(|node| Ok(node.is::<SegmentScan>()))? {
            let (data, means) = ((&tables.database, &self.reading), (&self.state, &self.runtime));
            let workers = dispatch.insert(Dispatch::begin(planner.workers()?, data, settings, means).await?);
            let form = Form { partitions: workers.cores(), hash_joins, join_keys: false };
            if let Some(staged) = workers.in_stages(self.lower(&plan, form).await?).await? {
                return Ok((staged, dispatch));
            }
        }
        let large = |node: &Arc<dyn ExecutionPlan>| {
            Ok(node
                .downcast_ref::<SegmentScan>()
                .is_some_and(|scan| scan.rows_to_read() >= PARALLEL_ROWS_MIN))
        };
        let cores = self.state.config().target_partitions();
        let local = if !hash_joins {
            // A hash join cannot spill and a merge join can. DataFusion chooses those only for parallel plans.
            self.lower(&plan, Form { partitions: cores.max(2), hash_joins, ..Form::SERIAL }).await?
        } else if cores > 1 && serial.exists(large)? {
            self.lower(&plan, Form { partitions: cores, ..Form::SERIAL }).await?
        } else {
            serial
        };
        match &dispatch {
            Some(workers) => Ok((workers.scans_only(local)?, dispatch)),
            None => Ok((local, None)),
        }
    }

    async fn lower(&self, plan: &LogicalPlan, form: Form) -> Result<Arc<dyn ExecutionPlan>> {
        let mut state = self.state.clone();
        let options = state.config_mut().options_mut();
        options.execution.target_partitions = form.partitions;
        options.optimizer.prefer_hash_join = form.hash_joins;
        options.optimizer.enable_join_dynamic_filter_pushdown = form.join_keys;
        Ok(state.query_planner().create_physical_plan(plan, &state).await?)
    }

    /// Plans a query and starts it.
    pub(super) async fn rows(&self, query: Query) -> Result<SendableRecordBatchStream> {
        self.start(&self.logical(query).await?).await
    }

    pub(super) async fn start(&self, plan: &LogicalPlan) -> Result<SendableRecordBatchStream> {
        let (plan, dispatch) = self.placed(plan).await?;
        self.started.lock().push(Arc::clone(&plan));
        match dispatch {
            Some(workers) => workers.start(plan),
            None => Ok(execute_stream(plan, planner::task(&self.state, &self.runtime))?),
        }
    }

    /// Runs a plan over rows that are already in memory. It uses one core, and so keeps their order.
    pub(super) async fn collect(&self, plan: &LogicalPlan) -> Result<Vec<RecordBatch>> {
        let plan = self.lower(&self.state.optimize(plan)?, Form::SERIAL).await?;
        Ok(execute_stream(plan, planner::task(&self.state, &self.runtime))?.try_collect().await?)
    }

    /// Starts a plan that EXPLAIN does not show.
    pub(super) async fn stream(&self, plan: &LogicalPlan) -> Result<SendableRecordBatchStream> {
        Ok(execute_stream(self.physical(plan).await?, planner::task(&self.state, &self.runtime))?)
    }

    pub(super) fn started(&self) -> Vec<Arc<dyn ExecutionPlan>> {
        self.started.lock().clone()
    }

    /// An account, in the statement's memory, for what is kept outside any plan.
    pub(super) fn reserve(&self, purpose: &str) -> MemoryReservation {
        MemoryConsumer::new(purpose).register(&self.runtime.memory_pool)
    }
}

/// Whether the hash tables of a plan's joins are expected to take more than half of its memory.
fn outgrows(plan: &Arc<dyn ExecutionPlan>, memory_bytes: usize) -> Result<bool> {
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
    Ok(bytes > memory_bytes / 2)
}
