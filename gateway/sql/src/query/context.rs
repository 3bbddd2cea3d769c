//! One statement's use of DataFusion: from a query's syntax to its plans, and from those to its rows.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::common::ScalarValue;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::execution::{FunctionRegistry, SendableRecordBatchStream, SessionState};
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::sql::parser::Statement as PlannerStatement;
use datafusion::sql::sqlparser::ast::{Query, Statement};
use espalier_engine::View;
use futures::TryStreamExt;
use parking_lot::Mutex;

use super::dialect::mend::mend;
use super::dialect::rewrite::rewrite;
use super::dialect::session_functions::Place;
use super::dialect::typing::Typing;
use super::gauge;
use super::lowering::Lowering;
use super::planner::Planner;
use super::relations::Relations;
use super::scan::Reading;
use super::settings::Session;
use super::tables::Tables;
use super::turns::aside;
use super::warnings::Warnings;
use super::workers::Dispatch;
use super::xml;
use crate::error::{Result, SqlState};

type Plan = Arc<dyn ExecutionPlan>;

/// What a statement is planned with, whichever state of the data it reads.
#[derive(Clone, Copy)]
pub(super) struct Scope<'a> {
    pub planner: &'a Planner,
    pub tables: &'a Arc<Tables>,
    pub session: Session<'a>,
    /// `None` is a parameter whose type is yet to be found.
    pub parameters: &'a [Option<ScalarValue>],
}

/// What runs a plan.
enum Runner<'a> {
    Here(Box<Lowering<'a>>, &'a Arc<RuntimeEnv>),
    Workers(Arc<Dispatch>),
}

impl Runner<'_> {
    fn start(self, plan: Plan) -> Result<SendableRecordBatchStream> {
        match self {
            Self::Here(lowering, runtime) => lowering.start(plan, runtime),
            Self::Workers(workers) => workers.start(plan),
        }
    }
}

pub(super) struct Context<'a> {
    pub scope: Scope<'a>,
    pub reading: Arc<Reading>,
    state: SessionState,
    runtime: Arc<RuntimeEnv>,
    /// Every plan that has been run, for EXPLAIN ANALYZE.
    started: Mutex<Vec<Plan>>,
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
    pub(super) async fn logical(&self, query: Query) -> Result<LogicalPlan> {
        aside(self.translate(query)).await
    }

    async fn translate(&self, mut query: Query) -> Result<LogicalPlan> {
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
    pub(super) async fn physical(&self, plan: &LogicalPlan) -> Result<Plan> {
        Ok(aside(self.place(plan)).await?.0)
    }

    async fn place(&self, plan: &LogicalPlan) -> Result<(Plan, Runner<'_>)> {
        let Scope { planner, tables, session: Session { settings, .. }, .. } = self.scope;
        let lowering = self.lowering(plan)?;
        if !(self.on_workers && lowering.reads_segments()?) {
            return Ok((gauge::fit(lowering.local().await?)?, self.here(lowering)));
        }
        let (data, means) = ((&tables.database, &self.reading), (&*lowering.state, &self.runtime));
        let workers = Dispatch::begin(planner.workers()?, data, settings, means).await?;
        let plan = match workers.in_stages(lowering.spread(workers.cores()).await?).await? {
            Some(staged) => staged,
            None => workers.scans_only(gauge::fit(lowering.local().await?)?)?,
        };
        Ok((plan, Runner::Workers(workers)))
    }

    fn lowering(&self, plan: &LogicalPlan) -> Result<Lowering<'_>> {
        let settings = self.scope.session.settings;
        Lowering::new(&self.state, plan, settings.memory_bytes, self.scope.planner.ledger(settings))
    }

    fn here<'b>(&'b self, lowering: Lowering<'b>) -> Runner<'b> {
        Runner::Here(Box::new(lowering), &self.runtime)
    }

    /// Plans a query and starts it.
    pub(super) async fn rows(&self, query: Query) -> Result<SendableRecordBatchStream> {
        self.start(&self.logical(query).await?).await
    }

    pub(super) async fn start(&self, plan: &LogicalPlan) -> Result<SendableRecordBatchStream> {
        let (plan, runner) = aside(self.place(plan)).await?;
        self.started.lock().push(Arc::clone(&plan));
        runner.start(plan)
    }

    /// Starts a plan that EXPLAIN does not show.
    pub(super) async fn stream(&self, plan: &LogicalPlan) -> Result<SendableRecordBatchStream> {
        let (plan, runner) = aside(self.place(plan)).await?;
        runner.start(plan)
    }

    /// Runs a plan over rows that are already in memory. It uses one core, and so keeps their order.
    pub(super) async fn collect(&self, plan: &LogicalPlan) -> Result<Vec<RecordBatch>> {
        let start = async {
            let lowering = self.lowering(plan)?;
            let serial = gauge::fit(lowering.serial().await?)?;
            self.here(lowering).start(serial)
        };
        Ok(aside(start).await?.try_collect().await?)
    }

    pub(super) fn started(&self) -> Vec<Plan> {
        self.started.lock().clone()
    }

    /// An account, in the statement's memory, for what is kept outside any plan.
    pub(super) fn reserve(&self, purpose: &str) -> MemoryReservation {
        MemoryConsumer::new(purpose).register(&self.runtime.memory_pool)
    }
}
