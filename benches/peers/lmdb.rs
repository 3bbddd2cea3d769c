//! The accounts in LMDB, through its C interface.
#![allow(unsafe_code)]

use std::ffi::{CString, c_int};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::ptr::{null, null_mut};

use anyhow::{Result, ensure};
use lmdb_master_sys::{
    MDB_APPEND, MDB_RDONLY, MDB_dbi, MDB_env, MDB_txn, MDB_val, mdb_dbi_open, mdb_env_close, mdb_env_create,
    mdb_env_open, mdb_env_set_mapsize, mdb_get, mdb_put, mdb_txn_abort, mdb_txn_begin, mdb_txn_commit,
};

use crate::bank;
use crate::navigation::IoArea;
use crate::stage::Settings;

/// An environment with a read transaction. It holds the roots alone, packed into full pages.
pub(crate) struct Lmdb {
    environment: *mut MDB_env,
    transaction: *mut MDB_txn,
    table: MDB_dbi,
}

fn check(code: c_int) -> Result<()> {
    ensure!(code == 0, "LMDB answered {code}");
    Ok(())
}

fn value(bytes: &[u8]) -> MDB_val {
    MDB_val { mv_size: bytes.len(), mv_data: bytes.as_ptr().cast_mut().cast() }
}

impl Lmdb {
    pub(crate) fn filled(folder: &Path, settings: &Settings) -> Result<Lmdb> {
        let folder = CString::new(folder.as_os_str().as_bytes())?;
        let (mut environment, mut transaction, mut table) = (null_mut(), null_mut(), 0);
        // SAFETY: each handle is used only after the call that makes it has succeeded, and LMDB copies what is put.
        unsafe {
            check(mdb_env_create(&mut environment))?;
            check(mdb_env_set_mapsize(environment, (settings.memory as usize) << 20))?;
            check(mdb_env_open(environment, folder.as_ptr(), 0, 0o600))?;
            check(mdb_txn_begin(environment, null_mut(), 0, &mut transaction))?;
            check(mdb_dbi_open(transaction, null(), 0, &mut table))?;
            for account in bank::accounts(settings.accounts) {
                let (key, segment) = (account.aid.to_be_bytes(), account.segment());
                check(mdb_put(transaction, table, &mut value(&key), &mut value(&segment), MDB_APPEND))?;
            }
            check(mdb_txn_commit(transaction))?;
            check(mdb_txn_begin(environment, null_mut(), MDB_RDONLY, &mut transaction))?;
        }
        Ok(Lmdb { environment, transaction, table })
    }

    pub(crate) fn roots(&self, keys: &[u32], area: &mut IoArea) -> Result<()> {
        for key in keys {
            let (key, mut found) = (key.to_be_bytes(), value(&[]));
            // SAFETY: the transaction is open, and what it finds stays valid until it ends.
            area.take(unsafe {
                check(mdb_get(self.transaction, self.table, &mut value(&key), &mut found))?;
                std::slice::from_raw_parts(found.mv_data.cast(), found.mv_size)
            });
        }
        Ok(())
    }
}

impl Drop for Lmdb {
    fn drop(&mut self) {
        // SAFETY: both handles are open, and are not used again.
        unsafe {
            mdb_txn_abort(self.transaction);
            mdb_env_close(self.environment);
        }
    }
}
