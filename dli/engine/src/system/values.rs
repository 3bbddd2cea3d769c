//! A small key-value area in the catalog's tree, for accounts, checkpoints and the like.

use espalier_storage::{LockMode, Unit};

use super::System;
use crate::error::Result;

const PREFIX: &str = "value/";

fn stored_key(key: &str) -> Vec<u8> {
    format!("{PREFIX}{key}").into_bytes()
}

impl System {
    /// The value under `key` in the newest durable commit.
    pub fn value(&self, key: &str) -> Result<Option<Vec<u8>>> {
        Ok(self.store().view().get(self.0.catalog_tree, &stored_key(key))?.map(|value| value.to_vec()))
    }

    /// Every key that starts with `prefix`, in order, with its value.
    pub fn values(&self, prefix: &str) -> Result<Vec<(String, Vec<u8>)>> {
        let (mut cursor, prefix) = (self.store().view().cursor(self.0.catalog_tree)?, stored_key(prefix));
        let mut values = Vec::new();
        cursor.seek(&prefix)?;
        while cursor.key().starts_with(&prefix) {
            values.push((
                String::from_utf8_lossy(&cursor.key()[PREFIX.len()..]).into_owned(),
                cursor.value().to_vec(),
            ));
            cursor.next()?;
        }
        Ok(values)
    }

    /// Stores a value durably.
    pub fn put_value(&self, key: &str, value: &[u8]) -> Result<()> {
        let mut unit = self.store().begin();
        self.put_value_in(&mut unit, key, value)?;
        Ok(unit.commit()?)
    }

    /// Deletes a value durably, and answers whether it was there.
    pub fn delete_value(&self, key: &str) -> Result<bool> {
        let (mut unit, tree, key) = (self.store().begin(), self.0.catalog_tree, stored_key(key));
        unit.lock(tree, &key, LockMode::Exclusive)?;
        unit.refresh_latest();
        let existed = unit.view().get(tree, &key)?.is_some();
        unit.delete(tree, &key)?;
        unit.commit()?;
        Ok(existed)
    }

    pub(crate) fn put_value_in(&self, unit: &mut Unit, key: &str, value: &[u8]) -> Result<()> {
        Ok(unit.put(self.0.catalog_tree, &stored_key(key), value)?)
    }

    pub(crate) fn delete_value_in(&self, unit: &mut Unit, key: &str) -> Result<()> {
        Ok(unit.delete(self.0.catalog_tree, &stored_key(key))?)
    }
}
