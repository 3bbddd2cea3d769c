//! `espalier serve`.

mod links;
mod regions;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Result, ensure};
use espalier_definitions::CodePage;
use espalier_server::{ConnectSettings, Server, Settings, Site, SqlSettings, TlsFiles, Tn3270Settings};

use crate::address::address;
use crate::console;
use crate::worker::Workers;

/// Open the system, and listen until SIGTERM or Ctrl-C
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Where PostgreSQL clients connect: HOST:PORT, or a port on 127.0.0.1
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:5433", value_parser = address)]
    sql: SocketAddr,

    /// Where DL/I programs on other machines connect
    #[arg(long, value_name = "ADDR", value_parser = address)]
    dli: Option<SocketAddr>,

    /// Where IMS Connect clients connect
    #[arg(long, value_name = "ADDR", value_parser = address)]
    connect: Option<SocketAddr>,

    /// How long an IMS Connect client may stall, and how long its default timer runs
    #[arg(long, value_name = "SECONDS", default_value_t = ConnectSettings::default().timeout.as_secs())]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=86_400))]
    connect_timeout: u64,

    /// The code page of IMS Connect clients that speak EBCDIC
    #[arg(long, value_name = "CP", default_value_t = ConnectSettings::default().ebcdic, value_parser = ebcdic)]
    connect_encoding: CodePage,

    /// Where 3270 emulators and Telnet clients connect
    #[arg(long, value_name = "ADDR", value_parser = address)]
    tn3270: Option<SocketAddr>,

    /// How long a terminal may stall; it has ten times as long to sign on
    #[arg(long, value_name = "SECONDS", default_value_t = Tn3270Settings::default().timeout.as_secs())]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=86_400))]
    tn3270_timeout: u64,

    /// The code page of every 3270 [default: the one that it reports, or cp037]
    #[arg(long, value_name = "CP", value_parser = ebcdic)]
    tn3270_encoding: Option<CodePage>,

    /// Where to serve /metrics for Prometheus, and /health
    #[arg(long, value_name = "ADDR", value_parser = address)]
    metrics: Option<SocketAddr>,

    #[command(flatten)]
    regions: regions::Arguments,

    /// The server's certificate chain, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,

    /// The certificate's private key, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,

    #[command(flatten)]
    workers: Workers,

    /// The most SQL connections at once
    #[arg(long, value_name = "N", default_value_t = SqlSettings::default().max_connections)]
    max_connections: usize,

    /// The memory that one query may use before it spills to disk
    #[arg(long, value_name = "MB", default_value_t = (SqlSettings::default().query_memory_bytes >> 20) as u32)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    query_memory: u32,

    /// The memory that queued messages may take before input is refused
    #[arg(long, value_name = "MB", default_value_t = (espalier_messages::DEFAULT_QUEUE_BYTES >> 20) as u32)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    queue_memory: u32,

    #[command(flatten)]
    links: links::LinkArguments,
}

impl Arguments {
    pub(crate) fn settings(self) -> Result<Settings> {
        let query_memory_bytes = (self.query_memory as usize) << 20;
        Ok(Settings {
            sql: self.sql,
            sql_settings: SqlSettings { max_connections: self.max_connections, query_memory_bytes },
            workers: self.workers.read()?,
            dli: self.dli,
            connect: self.connect,
            connect_settings: ConnectSettings {
                timeout: Duration::from_secs(self.connect_timeout),
                ebcdic: self.connect_encoding,
            },
            tn3270: self.tn3270,
            tn3270_settings: Tn3270Settings {
                timeout: Duration::from_secs(self.tn3270_timeout),
                code_page: self.tn3270_encoding,
            },
            metrics: self.metrics,
            regions: self.regions.settings(),
            tls: self.tls_cert.zip(self.tls_key).map(|(certificate, key)| TlsFiles { certificate, key }),
            queue_bytes: (self.queue_memory as usize) << 20,
            links: self.links.settings(),
        })
    }
}

fn ebcdic(text: &str) -> Result<CodePage> {
    let code_page = CodePage::named(text)?;
    ensure!(code_page.is_ebcdic(), "{code_page} is not an EBCDIC code page, as cp037 and cp1047 are");
    Ok(code_page)
}

pub(crate) fn run(site: &Site, arguments: Arguments) -> Result<ExitCode> {
    console::start_logging();
    Server::start(site.open()?, arguments.settings()?)?.run()?;
    Ok(ExitCode::SUCCESS)
}
