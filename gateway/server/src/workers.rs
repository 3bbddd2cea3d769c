//! Query workers: the process that serves an image copy, and how a system names those that it may use.

use std::net::SocketAddr;
use std::path::Path;

use anyhow::{Context as _, Result, anyhow, bail, ensure};
use espalier_client::internal::host::Certificates;
use espalier_engine::System;
use espalier_sql::query::{Credentials, Worker, Workers};
use espalier_storage::{Options, Store};
use serde::{Deserialize, Serialize};
use tokio::net::TcpListener;

use crate::runtime::{self, StopSignals};
use crate::secret::read_secret;
use crate::security::{Security, TlsFiles, is_local};
use crate::sql_error::explain;

/// The workers of a system, if it has any, and what it takes to reach them.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct WorkerList {
    addresses: Vec<String>,
    credentials: Credentials,
}

/// How to run a worker.
pub struct WorkerSettings {
    pub listen: SocketAddr,
    /// Its own secret is the one with which it reaches the others.
    pub others: WorkerList,
    pub tls: Option<TlsFiles>,
    /// What all its queries may use before they spill.
    pub memory_bytes: usize,
}

impl WorkerList {
    /// Reads the shared secret, and the certificates that vouch for workers.
    pub fn read(
        addresses: Vec<String>,
        secret: Option<&Path>,
        authorities: Option<&Path>,
    ) -> Result<WorkerList> {
        let secret = secret.map(read_secret).transpose()?;
        let authorities = authorities.map(Certificates::read).transpose()?.map(|trusted| trusted.pem);
        Ok(WorkerList { addresses, credentials: Credentials { secret, authorities } })
    }

    pub(crate) fn of(&self, system: &System) -> Result<Option<Workers>> {
        let named = !self.addresses.is_empty();
        let workers = named.then(|| Workers::new(system, &self.addresses, self.credentials.clone()));
        workers.transpose().map_err(|error| anyhow!(explain(&error, "")))
    }
}

/// Serves the image copy in `directory` until SIGTERM or SIGINT, and then ends the process.
pub fn serve_copy(directory: &Path, options: &Options, settings: WorkerSettings) -> Result<()> {
    let WorkerSettings { listen, others: WorkerList { credentials, .. }, tls, memory_bytes } = settings;
    let place = directory.display();
    ensure!(
        Store::exists(directory),
        "there is no image copy in {place}\nhelp: `espalier copy DIR` takes one"
    );
    ensure!(
        !Store::is_live(directory),
        "{place} is a live system, not an image copy\nhelp: `espalier copy DIR` takes one"
    );
    let copy = System::open(directory, &Options { create: false, ..options.clone() })?;
    let is_open = Security::new(copy.clone(), tls.clone())?.is_open()?;
    match (&credentials.secret, &tls) {
        (None, _) | (_, None) if !is_local(listen.ip()) => bail!(
            "refusing to listen on {listen}: other machines are served only with a secret and TLS\n\
             help: listen on 127.0.0.1, or give --workers-secret, --tls-cert, --tls-key and --workers-ca"
        ),
        (None, _) if !is_open => {
            bail!(
                "the copy in {place} has accounts, so its worker needs a secret\nhelp: give --workers-secret"
            )
        }
        _ => {}
    }
    let identity = tls.as_ref().map(TlsFiles::read).transpose()?.map(|(chain, key)| (chain.pem, key));
    let worker = Worker::new(copy, credentials, memory_bytes).map_err(|error| anyhow!(explain(&error, "")));
    let worker = worker.with_context(|| format!("cannot serve {place}"))?;

    runtime::builder().build()?.block_on(async {
        let mut signals = StopSignals::catch()?;
        let listener =
            TcpListener::bind(listen).await.with_context(|| format!("cannot listen on {listen}"))?;
        let address = listener.local_addr()?;
        let serving = worker.serve(listener, identity)?;
        tracing::info!("listening for queries on {address}");
        let mut serving = std::pin::pin!(serving);
        let status = tokio::select! {
            () = signals.received() => 0,
            ended = &mut serving => {
                tracing::error!("the listener failed: {:?}", ended.err());
                1
            }
        };
        // Ending its tasks one by one could close a stream as if it were complete.
        std::process::exit(status)
    })
}
