//! Reading segments in this process, through DL/I and through the embedded peers.
//!
//! Each side holds a segment as the same bytes, reads within one transaction, and copies each segment to an I/O area.

use std::hint::black_box;

use anyhow::{Result, bail};
use espalier_engine::{Function, Program, Status, System};
use espalier_storage::Options;

use crate::comparison::{Comparison, Round, Trial};
use crate::lmdb::Lmdb;
use crate::sqlite::Sqlite;
use crate::stage::Stage;

const ACCOUNTS_PCB: usize = 0;

/// Takes the segments that a side reads, and keeps a sum that depends on each.
pub(crate) struct IoArea {
    bytes: [u8; 100],
    sum: u64,
}

impl IoArea {
    pub(crate) fn take(&mut self, segment: &[u8]) {
        self.bytes[..segment.len()].copy_from_slice(segment);
        let [a, b, c, d, e, f, g, h, ..] = *black_box(&self.bytes);
        self.sum = self.sum.wrapping_add(u64::from_le_bytes([a, b, c, d, e, f, g, h]));
    }
}

/// Times `work`, whose answer is the sum of what it read.
fn reading(operations: u32, work: impl FnOnce(&mut IoArea) -> Result<()>) -> Result<Round> {
    let mut area = IoArea { bytes: [0; 100], sum: 0 };
    Round::timing(operations, || work(&mut area).map(|()| area.sum))
}

pub(crate) fn compare(stage: &Stage) -> Result<Vec<Comparison>> {
    let (settings, folder) = (&stage.settings, tempfile::tempdir()?);
    let (sqlite, lmdb) = (Sqlite::filled(folder.path(), settings)?, Lmdb::filled(folder.path(), settings)?);
    let options = Options { pool_bytes: (settings.memory as usize) << 20, ..Options::default() };
    let system = System::open(&stage.ours.path("espalier-data"), &options)?;
    let mut ours = Dli(system.schedule(system.psb("BANK")?)?);
    let mut random = fastrand::Rng::with_seed(1);
    let keys: Vec<u32> = (0..settings.accounts).map(|_| random.u32(1..=settings.accounts)).collect();
    let (keys, lookups, segments) = (&keys[..], settings.accounts, settings.segments());

    let root = |peer, target| Trial { work: "Random GU by root key", peer, unit: "calls", target };
    let record =
        Trial { work: "GU of a root and GNP of its postings", peer: "SQLite", unit: "records", target: 3.0 };
    let sweep =
        Trial { work: "GN through the whole database", peer: "SQLite", unit: "segments", target: 2.0 };
    let comparisons = vec![
        root("SQLite", 2.5).run(
            settings,
            || reading(lookups, |area| ours.roots(keys, area)),
            || reading(lookups, |area| sqlite.roots(keys, area)),
        )?,
        root("LMDB", 0.7).run(
            settings,
            || reading(lookups, |area| ours.roots(keys, area)),
            || reading(lookups, |area| lmdb.roots(keys, area)),
        )?,
        record.run(
            settings,
            || reading(lookups, |area| ours.records(keys, area)),
            || reading(lookups, |area| sqlite.records(keys, area)),
        )?,
        sweep.run(
            settings,
            || reading(segments, |area| ours.all(area)),
            || reading(segments, |area| sqlite.all(area)),
        )?,
    ];
    drop(ours);
    system.store().close()?;
    Ok(comparisons)
}

struct Dli(Program);

impl Dli {
    /// Whether the call gave a segment.
    fn get(&mut self, function: Function, ssas: &[&[u8]], area: &mut IoArea) -> Result<bool> {
        match self.0.call(ACCOUNTS_PCB, function, &[], ssas)? {
            Status::NotFound | Status::EndOfDatabase => return Ok(false),
            status if status.is_success() => area.take(self.0.feedback(ACCOUNTS_PCB).data()),
            status => bail!("{function} answered {status}"),
        }
        Ok(true)
    }

    fn root(&mut self, key: u32, area: &mut IoArea) -> Result<bool> {
        let mut ssa = *b"ACCOUNT (AID     = ....)";
        ssa[19..23].copy_from_slice(&key.to_be_bytes());
        self.get(Function::Gu, &[&ssa], area)
    }

    fn roots(&mut self, keys: &[u32], area: &mut IoArea) -> Result<()> {
        keys.iter().try_for_each(|key| self.root(*key, area).map(drop))
    }

    fn records(&mut self, keys: &[u32], area: &mut IoArea) -> Result<()> {
        for key in keys {
            self.root(*key, area)?;
            while self.get(Function::Gnp, &[], area)? {}
        }
        Ok(())
    }

    fn all(&mut self, area: &mut IoArea) -> Result<()> {
        self.get(Function::Gu, &[], area)?;
        while self.get(Function::Gn, &[], area)? {}
        Ok(())
    }
}
