//! The disk and memory that a database would take, from the `FREQ=` of its segments.

use espalier_definitions::Dbd;
use espalier_definitions::dbd::Segment;
use espalier_engine::System;
use espalier_sql::{SystemView, TextRow};

use super::row::{COUNT, TEXT, row};

/// What a page spends on finding each entry.
const SLOT_BYTES: usize = 8;
const ANCHOR_POINT_BYTES: usize = 4;
/// What orders twins that have no unique key, in a database of millions.
const TIE_BYTES: usize = 4;
/// Of a root's key, the end that its neighbours in a page do not share.
const UNSHARED_KEY_BYTES: usize = 4;
/// A 3390's track in its image, over the bytes of its blocks.
const TRACK_OVERHEAD: f64 = 56_832.0 / (6.0 * 8906.0);
/// Leaves for each branch page. With the branches in the pool, a GU needs at most one read.
const FANOUT: f64 = 250.0;

pub(super) fn estimate(system: System) -> SystemView {
    let counts = ["occurrences", "data_bytes", "disk_bytes", "least_pool_bytes"].map(|name| (name, COUNT));
    let columns: Vec<_> = [("dbd", TEXT), ("segment", TEXT)].into_iter().chain(counts).collect();
    SystemView::new("estimate", &columns, move || {
        let catalog = system.catalog();
        let databases = catalog.dbds().filter(|dbd| dbd.organisation.holds_records());
        let rows = databases
            .flat_map(|dbd| dbd.segments.iter().filter(|s| s.is_stored()).map(|s| of_segment(dbd, s)));
        Ok(rows.collect())
    })
}

/// The figures are NULL if the segment or an ancestor has no `FREQ=`.
fn of_segment(dbd: &Dbd, segment: &Segment) -> TextRow {
    let parent = |child: &&Segment| dbd.segments.iter().find(|other| Some(other.code) == child.parent);
    let path = || std::iter::successors(Some(segment), parent);
    let occurrences: Option<f64> =
        path().map(|level| Some(level.frequency_hundredths? as f64 / 100.0)).product();
    let stored = SLOT_BYTES + path().map(|level| key_bytes(dbd, level)).sum::<usize>() + segment.length.max();
    let disk = stored as f64 * TRACK_OVERHEAD;
    let each = [1.0, segment.length.max() as f64, disk, disk / FANOUT];
    let totals =
        each.map(|each| occurrences.map(|occurrences| ((occurrences * each).round() as i64).to_string()));
    [row![dbd.name, segment.name], totals.into()].concat()
}

/// What one level adds to a stored key.
fn key_bytes(dbd: &Dbd, level: &Segment) -> usize {
    let tie = if level.has_unique_key() { 0 } else { TIE_BYTES };
    tie + match level.parent {
        Some(_) => 1 + level.key_bytes(),
        None if dbd.organisation.is_randomized() => ANCHOR_POINT_BYTES / 2 + level.key_bytes(),
        None => level.key_bytes().min(UNSHARED_KEY_BYTES),
    }
}
