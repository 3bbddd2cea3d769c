//! What all statements of a process share: DataFusion's configuration, memory, and the place to spill.

use std::sync::Arc;

use datafusion::execution::object_store::DefaultObjectStoreRegistry;
use datafusion::execution::runtime_env::{RuntimeEnv, RuntimeEnvBuilder};
use datafusion::execution::{SessionState, SessionStateBuilder, SessionStateDefaults, TaskContext};
use datafusion::physical_optimizer::optimizer::PhysicalOptimizer;
use datafusion::prelude::SessionConfig;

use super::dialect::type_names::TypeNames;
use super::functions;
use super::ledger::{BUILT_MAX_BYTES, Ledger};
use super::memory::Budget;
use super::scan::pushdown::Pushdown;
use super::settings::Settings;
use super::turns::Turns;
use super::workers::Workers;
use crate::error::{Error, Result, SqlState};

const MEMORY_DEFAULT_BYTES: usize = 1 << 30;
const SPILL_DEFAULT_BYTES: u64 = 100 << 30;

/// The most distinct keys of a join's smaller side that are sought one by one on its other side.
const JOIN_KEYS_MAX: usize = 10_000;

/// What statements may use of the machine.
#[derive(Clone, Debug)]
pub(crate) struct Resources {
    /// The memory of all running statements together.
    pub memory_bytes: usize,
    /// What they may spill, together, to the temporary directory.
    pub spill_bytes: u64,
    /// Where a session can choose to have its queries run.
    pub workers: Option<Workers>,
}

impl Default for Resources {
    fn default() -> Self {
        Self { memory_bytes: MEMORY_DEFAULT_BYTES, spill_bytes: SPILL_DEFAULT_BYTES, workers: None }
    }
}

/// One for each process.
pub(crate) struct Planner {
    template: SessionState,
    budget: Arc<Budget>,
    /// For the results of functions. A sort or a join that keeps one counts it too, so they have their own.
    results: Arc<Budget>,
    workers: Option<Workers>,
}

impl Planner {
    pub(crate) fn new(resources: Resources) -> Result<Arc<Self>> {
        // With no object store, no file format and no table factory, no plan can name a file.
        let stores = DefaultObjectStoreRegistry::new();
        let runtime = RuntimeEnvBuilder::new()
            .with_max_temp_directory_size(resources.spill_bytes)
            .with_object_store_registry(Arc::new(stores));
        let runtime = runtime.build_arc()?;
        runtime.deregister_object_store(
            datafusion::execution::object_store::ObjectStoreUrl::local_filesystem().as_ref(),
        )?;

        let mut rules = PhysicalOptimizer::new().rules;
        rules.insert(0, Arc::new(Pushdown));
        rules.push(Arc::new(Turns));
        let template = SessionStateBuilder::new()
            .with_config(configuration())
            .with_runtime_env(runtime)
            .with_expr_planners(SessionStateDefaults::default_expr_planners())
            .with_scalar_functions(functions::scalar_functions())
            .with_aggregate_functions(functions::aggregate_functions())
            .with_window_functions(SessionStateDefaults::default_window_functions())
            .with_table_function_list(SessionStateDefaults::default_table_functions())
            .with_type_planner(Arc::new(TypeNames))
            .with_physical_optimizer_rules(rules)
            .build();
        Ok(Arc::new(Self {
            template,
            budget: Budget::new(resources.memory_bytes),
            results: Budget::new(resources.memory_bytes.saturating_add(BUILT_MAX_BYTES)),
            workers: resources.workers,
        }))
    }

    /// For a session that has asked for them.
    pub(super) fn workers(&self) -> Result<&Workers> {
        self.workers.as_ref().ok_or_else(|| {
            Error::new(
                SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE,
                "espalier.workers is on, but there are none",
            )
            .with_hint("Name them with --workers, or SET espalier.workers = off.")
        })
    }

    /// DataFusion's state for one statement.
    pub(super) fn state(&self, settings: &Settings) -> SessionState {
        let mut state = self.template.clone();
        set_batch_rows(&mut state, settings.batch_rows());
        let options = state.config_mut().options_mut();
        options.execution.time_zone = Some(settings.time_zone.to_string());
        // A sort keeps this much aside in each partition, to merge what it has spilled.
        let reserve = &mut options.execution.sort_spill_reservation_bytes;
        *reserve = (*reserve).min(settings.memory_bytes / 16);
        options.execution.sort_in_place_threshold_bytes = (1 << 20).min(settings.memory_bytes / 32);
        state.mark_start_execution();
        state
    }

    /// The account of what one statement's functions build.
    pub(super) fn ledger(&self, settings: &Settings) -> Arc<Ledger> {
        Ledger::new(&self.results.pool(settings.memory_bytes.saturating_add(BUILT_MAX_BYTES)))
    }

    /// The memory and disk of one statement.
    pub(super) fn runtime(&self, settings: &Settings) -> Arc<RuntimeEnv> {
        let shared = RuntimeEnv::clone(self.template.runtime_env());
        Arc::new(RuntimeEnv { memory_pool: self.budget.pool(settings.memory_bytes), ..shared })
    }
}

/// Sets the most rows in a batch, which is at least 1.
pub(super) fn set_batch_rows(state: &mut SessionState, rows: usize) {
    *state.config_mut() = state.config().clone().with_batch_size(rows.max(1));
}

/// What a running plan needs. Its expressions already hold their functions.
pub(super) fn task(state: &SessionState, runtime: &Arc<RuntimeEnv>) -> Arc<TaskContext> {
    Arc::new(
        TaskContext::default().with_session_config(state.config().clone()).with_runtime(Arc::clone(runtime)),
    )
}

fn configuration() -> SessionConfig {
    let mut config = SessionConfig::new();
    let options = config.options_mut();
    options.catalog.create_default_catalog_and_schema = false;
    options.sql_parser.parse_float_as_decimal = true;
    options.sql_parser.map_string_types_to_utf8view = false;
    // PostgreSQL keeps the order of a subquery that is only selected from.
    options.sql_parser.enable_subquery_sort_elimination = false;
    // The check is of nullability and metadata, which the two planners infer differently.
    options.execution.skip_physical_aggregate_schema_check = true;
    options.optimizer.enable_topk_dynamic_filter_pushdown = false;
    options.optimizer.enable_aggregate_dynamic_filter_pushdown = false;
    options.optimizer.hash_join_inlist_pushdown_max_distinct_values = JOIN_KEYS_MAX;
    options.optimizer.hash_join_inlist_pushdown_max_size = 1 << 20;
    config
}
