//! A system's figures in Prometheus' text format.

mod messages;

use std::fmt::Write;

use espalier_engine::System;
use espalier_engine::monitor::{FUNCTIONS, PcbName, PcbUse};
use espalier_messages::ControlRegion;
use espalier_storage::{DataSetStatistics, Statistics};

pub(super) fn of(system: &System, control: &ControlRegion) -> String {
    let mut page = Page::default();
    let store = system.store();
    page.single("up", "Whether the system takes updates.", store.health().is_ok().into());
    page.storage(&store.statistics());
    page.data_sets(&store.data_sets());
    page.calls(&system.monitor().totals());
    page.messages(control);
    page.0
}

#[derive(Default)]
struct Page(String);

impl Page {
    fn storage(&mut self, all: &Statistics) {
        let (pool, locks) = (&all.pool, &all.locks);
        let figures = [
            ("commits_total", "Durable commits that changed something.", all.commits),
            ("log_syncs_total", "Writes of the log, each with one sync.", all.log_syncs),
            ("log_written_bytes_total", "Bytes written to the log.", all.log_bytes),
            ("checkpoints_total", "Checkpoints taken.", all.checkpoints),
            ("volume_bytes", "The size of the data volumes.", all.volume_bytes),
            ("pool_capacity_bytes", "The size of the buffer pool.", pool.capacity_bytes),
            ("pool_used_bytes", "Pages in the buffer pool.", pool.used_bytes),
            ("pool_dirty_bytes", "Pages not yet written to their data sets.", pool.dirty_bytes),
            ("pool_hits_total", "Requests for a page that was in the pool.", pool.hits),
            ("pool_reads_total", "Requests for a page that had to be read.", pool.reads),
            ("pool_written_bytes_total", "Pages written from the pool.", pool.written_bytes),
            ("locks_held", "Records and data sets that are locked.", locks.held),
            ("locks_waiting", "Units of work that wait for a lock.", locks.waiting),
            ("lock_requests_total", "Requests for a lock.", locks.requests),
            ("lock_waits_total", "Requests for a lock that had to wait.", locks.waits),
            ("lock_timeouts_total", "Waits for a lock that timed out.", locks.timeouts),
            (
                "lock_escalations_total",
                "Times that record locks became one on their data set.",
                locks.escalations,
            ),
            ("deadlocks_total", "Deadlocks that were broken.", locks.deadlocks),
        ];
        figures.into_iter().for_each(|(name, help, value)| self.single(name, help, value as f64));
        self.single("lock_wait_seconds_total", "Time spent waiting for locks.", locks.waited.as_secs_f64());
    }

    fn data_sets(&mut self, all: &[DataSetStatistics]) {
        let each = |value: fn(&DataSetStatistics) -> u64| {
            all.iter().map(move |set| (labels(&[("data_set", &set.name)]), value(set) as f64))
        };
        self.family("data_set_entries", "Segments or index entries.", each(|set| set.entries));
        self.family("data_set_used_bytes", "Blocks that hold pages.", each(|set| set.used_bytes));
        self.family(
            "data_set_allocated_bytes",
            "All blocks of the data set.",
            each(|set| set.allocated_bytes),
        );
    }

    fn calls(&mut self, all: &[PcbUse]) {
        let labelled = |PcbName { psb, pcb, database }, more: &[(&str, &str)]| {
            let number = (pcb + 1).to_string();
            labels(&[&[("psb", psb.as_str()), ("pcb", &number), ("dbd", database.as_str())], more].concat())
        };
        let calls = all.iter().flat_map(|used| {
            let made = FUNCTIONS.into_iter().zip(used.calls).filter(|(_, count)| *count > 0);
            made.map(|(function, count)| {
                (labelled(used.name, &[("function", function.as_str())]), count as f64)
            })
        });
        self.family("calls_total", "DL/I calls on database PCBs.", calls);
        let reads = all.iter().map(|used| (labelled(used.name, &[]), used.reads as f64));
        self.family("call_reads_total", "Pages that DL/I calls had to read.", reads);
    }

    fn single(&mut self, name: &str, help: &str, value: f64) {
        self.family(name, help, [(String::new(), value)].into_iter());
    }

    fn family(&mut self, name: &str, help: &str, samples: impl Iterator<Item = (String, f64)>) {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        self.heading(name, help, kind);
        samples.for_each(|(labels, value)| self.sample(name, &labels, value));
    }

    fn heading(&mut self, name: &str, help: &str, kind: &str) {
        let _ = writeln!(self.0, "# HELP espalier_{name} {help}\n# TYPE espalier_{name} {kind}");
    }

    fn sample(&mut self, name: &str, labels: &str, value: f64) {
        let _ = writeln!(self.0, "espalier_{name}{labels} {value}");
    }
}

fn labels(pairs: &[(&str, &str)]) -> String {
    let escaped = |value: &str| value.replace('\\', r"\\").replace('"', "\\\"").replace('\n', r"\n");
    let pairs: Vec<_> = pairs.iter().map(|(name, value)| format!("{name}=\"{}\"", escaped(value))).collect();
    format!("{{{}}}", pairs.join(","))
}
