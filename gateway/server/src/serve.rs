//! The server: an open system and its listeners, from start to a clean stop.

use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::Arc;

use anyhow::{Context as _, Result, anyhow};
use espalier_engine::System;
use espalier_messages::ControlRegion;
use tokio::net::TcpListener;
use tokio::runtime::Runtime;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use crate::connect::{self, ConnectSettings};
use crate::links::{LinkSettings, Links};
use crate::metrics;
use crate::programs;
use crate::queues;
use crate::regions::{self, RegionSettings};
use crate::runtime::{self, StopSignals};
use crate::security::{Security, TlsFiles};
use crate::services::Services;
use crate::socket::Socket;
use crate::sql::{self, SqlSettings};
use crate::tn3270::{self, Tn3270Settings};
use crate::workers::WorkerList;

const SPARE_THREADS: usize = 512;
const TN3270: &str = "TN3270";

/// Where a server listens, and with what limits.
pub struct Settings {
    pub sql: SocketAddr,
    pub sql_settings: SqlSettings,
    pub workers: WorkerList,
    pub dli: Option<SocketAddr>,
    pub connect: Option<SocketAddr>,
    pub connect_settings: ConnectSettings,
    pub tn3270: Option<SocketAddr>,
    pub tn3270_settings: Tn3270Settings,
    pub metrics: Option<SocketAddr>,
    pub regions: Option<RegionSettings>,
    pub tls: Option<TlsFiles>,
    /// The most memory in all message queues together.
    pub queue_bytes: usize,
    pub links: LinkSettings,
}

/// A running server.
pub struct Server {
    runtime: Runtime,
    services: Services,
    sql: SocketAddr,
    tn3270: Option<SocketAddr>,
    signals: StopSignals,
    listeners: JoinSet<()>,
}

/// A listener that is bound, and serves once it is polled.
struct Bound {
    /// Its protocol and address, for the log.
    place: Option<(&'static str, SocketAddr)>,
    serving: Pin<Box<dyn Future<Output = ()> + Send>>,
}

impl Server {
    /// Binds every listener, and then starts them all.
    pub fn start(system: System, settings: Settings) -> Result<Server> {
        allow_many_files();
        let mut runtime = runtime::builder();
        // A statement that waits for a lock keeps a thread, and the holder must still find one to run on.
        runtime.max_blocking_threads(settings.sql_settings.max_connections.saturating_add(SPARE_THREADS));
        let runtime = runtime.build()?;
        let _in_runtime = runtime.enter();
        let signals = StopSignals::catch()?;
        let services = start_services(system, &settings)?;
        let (bound, sql) = runtime.block_on(bind_all(&services, settings))?;
        if services.security.is_open()? {
            tracing::warn!(
                "no accounts are defined, so anyone on this machine may connect; see `espalier user add`"
            );
        }
        let mut places = bound.iter().filter_map(|listener| listener.place);
        let tn3270 = places.find(|(protocol, _)| *protocol == TN3270).map(|(_, address)| address);
        let mut listeners = JoinSet::new();
        for Bound { place, serving } in bound {
            listeners.spawn(serving);
            place.inspect(|(protocol, address)| tracing::info!("listening for {protocol} on {address}"));
        }
        Ok(Server { runtime, services, sql, tn3270, signals, listeners })
    }

    /// Where SQL clients connect.
    pub fn sql_address(&self) -> SocketAddr {
        self.sql
    }

    /// Where 3270 emulators connect, if anywhere.
    pub fn tn3270_address(&self) -> Option<SocketAddr> {
        self.tn3270
    }

    /// The transaction manager, to which the server's owner can add regions.
    pub fn control(&self) -> &ControlRegion {
        &self.services.control
    }

    /// Serves until SIGTERM, SIGINT or a /CHECKPOINT command that shuts down. Then it backs out unfinished work
    /// and takes a checkpoint.
    pub fn run(self) -> Result<()> {
        let Server { runtime, services, mut signals, mut listeners, .. } = self;
        let was_asked = runtime.block_on(async {
            let was_asked = tokio::select! {
                () = signals.received() => true,
                _ = services.stop.cancelled() => true,
                _ = listeners.join_next() => services.stop.is_cancelled(),
            };
            tracing::info!("stopping");
            services.control.freeze();
            services.stop.cancel();
            while listeners.join_next().await.is_some() {}
            was_asked
        });
        runtime.shutdown_background();
        services.control.close();
        services.system.store().close()?;
        anyhow::ensure!(was_asked, "a listener failed");
        tracing::info!("stopped");
        Ok(())
    }
}

fn start_services(system: System, settings: &Settings) -> Result<Services> {
    let (security, stop) = (Security::new(system.clone(), settings.tls.clone())?, CancellationToken::new());
    let stopping = stop.clone();
    let options = espalier_messages::Options {
        on_shutdown: Some(Arc::new(move || stopping.cancel())),
        queue_bytes: Some(settings.queue_bytes),
        ..queues::options(&system)
    };
    Ok(Services { control: ControlRegion::start(system.clone(), options)?, system, security, stop })
}

/// Binds the listeners, and gives the address of the one for SQL. That is announced last, so that whoever waits
/// for its line in the log finds the others ready.
async fn bind_all(services: &Services, settings: Settings) -> Result<(Vec<Bound>, SocketAddr)> {
    let mut bound = Vec::new();
    if let Some(links) = Links::new(services, &settings.links)? {
        bound.push(Bound { place: None, serving: Box::pin(links.clone().dial_all()) });
        if let Some(address) = settings.links.listen {
            bound.push(
                bind(("links", "--link-listen"), address, services, |listener, _| links.listen(listener))
                    .await?
                    .0,
            );
        }
    }
    if let Some(address) = settings.metrics {
        bound.push(bind(("metrics", "--metrics"), address, services, metrics::listen).await?.0);
    }
    if let Some(address) = settings.dli {
        bound.push(bind(("DL/I", "--dli"), address, services, programs::listen).await?.0);
    }
    if let Some(address) = settings.connect {
        let listen = |listener, services| connect::listen(listener, services, settings.connect_settings);
        bound.push(bind(("IMS Connect", "--connect"), address, services, listen).await?.0);
    }
    if let Some(address) = settings.tn3270 {
        let listen = |listener, services| tn3270::listen(listener, services, settings.tn3270_settings);
        bound.push(bind((TN3270, "--tn3270"), address, services, listen).await?.0);
    }
    if let Some(regions) = &settings.regions {
        bound.push(Bound { place: None, serving: Box::pin(regions::prepare(services, regions)?) });
    }
    let workers = settings.workers.of(&services.system)?;
    let listen = |listener, services| sql::listen(listener, services, settings.sql_settings, workers);
    let (sql, sql_address) = bind(("SQL", "--sql"), settings.sql, services, listen).await?;
    if let Some(directory) = services.system.path() {
        let socket = Socket::bind(directory).context("cannot make the server's socket")?;
        bound.push(Bound { place: None, serving: Box::pin(socket.listen(services.clone())) });
    }
    bound.push(sql);
    Ok((bound, sql_address))
}

async fn bind<F: Future<Output = ()> + Send + 'static>(
    (protocol, option): (&'static str, &str),
    address: SocketAddr,
    services: &Services,
    listen: impl FnOnce(TcpListener, Services) -> F,
) -> Result<(Bound, SocketAddr)> {
    services.security.check_address(address)?;
    let listener = TcpListener::bind(address).await.map_err(|error| {
        anyhow!("cannot listen on {address}: {error}\nhelp: {option} names another address for {protocol}")
    })?;
    let address = listener.local_addr()?;
    let serving = Box::pin(listen(listener, services.clone()));
    Ok((Bound { place: Some((protocol, address)), serving }, address))
}

/// Each connection takes a descriptor, and the usual soft limit is only 1,024.
fn allow_many_files() {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let limit = getrlimit(Resource::Nofile);
    if let Err(error) = setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit }) {
        tracing::debug!("cannot raise the limit on open files: {error}");
    }
}
