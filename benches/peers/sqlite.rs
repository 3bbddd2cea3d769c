//! The accounts and postings in SQLite, set up for its quickest reads.

use std::path::Path;

use anyhow::Result;
use rusqlite::{Connection, Params, Statement};

use crate::bank;
use crate::navigation::IoArea;
use crate::stage::Settings;

const ACCOUNT: &str = "SELECT segment FROM account WHERE aid = ?";
const POSTINGS: &str = "SELECT segment FROM posting WHERE aid = ?";

/// A connection within a read transaction.
pub(crate) struct Sqlite(Connection);

impl Sqlite {
    pub(crate) fn filled(folder: &Path, settings: &Settings) -> Result<Sqlite> {
        let (connection, kilobytes) =
            (Connection::open(folder.join("bank.sqlite"))?, u64::from(settings.memory) << 10);
        connection.execute_batch(&format!(
            "PRAGMA locking_mode = EXCLUSIVE; PRAGMA cache_size = -{kilobytes}; PRAGMA mmap_size = {};
             CREATE TABLE account (aid INTEGER PRIMARY KEY, segment BLOB) WITHOUT ROWID;
             CREATE TABLE posting (aid INTEGER, pno INTEGER, segment BLOB, PRIMARY KEY (aid, pno)) WITHOUT ROWID;
             BEGIN",
            kilobytes << 10
        ))?;
        let mut add_account = connection.prepare("INSERT INTO account VALUES (?, ?)")?;
        let mut add_posting = connection.prepare("INSERT INTO posting VALUES (?, ?, ?)")?;
        for account in bank::accounts(settings.accounts) {
            add_account.execute((account.aid, account.segment()))?;
            for posting in &account.postings {
                add_posting.execute((account.aid, posting.pno, posting.segment()))?;
            }
        }
        drop((add_account, add_posting));
        connection.execute_batch("COMMIT; VACUUM; ANALYZE; BEGIN")?;
        Ok(Sqlite(connection))
    }

    pub(crate) fn roots(&self, keys: &[u32], area: &mut IoArea) -> Result<()> {
        let mut account = self.0.prepare(ACCOUNT)?;
        keys.iter().try_for_each(|key| read(&mut account, [key], area))
    }

    pub(crate) fn records(&self, keys: &[u32], area: &mut IoArea) -> Result<()> {
        let (mut account, mut postings) = (self.0.prepare(ACCOUNT)?, self.0.prepare(POSTINGS)?);
        keys.iter().try_for_each(|key| {
            read(&mut account, [key], area).and_then(|()| read(&mut postings, [key], area))
        })
    }

    /// One table after the other, which is less work than the hierarchic sequence.
    pub(crate) fn all(&self, area: &mut IoArea) -> Result<()> {
        read(&mut self.0.prepare("SELECT segment FROM account")?, [], area)?;
        read(&mut self.0.prepare("SELECT segment FROM posting")?, [], area)
    }
}

fn read(statement: &mut Statement, parameters: impl Params, area: &mut IoArea) -> Result<()> {
    let mut rows = statement.query(parameters)?;
    while let Some(row) = rows.next()? {
        area.take(row.get_ref(0)?.as_blob()?);
    }
    Ok(())
}
