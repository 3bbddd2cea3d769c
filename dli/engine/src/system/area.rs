//! The areas of a DEDB: stopping and starting them, and the utilities for their sequential dependents.

use std::sync::Arc;

use espalier_definitions::{Name, SegmentCode};
use espalier_storage::{LockMode, View};

use super::System;
use crate::database::Database;
use crate::error::{Error, Result};
use crate::sort::Sorter;

/// An area of a DEDB.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AreaState {
    pub name: Name,
    pub stopped: bool,
    pub segments: u64,
}

/// A sequential dependent, as the scan utility gives it.
#[derive(Clone, Copy, Debug)]
pub struct SequentialDependent<'a> {
    /// What POS reports for it. Later segments have higher positions.
    pub position: u64,
    pub root_key: &'a [u8],
    pub bytes: &'a [u8],
}

impl System {
    /// The areas of a DEDB, in order.
    pub fn areas(&self, dbd: Name) -> Result<Vec<AreaState>> {
        let (database, view) = (self.dedb(dbd)?, self.store().view());
        let state = |(part, area): (usize, &espalier_definitions::dbd::Area)| {
            let segments = view.estimate(database.tree(part, 0), &[], None)?;
            Ok(AreaState { name: area.name, stopped: database.is_stopped(part), segments })
        };
        database.dbd().areas.iter().enumerate().map(state).collect()
    }

    /// Stops or starts an area, once the units of work that change it have ended. The state outlasts a restart.
    pub fn set_area_stopped(&self, dbd: Name, area: Name, stopped: bool) -> Result<()> {
        let _redefining = self.0.redefining.lock();
        let (database, part) = self.area(dbd, area)?;
        let (mut unit, before) = (self.store().begin(), database.is_stopped(part));
        if stopped {
            unit.lock_tree(database.tree(part, 0), LockMode::Exclusive)?;
        }
        database.record_stopped(&mut unit, self.0.catalog_tree, part, stopped)?;
        database.set_stopped(part, stopped);
        Ok(unit.commit().inspect_err(|_| database.set_stopped(part, before))?)
    }

    /// Hands the sequential dependents of an area to `each` in the order of their insertion, from the position
    /// `from` to the position `through`. Returns how many there were.
    pub fn scan_sequential(
        &self,
        dbd: Name,
        area: Name,
        (from, through): (u64, u64),
        mut each: impl FnMut(SequentialDependent) -> Result<()>,
    ) -> Result<u64> {
        let (database, part) = self.area(dbd, area)?;
        let (mut sorter, key_bytes) = (Sorter::new(self.path()), database.key_bytes(SegmentCode::ROOT));
        let count =
            each_sequential(&database, &self.store().view(), part, (from, through), |path, bytes| {
                let root = database.step(path, 0).map_or(&[][..], |root| &path[root.key]);
                sorter.push(&database.sequential_position(path), &[root, bytes])
            })?;
        sorter.drain(|position, value| {
            let position = position.first_chunk().copied().map_or(0, u64::from_be_bytes);
            let (root_key, bytes) = value.split_at(key_bytes);
            each(SequentialDependent { position, root_key, bytes })
        })?;
        Ok(count)
    }

    /// Deletes the sequential dependents of an area up to the position `through`. Returns how many there were.
    pub fn delete_sequential(&self, dbd: Name, area: Name, through: u64) -> Result<u64> {
        let (database, part) = self.area(dbd, area)?;
        let mut unit = self.store().begin();
        unit.set_label("sequential dependent delete");
        unit.lock_tree(database.tree(part, 0), LockMode::Exclusive)?;
        unit.refresh_latest();
        let view = unit.view().clone();
        let count = each_sequential(&database, &view, part, (0, through), |path, _| {
            database.remove(&mut unit, path, true)
        })?;
        unit.commit()?;
        Ok(count)
    }

    fn dedb(&self, dbd: Name) -> Result<Arc<Database>> {
        let definition = self.dbd(dbd.as_str())?;
        if definition.areas.is_empty() {
            return Err(Error::Refused(format!(
                "{dbd} is {}, and only a DEDB has areas",
                definition.organisation
            )));
        }
        self.databases().get(dbd).cloned()
    }

    fn area(&self, dbd: Name, area: Name) -> Result<(Arc<Database>, usize)> {
        let database = self.dedb(dbd)?;
        let names: Vec<Name> = database.dbd().areas.iter().map(|area| area.name).collect();
        match names.iter().position(|name| *name == area) {
            Some(part) => Ok((database, part)),
            None => Err(Error::Refused(format!(
                "{dbd} has no area {area}; `espalier area list {dbd}` shows its areas"
            ))),
        }
    }
}

/// Hands the path and bytes of each sequential dependent within the positions to `each`, root by root.
fn each_sequential(
    database: &Arc<Database>,
    view: &View,
    part: usize,
    (from, through): (u64, u64),
    mut each: impl FnMut(&[u8], &[u8]) -> Result<()>,
) -> Result<u64> {
    let Some(sequential) = database.dbd().segments.iter().find(|segment| segment.sequential) else {
        return Err(Error::Refused(format!("{} has no segment with TYPE=SEQ", database.dbd().name)));
    };
    let (mut cursor, mut count) = (database.cursor(view)?, 0);
    cursor.set_crossing(false);
    cursor.seek(&database.part_prefix(part))?;
    while cursor.is_valid() {
        let position = u64::from_be_bytes(database.sequential_position(cursor.path()));
        if database.last_step(cursor.path())?.code == sequential.code && (from..=through).contains(&position)
        {
            each(cursor.path(), cursor.segment())?;
            count += 1;
        }
        cursor.next()?;
    }
    Ok(count)
}
