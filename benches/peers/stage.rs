//! The bank's files, loaded into Espalier and, when first needed, into PostgreSQL.

use std::cell::OnceCell;
use std::path::Path;
use std::process::Command;

use anyhow::Result;
use postgres::{Client, SimpleQueryMessage};

use crate::bank::{self, BRANCHES, POSTINGS, TELLERS};
use crate::cluster::Cluster;
use crate::harness::{Ran, Sandbox, Server};

/// What Espalier allows one query by default.
const QUERY_MEMORY_MB: u32 = 256;

#[derive(clap::Args)]
pub(crate) struct Settings {
    #[arg(long, default_value_t = 500_000, value_parser = clap::value_parser!(u32).range(1_000..=50_000_000))]
    pub(crate) accounts: u32,

    /// How often each side is measured
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    pub(crate) rounds: u32,

    /// The length of a round with clients
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    pub(crate) seconds: u32,

    /// The cache of each side, in megabytes. The data must fit
    #[arg(long, default_value_t = 1024)]
    pub(crate) memory: u32,
}

pub(crate) struct Stage {
    pub(crate) settings: Settings,
    /// Holds `bank.unload` and the loaded system.
    pub(crate) ours: Sandbox,
    postgresql: OnceCell<Cluster>,
}

impl Settings {
    pub(crate) fn segments(&self) -> u32 {
        self.accounts * u32::from(POSTINGS + 1)
    }
}

/// A file of this benchmark.
pub(crate) fn source(name: &str) -> String {
    format!("{}/benches/peers/{name}", env!("CARGO_MANIFEST_DIR"))
}

/// A system with the bank's definitions and no data.
pub(crate) fn empty_bank() -> Sandbox {
    let sandbox = Sandbox::new();
    let [account, posting] = ["account", "posting"].map(|name| format!("{name}={}.cpy", source(name)));
    sandbox.run(&["define", &source("bank.asm"), "--copybook", &account, "--copybook", &posting]).ok();
    sandbox
}

/// The rows of a query, as `a|b;c|d`.
pub(crate) fn answer(client: &mut Client, query: &str) -> Result<String> {
    let rows = client.simple_query(query)?.into_iter().filter_map(|message| match message {
        SimpleQueryMessage::Row(row) => {
            Some((0..row.len()).map(|column| row.get(column).unwrap_or("")).collect::<Vec<_>>().join("|"))
        }
        _ => None,
    });
    Ok(rows.collect::<Vec<_>>().join(";"))
}

fn staff() -> [String; 2] {
    [
        format!("INSERT INTO branch (bid, balance) SELECT n, 0 FROM generate_series(1, {BRANCHES}) n"),
        format!(
            "INSERT INTO teller (tid, bid, balance) SELECT n, n % {BRANCHES} + 1, 0 FROM generate_series(1, {TELLERS}) n"
        ),
    ]
}

/// Makes PostgreSQL's accounts and postings anew from the CSV files in its folder. Building the keys after a
/// frozen COPY is its quickest way.
pub(crate) fn copy_in(cluster: &Cluster, client: &mut Client) -> Result<()> {
    let copy =
        |table| format!("COPY {table} FROM '{}/{table}.csv' (FORMAT csv, FREEZE);", cluster.path().display());
    let keys =
        "ALTER TABLE account ADD PRIMARY KEY (aid); ALTER TABLE posting ADD PRIMARY KEY (account_aid, pno);";
    let tables = include_str!("tables.sql");
    Ok(client.batch_execute(&format!(
        "BEGIN; {tables} {} {} {keys} COMMIT",
        copy("account"),
        copy("posting")
    ))?)
}

impl Stage {
    pub(crate) fn new(settings: Settings) -> Result<Stage> {
        let ours = empty_bank();
        bank::write_unload(&ours.path("bank.unload"), settings.accounts)?;
        ours.run(&["load", "ACCOUNTS", "bank.unload"]).ok();
        staff().iter().for_each(|insert| drop(ours.run(&["sql", "bank", "-c", insert]).ok()));
        Ok(Stage { settings, ours, postgresql: OnceCell::new() })
    }

    pub(crate) fn copy_to(&self, folder: &Path) -> Result<()> {
        bank::write_csv(&self.ours.path(""), self.settings.accounts)?;
        Ran::of(Command::new("cp").arg("-rT").arg(self.ours.path("")).arg(folder)).ok();
        Ok(())
    }

    /// Starts our server, and reads the bank into its pool.
    pub(crate) fn serve(&self, arguments: &[&str]) -> Result<Server> {
        let [pool, query] = [self.settings.memory, QUERY_MEMORY_MB].map(|size| size.to_string());
        let server = self.ours.serve(&[&["--pool", &pool, "--query-memory", &query], arguments].concat());
        answer(&mut server.client("bank"), "SELECT max(amount) FROM posting")?;
        Ok(server)
    }

    /// PostgreSQL with the bank in its buffers, and fresh statistics.
    pub(crate) fn postgresql(&self) -> Result<&Cluster> {
        if let Some(cluster) = self.postgresql.get() {
            return Ok(cluster);
        }
        let cluster = self.empty_postgresql()?;
        let mut client = cluster.client();
        copy_in(&cluster, &mut client)?;
        client.batch_execute(
            "CREATE TABLE branch (bid integer PRIMARY KEY, balance numeric(15, 2));
             CREATE TABLE teller (tid integer PRIMARY KEY, bid integer, balance numeric(15, 2));
             CREATE TABLE history (teller_tid integer, bid integer, aid integer, delta numeric(15, 2), posted timestamp);
             CREATE EXTENSION pg_prewarm",
        )?;
        let warm = "SELECT pg_prewarm(oid) FROM pg_class WHERE relnamespace = 'public'::regnamespace";
        let steps = staff().into_iter().chain(["VACUUM ANALYZE", warm, "CHECKPOINT"].map(String::from));
        steps.into_iter().try_for_each(|step| client.batch_execute(&step))?;
        Ok(self.postgresql.get_or_init(|| cluster))
    }

    /// PostgreSQL with no tables, and the CSV files in its folder. Durability is at its defaults.
    pub(crate) fn empty_postgresql(&self) -> Result<Cluster> {
        let cluster = Cluster::start(&[
            &format!("shared_buffers={}MB", self.settings.memory),
            &format!("work_mem={QUERY_MEMORY_MB}MB"),
            &format!("maintenance_work_mem={QUERY_MEMORY_MB}MB"),
            "max_wal_size=8GB",
            "max_connections=300",
            "random_page_cost=1.1",
        ]);
        bank::write_csv(cluster.path(), self.settings.accounts)?;
        Ok(cluster)
    }
}
