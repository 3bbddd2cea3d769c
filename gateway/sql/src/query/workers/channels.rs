//! Connections to workers, from a coordinator or from another worker.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use datafusion::arrow::array::RecordBatch;
use datafusion::common::{DataFusionError, Result as PlanResult};
use datafusion::execution::TaskContext;
use datafusion::physical_plan::metrics::ExecutionPlanMetricsSet;
use datafusion_distributed::grpc::{BoxCloneSyncChannel, create_worker_client};
use datafusion_distributed::{
    ChannelResolver, CoordinatorToWorkerMsg, ExecuteTaskRequest, GetWorkerInfoRequest, GetWorkerInfoResponse,
    SetPlanRequest, WorkerChannel, WorkerToCoordinatorMsg,
};
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};
use parking_lot::Mutex;
use ring::digest::{SHA256, digest};
use serde::{Deserialize, Serialize};
use tonic::codegen::http::{HeaderMap, HeaderValue, Request};
use tonic::transport::{Certificate, Channel, ClientTlsConfig};
use tower::ServiceExt;
use url::{Host, Url};

use super::protocol::Terms;
use super::report;
use crate::error::{Error, Result, SqlState};
use crate::query::warnings::Warnings;

pub(super) const SECRET_HEADER: &str = "authorization";

/// How long a worker has to accept a connection, or to answer a ping.
pub(super) const PATIENCE: Duration = Duration::from_secs(15);
pub(super) const PING_INTERVAL: Duration = Duration::from_secs(5);

/// The connections that are kept. Past that they are made afresh.
const KEPT_MAX: usize = 1024;

/// A stream that nobody reads may fill its own window, but must not use up that of its connection.
const STREAM_WINDOW_BYTES: u32 = 1 << 20;
const CONNECTION_WINDOW_BYTES: u32 = i32::MAX as u32;

/// What a process shows to workers, and what it asks of them.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Credentials {
    /// What the workers and their coordinators share.
    pub secret: Option<Vec<u8>>,
    /// In PEM, the certificates that vouch for workers. With them, connections use TLS.
    pub authorities: Option<Vec<u8>>,
}

impl Credentials {
    /// The value of [`SECRET_HEADER`].
    pub(super) fn token(&self) -> Option<String> {
        self.secret.as_ref().map(|secret| format!("Bearer {}", hex::encode(digest(&SHA256, secret))))
    }

    /// Refuses to reach another machine without a secret, or in the clear.
    pub(super) fn permit(&self, url: &Url) -> Result<()> {
        let is_local = match url.host() {
            Some(Host::Ipv4(address)) => address.is_loopback(),
            Some(Host::Ipv6(address)) => IpAddr::from(address).to_canonical().is_loopback(),
            name => name == Some(Host::Domain("localhost")),
        };
        if is_local || self.secret.is_some() && self.authorities.is_some() && url.scheme() == "https" {
            return Ok(());
        }
        let message =
            format!("the worker {} is on another machine, so it needs a secret and TLS", name_of(url));
        Err(Error::new(SqlState::INVALID_AUTHORIZATION_SPECIFICATION, message)
            .with_hint("Give --workers-secret and --workers-ca."))
    }
}

/// HOST:PORT, as the user gave it.
pub(super) fn name_of(url: &Url) -> String {
    format!("{}:{}", url.host_str().unwrap_or_default(), url.port_or_known_default().unwrap_or_default())
}

/// The connections of one process. Each is made when it is first used, and again after it has broken.
pub(super) struct Connections {
    pub credentials: Credentials,
    kept: Mutex<HashMap<Url, Channel>>,
}

impl Connections {
    pub(super) fn new(credentials: Credentials) -> Arc<Self> {
        Arc::new(Self { credentials, kept: Mutex::default() })
    }

    fn to(&self, url: &Url) -> Result<Channel> {
        let mut kept = self.kept.lock();
        if let Some(channel) = kept.get(url) {
            return Ok(channel.clone());
        }
        self.credentials.permit(url)?;
        let mut endpoint = Channel::from_shared(url.to_string())
            .map_err(|cause| unreachable(url, &cause))?
            .connect_timeout(PATIENCE)
            .http2_keep_alive_interval(PING_INTERVAL)
            .keep_alive_timeout(PATIENCE)
            .initial_stream_window_size(STREAM_WINDOW_BYTES)
            .initial_connection_window_size(CONNECTION_WINDOW_BYTES);
        if let Some(authorities) = &self.credentials.authorities {
            let tls =
                ClientTlsConfig::new().ca_certificate(Certificate::from_pem(authorities)).timeout(PATIENCE);
            endpoint = endpoint.tls_config(tls).map_err(|cause| unreachable(url, &cause))?;
        }
        if kept.len() == KEPT_MAX {
            kept.clear();
        }
        Ok(kept.entry(url.clone()).or_insert(endpoint.connect_lazy()).clone())
    }
}

/// Those connections, as one statement uses them.
#[derive(Clone)]
pub(super) struct Channels {
    pub connections: Arc<Connections>,
    /// The text of the [`Terms`], where plans are sent.
    pub terms: Option<String>,
    pub warnings: Warnings,
}

#[async_trait]
impl ChannelResolver for Channels {
    async fn get_worker_client_for_url(&self, url: &Url) -> PlanResult<Box<dyn WorkerChannel>> {
        let ours =
            [(SECRET_HEADER, self.connections.credentials.token()), (Terms::HEADER, self.terms.clone())];
        let ours = ours.map(|(name, text)| Some((name, HeaderValue::try_from(text?).ok()?)));
        let channel = self.connections.to(url)?.map_request(move |mut request: Request<_>| {
            for (name, value) in ours.iter().flatten() {
                request.headers_mut().insert(*name, value.clone());
            }
            request
        });
        let client = create_worker_client(BoxCloneSyncChannel::new(channel));
        Ok(Box::new(Line { client, url: url.clone(), warnings: self.warnings.clone() }))
    }
}

/// The library's client, with errors that name the worker.
struct Line {
    client: Box<dyn WorkerChannel>,
    url: Url,
    warnings: Warnings,
}

impl Line {
    fn blame(&self) -> impl Fn(DataFusionError) -> DataFusionError + Clone + use<> {
        let url = self.url.clone();
        move |error| match (report::unpacked(&error), error) {
            (Some(own), _) => own.into(),
            (_, DataFusionError::External(cause)) => unreachable(&url, cause.as_ref()).into(),
            (_, other) => Error::from(other).with_context(format!("worker {}", name_of(&url))).into(),
        }
    }
}

#[async_trait]
impl WorkerChannel for Line {
    async fn coordinator_channel(
        &mut self,
        headers: HeaderMap,
        plan: SetPlanRequest,
        to_worker: BoxStream<'static, CoordinatorToWorkerMsg>,
        metrics: ExecutionPlanMetricsSet,
        task: &Arc<TaskContext>,
    ) -> PlanResult<BoxStream<'static, PlanResult<WorkerToCoordinatorMsg>>> {
        let (blame, warnings) = (self.blame(), self.warnings.clone());
        let replies = self.client.coordinator_channel(headers, plan, to_worker, metrics, task).await;
        let heeded = replies.map_err(&blame)?.map_err(blame).map(move |reply| {
            if let Ok(WorkerToCoordinatorMsg::TaskMetrics(reported)) = &reply {
                report::collect(reported, &warnings)?;
            }
            reply
        });
        Ok(heeded.boxed())
    }

    /// Each partition gets a stream of its own. On a shared one, those that a merge is not yet reading would fill
    /// the buffer, and it would wait for ever for the one that it is.
    async fn execute_task(
        &mut self,
        headers: HeaderMap,
        request: ExecuteTaskRequest,
        metrics: ExecutionPlanMetricsSet,
        task: &Arc<TaskContext>,
    ) -> PlanResult<Vec<BoxStream<'static, PlanResult<RecordBatch>>>> {
        let (blame, mut streams) = (self.blame(), Vec::new());
        for partition in request.target_partition_start..request.target_partition_end {
            let one = ExecuteTaskRequest {
                task_key: request.task_key,
                target_partition_start: partition,
                target_partition_end: partition + 1,
                producer_head: request.producer_head.clone(),
            };
            let opened = self.client.execute_task(headers.clone(), one, metrics.clone(), task).await;
            streams
                .extend(opened.map_err(&blame)?.into_iter().map(|rows| rows.map_err(blame.clone()).boxed()));
        }
        Ok(streams)
    }

    async fn get_worker_info(&mut self, request: GetWorkerInfoRequest) -> PlanResult<GetWorkerInfoResponse> {
        self.client.get_worker_info(request).await.map_err(self.blame())
    }
}

/// Not of class 08, which a client would take for the loss of its own connection.
fn unreachable(url: &Url, cause: &(dyn std::error::Error + 'static)) -> Error {
    let worker = name_of(url);
    let status = cause.downcast_ref::<tonic::Status>();
    if status.is_some_and(|status| status.code() == tonic::Code::Unauthenticated) {
        let message = format!("the worker {worker} does not accept the secret");
        return Error::new(SqlState::INVALID_AUTHORIZATION_SPECIFICATION, message)
            .with_hint("Give both ends the same file with --workers-secret.");
    }
    let text = match status {
        Some(status) if cause.source().is_none() => status.message().to_owned(),
        _ => root_cause(cause),
    };
    Error::new(SqlState::IO_ERROR, format!("no answer from the worker {worker}: {text}"))
        .with_hint("See that `espalier worker` runs there, and that both ends use TLS or neither does.")
}

/// The text of the innermost error, since those around it only name layers of the network.
pub(super) fn root_cause(error: &(dyn std::error::Error + 'static)) -> String {
    error.source().map_or_else(|| error.to_string(), root_cause)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn another_machine_is_reached_only_with_a_secret_and_tls() {
        let permits = |url: &str, secret: bool, tls: bool| {
            let credentials = Credentials { secret: secret.then(Vec::new), authorities: tls.then(Vec::new) };
            credentials.permit(&url.parse().unwrap()).is_ok()
        };
        assert!(permits("http://127.0.0.1:1", false, false) && permits("http://[::1]:1", false, false));
        assert!(permits("https://worker.invalid:1", true, true));
        assert!(!permits("http://worker.invalid:1", true, true));
        assert!(!permits("https://worker.invalid:1", true, false));
        assert!(!permits("https://worker.invalid:1", false, true));
    }
}
