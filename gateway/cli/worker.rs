//! `espalier worker`, and the options by which other commands name workers.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use espalier_server::{Site, TlsFiles, WorkerList, WorkerSettings, serve_copy};

use crate::address::{address, on_loopback};
use crate::console;

/// Serve an image copy to the queries of `serve --workers` and `sql --workers`
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Where to listen: HOST:PORT, or a port on 127.0.0.1
    #[arg(long, value_name = "ADDR", value_parser = address)]
    listen: SocketAddr,

    /// The image copy, which is only read
    #[arg(long, value_name = "DIR")]
    copy: PathBuf,

    #[command(flatten)]
    trust: Trust,

    /// The worker's certificate chain, in PEM
    #[arg(long, value_name = "FILE", requires_all = ["tls_key", "workers_ca"])]
    tls_cert: Option<PathBuf>,

    /// The certificate's private key, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,

    /// The memory that all queries together may use before they spill to disk
    #[arg(long, value_name = "MB", default_value_t = 1024, value_parser = clap::value_parser!(u32).range(16..))]
    memory: u32,
}

#[derive(clap::Args, Default)]
struct Trust {
    /// A file with the secret that a system and its workers share
    #[arg(long, value_name = "FILE")]
    workers_secret: Option<PathBuf>,

    /// The certificates that vouch for workers, in PEM. With it, workers are reached over TLS
    #[arg(long, value_name = "FILE")]
    workers_ca: Option<PathBuf>,
}

#[derive(clap::Args, Default)]
pub(crate) struct Workers {
    /// Query workers, each HOST:PORT or a port on 127.0.0.1. They read an image copy, not the live data
    #[arg(long, value_name = "ADDR,…", value_delimiter = ',')]
    workers: Vec<String>,

    #[command(flatten)]
    trust: Trust,
}

impl Workers {
    pub(crate) fn read(self) -> Result<WorkerList> {
        // A host keeps its name, since its certificate must show that.
        let address = |text: &String| on_loopback(text).map_or(text.trim().to_owned(), |own| own.to_string());
        let Trust { workers_secret, workers_ca } = self.trust;
        WorkerList::read(
            self.workers.iter().map(address).collect(),
            workers_secret.as_deref(),
            workers_ca.as_deref(),
        )
    }
}

pub(crate) fn run(site: &Site, arguments: Arguments) -> Result<ExitCode> {
    console::start_logging();
    let Arguments { listen, copy, trust, tls_cert, tls_key, memory } = arguments;
    let settings = WorkerSettings {
        listen,
        others: Workers { workers: Vec::new(), trust }.read()?,
        tls: tls_cert.zip(tls_key).map(|(certificate, key)| TlsFiles { certificate, key }),
        memory_bytes: (memory as usize) << 20,
    };
    serve_copy(&copy, &site.options, settings).map(|()| ExitCode::SUCCESS)
}
