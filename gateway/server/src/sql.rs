//! The listener for PostgreSQL clients.

use std::sync::Arc;
use std::time::Duration;

use espalier_sql::query::Workers;
use espalier_sql::{Gateway, Options};
use tokio::net::TcpListener;

use crate::accept::{Guests, accept};
use crate::queues::Queues;
use crate::reports;
use crate::services::Services;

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

/// Serves connections until the server stops, and then ends them.
pub(crate) async fn listen(
    listener: TcpListener,
    services: Services,
    settings: SqlSettings,
    workers: Option<Workers>,
) {
    let Services { system, control, security, stop, .. } = services;
    let SqlSettings { max_connections, query_memory_bytes } = settings;
    let queues = Queues::new(&system, Some(control));
    let (tls, views) = (security.tls().cloned(), reports::views(&system, &queues));
    let gateway = match Gateway::new(
        system,
        Options {
            sign_on: Some(Arc::new(security)),
            tls,
            max_connections,
            query_memory_bytes,
            views,
            workers,
            messenger: Some(Arc::new(queues)),
        },
    ) {
        Ok(gateway) => gateway,
        Err(error) => return tracing::error!("cannot serve SQL: {error}"),
    };
    // The gateway keeps the limit itself, since it tells the client in the protocol's own words.
    let guests = Guests { one: "a SQL connection", most: usize::MAX };
    let _connections =
        accept(listener, guests, &stop, |(stream, _)| gateway.clone().serve(stream), drop).await;
    if tokio::time::timeout(STOP_TIMEOUT, gateway.shut_down()).await.is_err() {
        tracing::warn!("some SQL connections did not end in time, and are dropped");
    }
}
