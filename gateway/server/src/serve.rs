//! The server: an open system and its listeners, from start to a clean stop.

use std::net::SocketAddr;

use anyhow::{Context as _, Result};
use espalier_engine::System;
use tokio::net::TcpListener;
use tokio::runtime::Runtime;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use crate::metrics;
use crate::programs;
use crate::security::{Security, TlsFiles};
use crate::socket::Socket;
use crate::sql::{self, SqlSettings};

const SPARE_THREADS: usize = 512;

/// Where a server listens, and with what limits.
pub struct Settings {
    pub sql: SocketAddr,
    pub sql_settings: SqlSettings,
    pub dli: Option<SocketAddr>,
    pub metrics: Option<SocketAddr>,
    pub tls: Option<TlsFiles>,
}

/// A running server.
pub struct Server {
    runtime: Runtime,
    system: System,
    sql: SocketAddr,
    signals: [Signal; 2],
    listeners: JoinSet<()>,
    stop: CancellationToken,
}

impl Server {
    /// Binds every listener, and then starts them all.
    pub fn start(system: System, settings: Settings) -> Result<Server> {
        allow_many_files();
        let mut runtime = tokio::runtime::Builder::new_multi_thread();
        // A statement that waits for a lock keeps a thread, and the holder must still find one to run on.
        runtime.max_blocking_threads(settings.sql_settings.max_connections.saturating_add(SPARE_THREADS));
        let runtime = runtime.thread_stack_size(espalier_sql::STACK_BYTES).enable_all().build()?;
        let _in_runtime = runtime.enter();
        let signals = [signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?];
        let security = Security::new(system.clone(), settings.tls)?;
        let bind = |address| runtime.block_on(bind(address, &security));
        let (sql_listener, dli_listener) = (bind(settings.sql)?, settings.dli.map(bind).transpose()?);
        let metrics_listener = settings.metrics.map(bind).transpose()?;
        let socket =
            system.path().map(Socket::bind).transpose().context("cannot make the server's socket")?;
        if security.is_open()? {
            tracing::warn!(
                "no accounts are defined, so anyone on this machine may connect; see `espalier user add`"
            );
        }

        let (mut listeners, stop, sql) =
            (JoinSet::new(), CancellationToken::new(), sql_listener.local_addr()?);
        if let Some(socket) = socket {
            listeners.spawn(socket.listen(system.clone(), stop.clone()));
        }
        if let Some(listener) = metrics_listener {
            tracing::info!("listening for metrics on {}", listener.local_addr()?);
            listeners.spawn(metrics::listen(listener, system.clone(), security.clone(), stop.clone()));
        }
        if let Some(listener) = dli_listener {
            tracing::info!("listening for DL/I on {}", listener.local_addr()?);
            listeners.spawn(programs::listen(listener, system.clone(), security.clone(), stop.clone()));
        }
        listeners.spawn(sql::listen(
            sql_listener,
            system.clone(),
            security,
            settings.sql_settings,
            stop.clone(),
        ));
        tracing::info!("listening for SQL on {sql}");
        Ok(Server { runtime, system, sql, signals, listeners, stop })
    }

    /// Where SQL clients connect.
    pub fn sql_address(&self) -> SocketAddr {
        self.sql
    }

    /// Serves until SIGTERM or SIGINT. Then it backs out unfinished work and takes a checkpoint.
    pub fn run(self) -> Result<()> {
        let Server { runtime, system, signals: [mut terminate, mut interrupt], mut listeners, stop, .. } =
            self;
        let signalled = runtime.block_on(async {
            let signalled = tokio::select! {
                _ = terminate.recv() => true,
                _ = interrupt.recv() => true,
                _ = listeners.join_next() => false,
            };
            tracing::info!("stopping");
            stop.cancel();
            while listeners.join_next().await.is_some() {}
            signalled
        });
        runtime.shutdown_background();
        system.store().close()?;
        anyhow::ensure!(signalled, "a listener failed");
        tracing::info!("stopped");
        Ok(())
    }
}

async fn bind(address: SocketAddr, security: &Security) -> Result<TcpListener> {
    security.check_address(address)?;
    TcpListener::bind(address).await.with_context(|| format!("cannot listen on {address}"))
}

/// Each connection takes a descriptor, and the usual soft limit is only 1,024.
fn allow_many_files() {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let limit = getrlimit(Resource::Nofile);
    if let Err(error) = setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit }) {
        tracing::debug!("cannot raise the limit on open files: {error}");
    }
}
