//! The worker's side: runs stages on one image copy, for whoever has the secret.

use std::collections::HashMap;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::common::Result as PlanResult;
use datafusion::execution::SessionState;
use datafusion_distributed::{
    DistributedExt, WorkerPlanRewriteEvent, WorkerPlanRewriteEventResponse, WorkerQueryContext,
    WorkerSessionBuilder,
};
use espalier_engine::System;
use espalier_mapping::Database;
use parking_lot::Mutex;
use ring::digest::{SHA256, digest};
use tokio::net::TcpListener;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Identity, Server, ServerTlsConfig};
use tonic::{Request, Status};

use super::channels::{
    Channels, Connections, Credentials, PATIENCE, PING_INTERVAL, SECRET_HEADER, root_cause,
};
use super::codec::Codec;
use super::protocol::{self, CopyId, Greeting, PLAN_MAX_BYTES, Terms};
use super::report::{self, Reporter};
use super::stage::equip;
use crate::error::{Error, Result, SqlState};
use crate::query::functions::growth;
use crate::query::gauge;
use crate::query::planner::{self, Planner, Resources};
use crate::query::scan::Reading;
use crate::query::warnings::Warnings;

/// Serves an image copy to the coordinators of queries. It needs a runtime as a [`crate::Gateway`] does.
pub struct Worker {
    system: System,
    pub(super) copy: CopyId,
    planner: Arc<Planner>,
    connections: Arc<Connections>,
    databases: Mutex<HashMap<String, Arc<Database>>>,
}

impl Worker {
    /// Fails unless `system` is an image copy. All stages together may use `memory_bytes` before they spill.
    pub fn new(system: System, credentials: Credentials, memory_bytes: usize) -> Result<Self> {
        let (original, copy) =
            system.store().copied_system().zip(system.store().as_copy()).ok_or_else(|| {
                Error::new(
                    SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE,
                    "this is a live system, not an image copy",
                )
                .with_hint("`espalier copy DIR` takes one.")
            })?;
        Ok(Self {
            copy: CopyId { system: original, commit: copy.sequence, time: copy.time },
            planner: Planner::new(Resources { memory_bytes, ..Resources::default() })?,
            connections: Connections::new(credentials),
            databases: Mutex::default(),
            system,
        })
    }

    /// Serves until the process ends, with TLS if given a certificate chain and its key, in PEM.
    ///
    /// There is no gentler way to stop: a stream whose task is dropped can look complete to its reader.
    pub fn serve(
        self,
        listener: TcpListener,
        tls: Option<(Vec<u8>, Vec<u8>)>,
    ) -> Result<impl Future<Output = Result<()>>> {
        let failed = |cause: tonic::transport::Error| Error::new(SqlState::IO_ERROR, root_cause(&cause));
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let greeting = protocol::write(&Greeting { copy: self.copy.clone(), cores })?;
        // Digests are compared, so that the time taken says nothing of the secret.
        let wanted = self.connections.credentials.token().map(|token| digest(&SHA256, token.as_bytes()));
        let admit = move |request: Request<()>| {
            let shown = request.metadata().get(SECRET_HEADER).map(|token| digest(&SHA256, token.as_bytes()));
            if wanted.is_some_and(|wanted| shown.is_none_or(|shown| shown.as_ref() != wanted.as_ref())) {
                request.remote_addr().inspect(|peer| tracing::warn!("refused {peer}: it lacks the secret"));
                return Err(Status::unauthenticated("wrong secret"));
            }
            Ok(request)
        };
        let worker = datafusion_distributed::Worker::from_session_builder(self).with_version(greeting);
        let service = worker.into_worker_server().max_decoding_message_size(PLAN_MAX_BYTES);
        let mut server = Server::builder()
            .http2_keepalive_interval(Some(PING_INTERVAL))
            .http2_keepalive_timeout(Some(PATIENCE));
        if let Some((certificate, key)) = tls {
            let tls = ServerTlsConfig::new().identity(Identity::from_pem(certificate, key)).timeout(PATIENCE);
            server = server.tls_config(tls).map_err(failed)?;
        }
        let router = server.add_service(InterceptedService::new(service, admit));
        let serving = router.serve_with_incoming(TcpIncoming::from(listener).with_nodelay(Some(true)));
        Ok(async move { serving.await.map_err(failed) })
    }

    /// The tables of a PSB as the copy defines it. Whatever a plan asks for, nothing else can be read.
    fn database(&self, name: &str) -> Result<Arc<Database>> {
        let (name, catalog, mut databases) =
            (name.to_ascii_lowercase(), self.system.catalog(), self.databases.lock());
        if let Some(database) = databases.get(&name) {
            return Ok(Arc::clone(database));
        }
        let absent = |_| {
            Error::new(SqlState::INVALID_CATALOG_NAME, format!("the image copy has no database \"{name}\""))
                .with_hint("Give the workers a new copy.")
        };
        let database = match name.as_str() {
            Database::WHOLE => Database::whole(&catalog),
            psb => Database::of_psb(&catalog, &self.system.psb(psb).map_err(absent)?),
        };
        Ok(Arc::clone(databases.entry(name).or_insert(Arc::new(database))))
    }

    pub(super) fn state(&self, mut request: WorkerQueryContext) -> Result<SessionState> {
        let terms = request.headers.get(Terms::HEADER).and_then(|terms| terms.to_str().ok());
        let terms: Terms = protocol::read(terms.unwrap_or_default())?;
        if terms.copy != self.copy {
            let message = format!("the plan is for {}, but a worker serves {}", terms.copy, self.copy);
            return Err(Error::new(SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE, message)
                .with_hint("Start every worker on the same copy, and run the query again."));
        }
        let (settings, database) = (terms.settings(), self.database(&terms.database)?);
        let warnings = Warnings::new(settings.invalid_data);
        let view = Some(self.system.view(Arc::clone(&database.psb)));
        let reading = Arc::new(Reading { view, warnings: warnings.clone(), pushdown: settings.pushdown });
        let channels =
            Channels { connections: Arc::clone(&self.connections), terms: None, warnings: warnings.clone() };

        let mut state = self.planner.state(&settings);
        planner::set_batch_rows(&mut state, terms.batch_rows.min(settings.batch_rows()));
        let mut config = request.builder.config().take().unwrap_or_default();
        let (options, ours) = (config.options_mut(), state.config_options());
        (options.execution, options.optimizer) = (ours.execution.clone(), ours.optimizer.clone());
        let report = move |event: WorkerPlanRewriteEvent<'_>| {
            Reporter::insert(gauge::fit(event.plan)?, warnings.clone())
                .map(WorkerPlanRewriteEventResponse::new)
        };
        let codec = Arc::new(Codec { database, reading });
        let mut builder = equip(state, config, &self.planner.runtime(&settings), codec, channels)?;
        let ledger = self.planner.ledger(&settings);
        for function in builder.scalar_functions().iter_mut().flatten() {
            *function = growth::counted(function, &ledger);
        }
        Ok(builder.with_distributed_worker_plan_rewrite_handler(report).build())
    }
}

#[async_trait]
impl WorkerSessionBuilder for Worker {
    async fn build_session_state(&self, request: WorkerQueryContext) -> PlanResult<SessionState> {
        self.state(request).map_err(|error| report::packed(&error))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::query::Settings;
    use crate::shop;

    #[test]
    fn a_plan_for_another_copy_is_refused() {
        let worker = Worker::new(shop::copy(&shop::empty()), Credentials::default(), 1 << 20).unwrap();
        let answer = |copy: CopyId| {
            let terms = protocol::write(&Terms::new(copy, Database::WHOLE, &Settings::default(), 1)).unwrap();
            let mut request = WorkerQueryContext::default();
            request.headers.insert(Terms::HEADER, terms.parse().unwrap());
            worker.state(request).map(drop).map_err(|error| error.state)
        };
        assert_eq!(answer(worker.copy.clone()), Ok(()));
        let later = CopyId { commit: worker.copy.commit + 1, ..worker.copy.clone() };
        assert_eq!(answer(later), Err(SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE));
    }
}
