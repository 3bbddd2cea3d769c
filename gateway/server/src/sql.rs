//! The listener for PostgreSQL clients.

use std::sync::Arc;
use std::time::Duration;

use espalier_engine::System;
use espalier_sql::{Gateway, Options};
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

use crate::reports;
use crate::security::Security;

/// The pause after a failure to accept, which usually means that descriptors have run out.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// How long a stop waits for connections to end. What they have not committed is lost either way.
const STOP_TIMEOUT: Duration = Duration::from_secs(10);

/// The limits of the SQL listener.
#[derive(Clone, Copy, Debug)]
pub struct SqlSettings {
    /// The most sessions at a time.
    pub max_connections: usize,
    /// The memory that one query may use before it spills to disk.
    pub query_memory_bytes: usize,
}

impl Default for SqlSettings {
    fn default() -> Self {
        let Options { max_connections, query_memory_bytes, .. } = Options::default();
        Self { max_connections, query_memory_bytes }
    }
}

/// Serves connections until `stop`, and then ends them.
pub(crate) async fn listen(
    listener: TcpListener,
    system: System,
    security: Security,
    settings: SqlSettings,
    stop: CancellationToken,
) {
    let SqlSettings { max_connections, query_memory_bytes } = settings;
    let (tls, views) = (security.tls().cloned(), reports::views(&system));
    let gateway = match Gateway::new(
        system,
        Options { sign_on: Some(Arc::new(security)), tls, max_connections, query_memory_bytes, views },
    ) {
        Ok(gateway) => gateway,
        Err(error) => return tracing::error!("cannot serve SQL: {error}"),
    };
    while let Some(accepted) = stop.run_until_cancelled(listener.accept()).await {
        match accepted {
            Ok((stream, _)) => drop(tokio::spawn(gateway.clone().serve(stream))),
            Err(error) => {
                tracing::warn!("cannot accept a SQL connection: {error}");
                tokio::time::sleep(ACCEPT_PAUSE).await;
            }
        }
    }
    drop(listener);
    if tokio::time::timeout(STOP_TIMEOUT, gateway.shut_down()).await.is_err() {
        tracing::warn!("some SQL connections did not end in time, and are dropped");
    }
}
