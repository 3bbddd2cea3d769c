//! The SQL service of one system.

use std::sync::Arc;

use espalier_engine::System;
use tokio::net::TcpStream;
use tokio_rustls::TlsAcceptor;

use crate::error::Result;
use crate::local::LocalSession;
use crate::messenger::Messenger;
use crate::query::{Planner, Resources, Settings, Workers};
use crate::session::{Databases, Session};
use crate::sign_on::{Account, SignOn};
use crate::sys::SystemView;
use crate::wire::{self, Listener, Registry, SIGN_ON_TIMEOUT};

/// The stack that a thread needs to run SQL, which is parsed and planned by recursion. Little of it is touched.
pub const STACK_BYTES: usize = 256 << 20;

const DEFAULT_MAX_CONNECTIONS: usize = 1000;

/// All queries together may use as much memory as this many at their limit.
const FULL_QUERIES: usize = 4;

/// The account of a [`LocalSession`].
const LOCAL_USER: &str = "espalier";

/// How a [`Gateway`] is set up.
pub struct Options {
    /// The accounts. Without them anyone on this machine is an administrator, and no one else is served.
    pub sign_on: Option<Arc<dyn SignOn>>,
    /// Offered to clients that ask for encryption.
    pub tls: Option<TlsAcceptor>,
    /// The most sessions at a time.
    pub max_connections: usize,
    /// The memory that one query may use before it spills, unless its session sets another limit.
    pub query_memory_bytes: usize,
    /// Further views for the schema `sys`.
    pub views: Vec<SystemView>,
    /// Where the queries of a session run once it has set `espalier.workers`.
    pub workers: Option<Workers>,
    /// What `send_message` and `queue_message` use.
    pub messenger: Option<Arc<dyn Messenger>>,
}

impl Default for Options {
    fn default() -> Self {
        let (max_connections, query_memory_bytes) =
            (DEFAULT_MAX_CONNECTIONS, Settings::default().memory_bytes);
        Self {
            sign_on: None,
            tls: None,
            max_connections,
            query_memory_bytes,
            views: Vec::new(),
            workers: None,
            messenger: None,
        }
    }
}

/// Serves SQL on a system. It needs a multi-threaded runtime whose threads have [`STACK_BYTES`].
#[derive(Clone)]
pub struct Gateway(pub(crate) Arc<Listener>);

impl Gateway {
    /// Sets the service up. It opens no socket itself.
    pub fn new(system: System, options: Options) -> Result<Self> {
        let Options { sign_on, tls, max_connections, query_memory_bytes, mut views, workers, messenger } =
            options;
        let registry = Arc::new(Registry::new(max_connections));
        views.push(registry.clone().view());
        let resources = Resources {
            memory_bytes: query_memory_bytes.saturating_mul(FULL_QUERIES),
            workers,
            ..Resources::default()
        };
        let defaults = Settings { memory_bytes: query_memory_bytes, ..Settings::default() };
        let databases =
            Arc::new(Databases::new(system, Planner::new(resources)?, defaults, views, messenger));
        Ok(Self(Arc::new(Listener { databases, registry, sign_on, sign_on_timeout: SIGN_ON_TIMEOUT, tls })))
    }

    /// Serves one accepted connection to its end. What goes wrong is told to the client and the log.
    pub async fn serve(self, stream: TcpStream) {
        if let (Ok(peer), Ok(())) = (stream.peer_addr(), stream.set_nodelay(true)) {
            wire::serve(&self.0, stream, peer).await;
        }
    }

    /// Cancels every statement, rolls back what is open, and returns once every connection is closed.
    pub async fn shut_down(&self) {
        self.0.registry.shut_down().await;
    }

    /// Opens a session on a database without a client, with some settings changed.
    pub fn session(&self, database: &str, settings: &[(String, String)]) -> Result<LocalSession> {
        let account = Account::unrestricted(LOCAL_USER);
        Session::open(self.0.databases.clone(), account, database, settings, (0, Arc::default()))
            .map(LocalSession)
    }
}
