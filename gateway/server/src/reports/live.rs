//! Reports from counters, which start when the system is opened, and from its present state.

use std::iter;

use espalier_engine::System;
use espalier_engine::monitor::{FUNCTIONS, PcbUse};
use espalier_mapping::SqlType;
use espalier_sql::SystemView;
use espalier_storage::{Deadlock, ImageCopy, Statistics};

use super::row::{COUNT, TEXT, TIME, row, utc};

/// A view of one row, with a column for each counter.
fn counters<const N: usize>(
    name: &'static str,
    system: System,
    columns: [&str; N],
    values: fn(Statistics) -> [u64; N],
) -> SystemView {
    SystemView::new(name, &columns.map(|column| (column, COUNT)), move || {
        Ok(vec![values(system.store().statistics()).map(|value| Some(value.to_string())).into()])
    })
}

pub(super) fn pool(system: System) -> SystemView {
    let columns = ["capacity_bytes", "used_bytes", "dirty_bytes", "hits", "reads", "written_bytes"];
    counters("pool", system, columns, |Statistics { pool, .. }| {
        [pool.capacity_bytes, pool.used_bytes, pool.dirty_bytes, pool.hits, pool.reads, pool.written_bytes]
    })
}

pub(super) fn locks(system: System) -> SystemView {
    let columns =
        ["held", "waiting", "requests", "waits", "waited_ms", "timeouts", "escalations", "deadlocks"];
    counters("locks", system, columns, |Statistics { locks, .. }| {
        let waited_ms = locks.waited.as_millis() as u64;
        [
            locks.held,
            locks.waiting,
            locks.requests,
            locks.waits,
            waited_ms,
            locks.timeouts,
            locks.escalations,
            locks.deadlocks,
        ]
    })
}

pub(super) fn commits(system: System) -> SystemView {
    let columns = ["commits", "log_syncs", "log_bytes", "checkpoints", "volume_bytes"];
    counters("commits", system, columns, |all| {
        [all.commits, all.log_syncs, all.log_bytes, all.checkpoints, all.volume_bytes]
    })
}

pub(super) fn deadlocks(system: System) -> SystemView {
    let columns =
        [("time_utc", TIME), ("victim", TEXT), ("other", TEXT), ("data_set", TEXT), ("key_hex", TEXT)];
    SystemView::new("deadlocks", &columns, move || {
        let trees = system.store().view().trees();
        let row = |deadlock: Deadlock| {
            let data_set =
                trees.iter().find(|(tree, _)| *tree == deadlock.tree).map(|(_, name)| name.clone());
            let key = deadlock.key.map(hex::encode_upper);
            [row![utc(deadlock.time), deadlock.victim, deadlock.other], vec![data_set, key]].concat()
        };
        Ok(system.store().statistics().locks.recent_deadlocks.into_iter().map(row).collect())
    })
}

pub(super) fn space(system: System) -> SystemView {
    let counts =
        ["entries", "used_bytes", "allocated_bytes", "tracks", "extents"].map(|column| (column, COUNT));
    let columns: Vec<_> = iter::once(("data_set", TEXT)).chain(counts).collect();
    SystemView::new("space", &columns, move || {
        let data_sets = system.store().data_sets().into_iter();
        Ok(data_sets
            .map(|set| {
                row![set.name, set.entries, set.used_bytes, set.allocated_bytes, set.tracks, set.extents]
            })
            .collect())
    })
}

pub(super) fn copies(system: System) -> SystemView {
    let columns =
        [("time_utc", TIME), ("folder", TEXT), ("last_commit", COUNT), ("complete", SqlType::Boolean)];
    SystemView::new("copies", &columns, move || {
        let row = |copy: ImageCopy| row![utc(copy.time), copy.place, copy.sequence, copy.complete];
        // The list waits for a checkpoint that is being written.
        Ok(tokio::task::block_in_place(|| system.store().copies()).into_iter().map(row).collect())
    })
}

pub(super) fn calls(system: System) -> SystemView {
    let functions = FUNCTIONS.map(|function| function.as_str().to_lowercase());
    let counts = functions.iter().map(String::as_str).chain(["reads"]).map(|column| (column, COUNT));
    let columns: Vec<_> = [("psb", TEXT), ("pcb", COUNT), ("dbd", TEXT)].into_iter().chain(counts).collect();
    SystemView::new("calls", &columns, move || {
        let row = |PcbUse { name, calls, reads }| {
            let counts = calls.into_iter().chain([reads]).map(|count| Some(count.to_string()));
            row![name.psb, name.pcb + 1, name.database].into_iter().chain(counts).collect()
        };
        Ok(system.monitor().totals().into_iter().map(row).collect())
    })
}
