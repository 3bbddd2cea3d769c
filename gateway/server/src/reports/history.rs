//! Reports from the log, as far back as it is kept. They show who changed how much, and no data.

use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, SystemTime};

use espalier_engine::System;
use espalier_sql::error::{Error, Result};
use espalier_sql::{SystemView, TextRow};
use espalier_storage::{Action, Event, LogRecord, Operations};

use super::row::{COUNT, TEXT, TIME, row, utc};

/// A report keeps the newest rows, up to this many.
const MAX_ROWS: usize = 100_000;

#[derive(Clone, Copy, Default)]
struct Tally {
    commits: u64,
    puts: u64,
    deletes: u64,
    /// Of the keys and the data.
    bytes: u64,
}

impl Tally {
    fn add(&mut self, other: Tally) {
        self.commits += other.commits;
        self.puts += other.puts;
        self.deletes += other.deletes;
        self.bytes += other.bytes;
    }
}

/// What a commit, or any other record, did.
struct Step {
    time: SystemTime,
    commit: u64,
    program: String,
    kind: &'static str,
    /// By data set.
    changes: BTreeMap<String, Tally>,
}

fn tally(changes: &mut BTreeMap<String, Tally>, operations: &Operations) {
    for operation in operations.iter() {
        let (puts, deletes, bytes) = match operation.action {
            Action::Put { key, value } => (1, 0, key.len() + value.len()),
            Action::Delete { key } => (0, 1, key.len()),
            Action::Create | Action::Clear | Action::Drop => (0, 0, 0),
        };
        let tally =
            changes.entry(operation.name.to_owned()).or_insert(Tally { commits: 1, ..Tally::default() });
        tally.add(Tally { commits: 0, puts, deletes, bytes: bytes as u64 });
    }
}

/// Reads the whole log. The parts of a large commit become one step, if they were sealed.
fn read(system: &System, mut each: impl FnMut(Step)) -> Result<()> {
    let mut parts = BTreeMap::new();
    tokio::task::block_in_place(|| {
        for record in system.store().history().map_err(Error::internal)? {
            let LogRecord { time, sequence, label, event, .. } = record.map_err(Error::internal)?;
            let mut changes = BTreeMap::new();
            let kind = match event {
                Event::Part { index, operations } => {
                    parts.retain(|_, _| index > 0);
                    tally(&mut parts, &operations);
                    continue;
                }
                Event::Commit(operations) => {
                    tally(&mut changes, &operations);
                    "commit"
                }
                Event::Seal { parts: Some(1..) } => {
                    changes = std::mem::take(&mut parts);
                    "commit"
                }
                Event::Seal { .. } => "unlogged commit",
                Event::Application(_) => "application",
                Event::Recovered { .. } => "recovered",
                Event::Archived(_) => "archived",
                Event::NextVolume => continue,
            };
            each(Step { time, commit: sequence, program: label, kind, changes });
        }
        Ok(())
    })
}

pub(super) fn log(system: System) -> SystemView {
    let about =
        [("time_utc", TIME), ("commit_number", COUNT), ("program", TEXT), ("type", TEXT), ("data_set", TEXT)];
    let columns: Vec<_> =
        about.into_iter().chain(["puts", "deletes", "bytes"].map(|name| (name, COUNT))).collect();
    SystemView::new("log", &columns, move || {
        let mut rows = VecDeque::new();
        read(&system, |Step { time, commit, program, kind, changes }| {
            let unchanged = changes.is_empty().then_some((None, Tally::default()));
            for (data_set, tally) in
                changes.into_iter().map(|(name, tally)| (Some(name), tally)).chain(unchanged)
            {
                rows.push_back((time, commit, program.clone(), kind, data_set, tally));
            }
            rows.drain(..rows.len().saturating_sub(MAX_ROWS));
        })?;
        let row =
            |(time, commit, program, kind, data_set, tally): (_, u64, String, &str, _, Tally)| -> TextRow {
                [
                    row![utc(time), commit, program, kind],
                    vec![data_set],
                    row![tally.puts, tally.deletes, tally.bytes],
                ]
                .concat()
            };
        Ok(rows.into_iter().map(row).collect())
    })
}

pub(super) fn updates(system: System) -> SystemView {
    let counts = ["commits", "puts", "deletes", "bytes"].map(|name| (name, COUNT));
    let columns: Vec<_> =
        [("minute_utc", TIME), ("program", TEXT), ("data_set", TEXT)].into_iter().chain(counts).collect();
    SystemView::new("updates", &columns, move || {
        let mut groups = BTreeMap::<_, Tally>::new();
        read(&system, |step| {
            let seconds = step.time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs();
            let minute = SystemTime::UNIX_EPOCH + Duration::from_secs(seconds / 60 * 60);
            for (data_set, tally) in step.changes {
                groups.entry((minute, step.program.clone(), data_set)).or_default().add(tally);
                if groups.len() > MAX_ROWS {
                    groups.pop_first();
                }
            }
        })?;
        let rows = groups.into_iter().map(|((minute, program, data_set), tally)| {
            row![utc(minute), program, data_set, tally.commits, tally.puts, tally.deletes, tally.bytes]
        });
        Ok(rows.collect())
    })
}
