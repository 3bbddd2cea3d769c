//! The coordinator's side: which workers there are, and one statement's use of them.

use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use async_trait::async_trait;
use datafusion::catalog::Session;
use datafusion::common::Result as PlanResult;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::execution::context::QueryPlanner;
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::execution::{SendableRecordBatchStream, SessionState, SessionStateBuilder, TaskContext};
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{ExecutionPlan, displayable, execute_stream};
use datafusion_distributed::{
    ChannelResolver, DistributedConfig, DistributedExec, DistributedExt, ExecuteTaskRequest,
    GetWorkerInfoRequest, MaybeEncoded, ProducerHead, SessionStateBuilderExt, SetPlanRequest, TaskKey,
    WorkerResolver,
};
use datafusion_proto::bytes::{
    physical_plan_from_bytes_with_extension_codec, physical_plan_to_bytes_with_extension_codec,
};
use futures::{FutureExt, StreamExt, TryStreamExt, future, stream};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use url::Url;
use uuid::Uuid;

use super::channels::{Channels, Connections, Credentials, name_of};
use super::codec::Codec;
use super::protocol::{self, CopyId, Greeting, PLAN_MAX_BYTES, Terms};
use super::share::{Fetch, Share};
use super::stage::equip;
use crate::error::{Error, Result, SqlState};
use crate::query::scan::Reading;
use crate::query::scan::exec::SegmentScan;
use crate::query::settings::Settings;

const WORKERS_MAX: usize = 256;
/// The most cores of one worker that a query uses.
const CORES_MAX: usize = 256;

/// The operators whose wire form is known to say all that they do. That of a window loses its FILTER.
const TRAVELLERS: &[&str] = &[
    "AggregateExec",
    "CoalescePartitionsExec",
    "CooperativeExec",
    "CrossJoinExec",
    "EmptyExec",
    "FilterExec",
    "GlobalLimitExec",
    "HashJoinExec",
    "InterleaveExec",
    "LocalLimitExec",
    "NestedLoopJoinExec",
    "PlaceholderRowExec",
    "ProjectionExec",
    "RepartitionExec",
    "Share",
    "SortExec",
    "SortMergeJoinExec",
    "SortPreservingMergeExec",
    "UnionExec",
];

type Plan = Arc<dyn ExecutionPlan>;

/// The workers that serve copies of one system.
#[derive(Clone)]
pub struct Workers {
    urls: Arc<[Url]>,
    system: String,
    connections: Arc<Connections>,
}

impl Workers {
    /// Each address is HOST:PORT. Nothing is connected until a query needs it.
    pub fn new(
        system: &espalier_engine::System,
        addresses: &[String],
        credentials: Credentials,
    ) -> Result<Self> {
        let refuse = |message: String| Error::new(SqlState::INVALID_PARAMETER_VALUE, message);
        if !(1..=WORKERS_MAX).contains(&addresses.len()) {
            return Err(refuse(format!("a system may have from 1 to {WORKERS_MAX} workers")));
        }
        let scheme = if credentials.authorities.is_some() { "https" } else { "http" };
        let url = |address: &String| {
            let url = Url::parse(&format!("{scheme}://{address}")).ok();
            let url = url.filter(|url| name_of(url).eq_ignore_ascii_case(address));
            let url =
                url.ok_or_else(|| refuse(format!("a worker's address is HOST:PORT, not {address:?}")))?;
            credentials.permit(&url).map(|()| url)
        };
        let urls = addresses.iter().map(url).collect::<Result<_>>()?;
        Ok(Self { urls, system: system.store().identity(), connections: Connections::new(credentials) })
    }

    /// The copy that they all serve now, and the cores of the smallest.
    async fn greet(&self, channels: &Channels) -> Result<(CopyId, usize)> {
        let greet = async |url: &Url| {
            let mut worker = channels.get_worker_client_for_url(url).await?;
            let said = worker.get_worker_info(GetWorkerInfoRequest {}).await?.version;
            protocol::read::<Greeting>(&said)
                .map_err(|error| error.with_context(format!("worker {}", name_of(url))))
        };
        let greetings = future::try_join_all(self.urls.iter().map(|url| greet(url).boxed())).await?;
        let first = &greetings[0].copy;
        for (url, Greeting { copy, .. }) in self.urls.iter().zip(&greetings) {
            let (worker, other) = (name_of(url), name_of(&self.urls[0]));
            let message = match copy {
                _ if copy.system != self.system => {
                    format!("the worker {worker} serves a copy of another system")
                }
                _ if copy != first => {
                    format!("the worker {worker} serves {copy}, but {other} serves {first}")
                }
                _ => continue,
            };
            return Err(Error::new(SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE, message)
                .with_hint("Start every worker on the same copy of this system."));
        }
        Ok((first.clone(), greetings.iter().map(|greeting| greeting.cores).min().unwrap_or(1)))
    }
}

impl WorkerResolver for Workers {
    fn get_urls(&self) -> PlanResult<Vec<Url>> {
        Ok(self.urls.to_vec())
    }
}

impl std::fmt::Debug for Workers {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_list().entries(self.urls.iter().map(name_of)).finish()
    }
}

pub(in crate::query) struct Dispatch {
    urls: Arc<[Url]>,
    cores: usize,
    channels: Channels,
    codec: Arc<Codec>,
    task: Arc<TaskContext>,
    /// Ends the tasks that [`Fetch`] started. A worker reports a task's warnings only then.
    ended: CancellationToken,
    reports: TaskTracker,
}

impl Dispatch {
    /// Asks the workers for their copy, and tells the user which it is.
    pub(in crate::query) async fn begin(
        workers: &Workers,
        (database, reading): (&Arc<espalier_mapping::Database>, &Arc<Reading>),
        settings: &Settings,
        (state, runtime): (&SessionState, &Arc<RuntimeEnv>),
    ) -> Result<Arc<Self>> {
        let warnings = reading.warnings.clone();
        let mut channels = Channels { connections: Arc::clone(&workers.connections), terms: None, warnings };
        let (copy, cores) = workers.greet(&channels).await?;
        channels.warnings.note(format!("this query reads {copy}, not the live data"));
        let terms = Terms::new(copy, &database.name, settings, state.config().batch_size());
        channels.terms = Some(protocol::write(&terms)?);
        let codec = Arc::new(Codec { database: Arc::clone(database), reading: Arc::clone(reading) });

        let config = state.config().clone().with_distributed_option_extension(DistributedConfig::default());
        let config = config.with_distributed_children_isolator_unions(false)?;
        let state = equip(state.clone(), config, runtime, Arc::clone(&codec), channels.clone())?
            .with_distributed_worker_resolver(workers.clone())
            // With a single task the library would keep the whole plan here.
            .with_distributed_max_tasks_per_stage(workers.urls.len().max(2))?
            .with_distributed_desired_task_count_handler(Share::task_count)
            .with_distributed_scale_up_leaf_node_handler(Share::spread)
            .with_distributed_planner()
            .build();
        let (urls, cores) = (Arc::clone(&workers.urls), cores.clamp(2, CORES_MAX));
        let (ended, reports) = Default::default();
        Ok(Arc::new(Self { urls, cores, channels, codec, task: state.task_ctx(), ended, reports }))
    }

    /// The parts into which each worker should cut its share.
    pub(in crate::query) fn cores(&self) -> usize {
        self.cores
    }

    /// The plan with only its scans on workers.
    pub(in crate::query) fn scans_only(self: &Arc<Self>, plan: Plan) -> Result<Plan> {
        let shared = plan.transform_up(|node| match node.is::<SegmentScan>() {
            true => Ok(Transformed::yes(Arc::new(Share::whole(node, Arc::clone(self) as _)) as Plan)),
            false => Ok(Transformed::no(node)),
        });
        Ok(shared?.data)
    }

    /// The plan in stages, if it can be sent and has any to send.
    pub(in crate::query) async fn in_stages(self: &Arc<Self>, plan: Plan) -> Result<Option<Plan>> {
        let plan = self.scans_only(plan)?;
        // A shuffle keeps no order.
        let stays = |node: &Plan| {
            let orders = node.is::<RepartitionExec>() && node.properties().output_ordering().is_some();
            Ok(orders || !TRAVELLERS.contains(&node.name().trim_end_matches("(TopK)")))
        };
        if plan.exists(stays)? || !self.arrives_whole(&plan) {
            return Ok(None);
        }
        let state = SessionStateBuilder::new()
            .with_config(self.task.session_config().clone())
            .with_query_planner(Arc::new(Planned(plan)))
            .with_distributed_planner()
            .build();
        let staged = state.query_planner().create_physical_plan(&LogicalPlan::default(), &state).await?;
        Ok(staged.is::<DistributedExec>().then_some(staged))
    }

    /// Whether a worker would take the plan, and read it as it is written. Not every expression has a wire form.
    fn arrives_whole(&self, plan: &Plan) -> bool {
        let shown = |plan: &Plan| displayable(plan.as_ref()).indent(true).to_string();
        let sent = physical_plan_to_bytes_with_extension_codec(Arc::clone(plan), &*self.codec).ok();
        sent.filter(|bytes| bytes.len() < PLAN_MAX_BYTES).is_some_and(|bytes| {
            physical_plan_from_bytes_with_extension_codec(&bytes, &self.task, &*self.codec)
                .is_ok_and(|arrived| shown(&arrived) == shown(plan))
        })
    }

    /// Starts a plan of this statement. Its rows end once every worker has reported.
    pub(in crate::query) fn start(&self, plan: Plan) -> Result<SendableRecordBatchStream> {
        let (schema, batches) = (plan.schema(), execute_stream(plan, Arc::clone(&self.task))?);
        let (running, reports) = (self.ended.clone().drop_guard(), self.reports.clone());
        let ending = async move {
            drop(running);
            reports.close();
            reports.wait().await;
            None
        };
        let batches = batches.chain(ending.into_stream().filter_map(future::ready));
        Ok(Box::pin(RecordBatchStreamAdapter::new(schema, batches)))
    }
}

#[async_trait]
impl Fetch for Dispatch {
    async fn fetch(&self, plan: Plan, part: usize) -> Result<SendableRecordBatchStream> {
        let (url, schema) = (&self.urls[part % self.urls.len()], plan.schema());
        let mut worker = self.channels.get_worker_client_for_url(url).await?;
        let task_key = TaskKey { query_id: Uuid::new_v4(), stage_id: 1, task_number: 0 };
        let request = SetPlanRequest {
            task_key,
            task_count: 1,
            plan: MaybeEncoded::Decoded(plan),
            work_unit_feed_declarations: Vec::new(),
            target_worker_url: url.clone(),
            query_start_time_ns: SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_nanos()
                as usize,
        };
        // The worker keeps the task for as long as this stream is open.
        let ended = self.ended.child_token();
        let running = ended.clone().drop_guard();
        let held_open = stream::pending().take_until(ended.cancelled_owned()).boxed();
        let replies = worker
            .coordinator_channel(Default::default(), request, held_open, Default::default(), &self.task)
            .await?;
        self.reports.spawn(replies.try_for_each(|_| future::ok(())));

        let request = ExecuteTaskRequest {
            task_key,
            target_partition_start: 0,
            target_partition_end: 1,
            producer_head: ProducerHead::None,
        };
        let batches =
            worker.execute_task(Default::default(), request, Default::default(), &self.task).await?;
        let batches = stream::iter(batches).flatten().inspect(move |_| {
            let _held = &running;
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(schema, batches)))
    }
}

/// Hands the library a plan that is made already.
#[derive(Debug)]
struct Planned(Plan);

#[async_trait]
impl QueryPlanner for Planned {
    async fn create_physical_plan(&self, _: &LogicalPlan, _: &dyn Session) -> PlanResult<Plan> {
        Ok(Arc::clone(&self.0))
    }
}
